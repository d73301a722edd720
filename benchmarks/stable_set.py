"""The stable-set relaxation of random graphs, beside SCS on the same files."""

import argparse
import sys
import tempfile

from benchmarks.process import generate
from benchmarks.run import add_options, benchmark


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, nargs="+", default=[300])
    parser.add_argument("--densities", type=float, nargs="+", default=[0.3, 0.8])
    parser.add_argument("--seed", type=int, default=1)
    add_options(parser, solvers=["sdpcut", "scs"], eps=1e-5, time_limit=900, results="stable.jsonl")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        problems = [
            generate("stable-set", nodes, density, options.seed, folder)
            for nodes in options.nodes
            for density in options.densities
        ]
        return benchmark(problems, options, optima={})


if __name__ == "__main__":
    sys.exit(main())
