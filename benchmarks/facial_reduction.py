"""Rounds and solved counts with and without facial reduction, on problems with no interior.

    python benchmarks/facial_reduction.py [FILE...]

Each family is a seeded set of random problems. Files given on the command line are added.
"""

import sys
from pathlib import Path

import numpy as np

import sdpcut

MODES = ("off", "auto", "sdd")
SETTINGS = {"method": "rebased", "eps": 1e-5, "max_rounds": 200}
ORDER, CONSTRAINTS, FORCED, SEEDS = 12, 10, 3, range(5)


def symmetric(rng):
    matrix = rng.standard_normal((ORDER, ORDER))
    return matrix + matrix.T


def x_on_a_face(seed, slope, hidden):
    """X (e_i + slope e_j) = 0 for some pairs, as constraints or mixed into all constraints."""
    rng, eye = np.random.default_rng(seed), np.eye(ORDER)
    null = eye[:FORCED] + slope * eye[FORCED : 2 * FORCED]
    F = [*(np.outer(v, v) for v in null), eye, *(symmetric(rng) for _ in range(CONSTRAINTS))]
    c = np.tensordot(F, eye - np.linalg.pinv(null) @ null)
    c[:FORCED] = 0
    mixing = np.eye(len(F)) + hidden * rng.random((len(F), len(F))) / 2
    return sdpcut.from_matrices(mixing @ c, symmetric(rng), np.tensordot(mixing, F, 1))


def slack_on_a_face(seed):
    """The first diagonal entry of the slack is zero for every y."""
    rng = np.random.default_rng(seed)
    F = np.array([symmetric(rng) for _ in range(2 * ORDER)])
    F[:, 0, 0] = 0
    inside = np.diag(np.arange(ORDER) > 0)
    F0 = np.tensordot(rng.standard_normal(len(F)), F, 1) - inside
    return sdpcut.from_matrices(np.trace(F, axis1=1, axis2=2), F0, F)


def main(paths):
    families = {
        "zero diagonal of X": [x_on_a_face(seed, 0, False) for seed in SEEDS],
        "DD, stated": [x_on_a_face(seed, -1, False) for seed in SEEDS],
        "DD, hidden": [x_on_a_face(seed, -1, True) for seed in SEEDS],
        "SDD, hidden": [x_on_a_face(seed, 2.5, True) for seed in SEEDS],
        "zero diagonal of the slack": [slack_on_a_face(seed) for seed in SEEDS],
        **{Path(path).stem: [sdpcut.read(path)] for path in paths},
    }
    print("| problems |", " | ".join(f"`{mode}`: solved, rounds" for mode in MODES), "|")
    print("|---" * (len(MODES) + 1) + "|")
    for name, problems in families.items():
        cells = []
        for mode in MODES:
            results = [sdpcut.solve(p, facial_reduction=mode, **SETTINGS) for p in problems]
            solved = sum(result.status == "optimal" for result in results)
            rounds = np.median([result.rounds for result in results])
            cells.append(f"{solved}/{len(results)}, {rounds:.0f}")
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
