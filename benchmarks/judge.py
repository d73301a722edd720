"""Print what a solution is worth, as JSON: judge PROBLEM SOLUTION STATUS.

It shares no code with sdpcut, and treats all solvers alike: it takes y and X alone, clips the
negative eigenvalues of X, and computes the slack from y. So of the six DIMACS errors the second
and third are zero, and what they would have held shows in the others.
"""

import json
import sys

import numpy as np
import scipy.linalg as la

from benchmarks.files import read_problem, read_solution, symmetric_block


def judge(problem, y, blocks, status):
    """The objective and the largest error, of an optimum or of the ray that `status` claims."""
    if status == "primal_infeasible":
        products = inner_products(problem, blocks)
        return {"objective": None, "error": ray_error(la.norm(products[1:]), products[0])}
    if status == "dual_infeasible":
        violation = -lowest_eigenvalue(problem, np.r_[0, y])
        return {"objective": None, "error": ray_error(violation, -problem.c @ y)}

    products, objective = inner_products(problem, blocks), problem.c @ y
    size_c = 1 + abs(problem.c).max()
    size_f = 1 + max(abs(value[k == 0]).max(initial=0) for k, _, _, value in problem.blocks)
    size_value = 1 + abs(objective) + abs(products[0])
    errors = [
        la.norm(products[1:] - problem.c) / size_c,
        -lowest_eigenvalue(problem, np.r_[-1, y]) / size_f,
        abs(objective - products[0]) / size_value,
        abs(products @ np.r_[-1, y]) / size_value,
    ]
    return {"objective": float(objective), "error": float(np.max(errors))}


def ray_error(violation, gain):
    return float(max(violation, 0) / gain) if gain > 0 else None


def inner_products(problem, blocks):
    """<F_k, X> for k = 0, ..., m, with X made PSD."""
    products = np.zeros(len(problem.c) + 1)
    for (k, i, j, value), block in zip(problem.blocks, blocks, strict=True):
        x = clipped(block)
        entries = x[i] if x.ndim == 1 else x[i, j] * np.where(i == j, 1, 2)
        products += np.bincount(k, value * entries, len(products))
    return products


def clipped(block):
    if block.ndim == 1:
        return np.maximum(block, 0)
    try:  # a tenth of the eigenvalues' cost, and it passes all that is PSD up to rounding
        la.cholesky(block + 1e-14 * np.trace(block) * np.eye(len(block)), overwrite_a=True)
    except la.LinAlgError:
        values, vectors = la.eigh(block, driver="evd")
        return (vectors * np.maximum(values, 0)) @ vectors.T
    return block


def lowest_eigenvalue(problem, weights):
    """Of sum weights_k F_k, for k = 0, ..., m."""
    lowest = np.inf
    for (k, i, j, value), size in zip(problem.blocks, problem.sizes, strict=True):
        block = symmetric_block(i, j, value * weights[k], size)
        lowest = min(lowest, (block if size < 0 else la.eigvalsh(block)).min())
    return lowest


if __name__ == "__main__":
    given = read_problem(sys.argv[1])
    print(json.dumps(judge(given, *read_solution(sys.argv[2], given.sizes), sys.argv[3])))
