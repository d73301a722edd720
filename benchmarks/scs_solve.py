"""Solve a clean SDPA file with SCS: scs_solve PROBLEM SOLUTION EPS SECONDS. Prints the status."""

import sys

import numpy as np
import scipy.sparse as sp
import scs

from benchmarks.files import read_problem

STATUSES = {1: "optimal", -1: "dual_infeasible", -2: "primal_infeasible"}


def solve(problem, eps, seconds):
    """The status, y and the blocks of X. SCS reads sum y_k F_k - F_0 as b - Ay."""
    sizes = problem.sizes
    order = sorted(range(len(sizes)), key=lambda block: sizes[block] > 0)  # linear cones go first
    parts = [vectorised(problem.blocks[block], sizes[block], len(problem.c)) for block in order]
    stacked = sp.vstack(parts, format="csc")
    data = {"A": -stacked[:, 1:], "b": -stacked[:, [0]].toarray().ravel(), "c": problem.c}
    cone = {"l": -sum(n for n in sizes if n < 0), "s": [n for n in sizes if n > 0]}
    limits = {"max_iters": 10**9, "time_limit_secs": seconds}
    answer = scs.solve(data, cone, eps_abs=eps, eps_rel=eps, verbose=False, **limits)
    pieces = np.split(answer["y"], np.cumsum([part.shape[0] for part in parts])[:-1])
    blocks = [unpacked(pieces[place], n) for place, n in zip(np.argsort(order), sizes, strict=True)]
    return STATUSES.get(answer["info"]["status_val"], "inaccurate"), answer["x"], blocks


def vectorised(entries, size, m):
    """Column k holds F_k's triangle as SCS packs it, with √2 on the off-diagonal entries."""
    k, i, j, value = entries
    if size < 0:
        return sp.csc_matrix((value, (i, k)), shape=(-size, m + 1))
    place = i * size - i * (i + 1) // 2 + j
    scaled = value * np.where(i == j, 1, np.sqrt(2))
    return sp.csc_matrix((scaled, (place, k)), shape=(size * (size + 1) // 2, m + 1))


def unpacked(vector, size):
    if size < 0:
        return vector
    upper = np.zeros((size, size))
    upper[np.triu_indices(size)] = vector
    strict = np.triu(upper, 1) / np.sqrt(2)
    return strict + strict.T + np.diag(np.diag(upper))


if __name__ == "__main__":
    status, y, blocks = solve(read_problem(sys.argv[1]), float(sys.argv[3]), float(sys.argv[4]))
    with open(sys.argv[2], "wb") as file:
        np.savez(file, *blocks, y=y)
    print(status)
