#!/bin/sh
# Solve every .dat-s file of a folder, and keep each result as JSON.
#     sh examples/solve_folder.sh FOLDER RESULTS [options of sdpcut solve]
# Exits with 1 unless every problem was solved or shown to be infeasible.
set -u
folder=${1:?give a folder of problems} results=${2:?give a folder for the results}
shift 2
mkdir -p "$results" || exit 1

failed=0
for file in "$folder"/*.dat-s; do
    sdpcut solve "$file" --quiet --json "$@" >"$results/$(basename "$file" .dat-s).json"
    code=$?
    case $code in
        0) verdict="optimal" ;;
        4) verdict="primal infeasible" ;;
        5) verdict="dual infeasible" ;;
        3) verdict="stopped short of the accuracy" failed=1 ;;
        2) verdict="bad input" failed=1 ;;
        130 | 143) exit $code ;;
        *) verdict="failed with exit code $code" failed=1 ;;
    esac
    printf '%s: %s\n' "$file" "$verdict"
done
exit $failed
