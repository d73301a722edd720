"""How much faster `sdpcut batch` is with several jobs than with one, on medium problems."""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.process import SDPCUT, generate, markdown, measure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, help="instead of generated problems")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--count", type=int, default=12, help="of generated theta problems")
    parser.add_argument("--nodes", type=int, default=350, help="of each of their graphs")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        paths = [path.resolve() for path in options.paths] or [
            generate("theta", options.nodes, 0.1, seed, folder) for seed in range(options.count)
        ]
        variants = ["--jobs 1", "--jobs 1 --threads 1", f"--jobs {options.jobs}"]
        seconds = []
        for number, flags in enumerate(variants):
            command = [*SDPCUT, "batch", *paths, "--out", f"out{number}", "--eps", "1e-5"]
            run = measure([*command, *flags.split()], folder)
            if run.exit_code:
                sys.exit(f"not every problem was solved:\n{run.stdout}{run.stderr}")
            seconds.append(run.seconds)
    rows = [
        [f"`{flags}`", f"{time:.1f}", f"{seconds[0] / time:.2f}"]
        for flags, time in zip(variants, seconds, strict=True)
    ]
    print(markdown(["batch", "seconds", "speed-up"], rows))


if __name__ == "__main__":
    main()
