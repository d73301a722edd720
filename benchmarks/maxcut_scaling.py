"""Time per round and peak memory of max-cut on sparse random graphs, against n × rank."""

import argparse
import csv
import json
import os
import statistics
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

from benchmarks.process import SDPCUT, generate, markdown, measure

HEADER = ["n", "status", "rounds", "rank", "seconds", "median s per round", "peak MB"]
HEADER += ["µs per round / (n × rank)", "bytes / (n × rank)", "certified bound"]


def solve(nodes, options, folder):
    problem = generate("maxcut", nodes, options.degree / (nodes - 1), options.seed, folder)
    history, solution = problem.with_suffix(".csv"), problem.with_suffix(".npz")
    command = [*SDPCUT, "solve", problem, "--quiet", "--json", "--history", history]
    command += ["--solution", solution, "--time-limit", options.time_limit]
    command += ["--max-rounds", options.rounds, "--threads", options.threads]
    run = measure(command, folder, threads=options.threads)
    if run.exit_code not in (0, 3):
        sys.exit(run.stderr)
    return run, history, solution


def row(nodes, run, history, solution):
    import numpy as np  # only after the runs, or it would count towards their memory

    result = json.loads(run.stdout)
    with history.open() as file:
        clock = [float(line["seconds"]) for line in csv.DictReader(file)]
    per_round = statistics.median(after - before for before, after in pairwise([0, *clock]))
    rank = int(np.diff(np.load(solution)["indptr"]).max())
    return [
        *(nodes, result["status"], result["rounds"], rank),
        *(f"{run.seconds:.1f}", f"{per_round:.3f}", f"{run.megabytes:.0f}"),
        f"{1e6 * per_round / (nodes * rank):.2f}",
        f"{2**20 * run.megabytes / (nodes * rank):.0f}",
        f"{result['bound']:.8g}" if result["bound_certified"] else "none",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, nargs="+", default=[2000, 20000])
    parser.add_argument("--degree", type=float, default=5, help="of a node, on average")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=40)
    parser.add_argument("--time-limit", type=float, default=300)
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        runs = {nodes: solve(nodes, options, Path(folder)) for nodes in options.nodes}
        print(markdown(HEADER, [row(nodes, *run) for nodes, run in runs.items()]))


if __name__ == "__main__":
    main()
