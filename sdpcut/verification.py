"""What a stored solution proves. It may come from any solver, so nothing in it is trusted."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sdpcut.arrays import Array
from sdpcut.check import judge
from sdpcut.check.bounds import certified_bound
from sdpcut.check.eigenvalues import lowest_eigenvalues
from sdpcut.check.rays import RAY_TOLERANCE, checked_x_ray, checked_y_ray, x_ray_error, y_ray_error
from sdpcut.formats.entries import Entries
from sdpcut.formats.solution import Solution
from sdpcut.problem import Problem
from sdpcut.standard import StandardForm, standard_form
from sdpcut.status import Status

LOOSEST_RAY = 1e-4
UNIT_GAIN = 1e-6  # how near to 1 a ray's gain is, if its writer scaled it so


@dataclass(frozen=True)
class Finding:
    """In the file's signs. The bound is proven; a figure that does not apply is None."""

    status: Status
    objective: float | None = None
    bound: float | None = None
    errors: tuple[float, ...] | None = None
    ray_error: float | None = None


@np.errstate(all="ignore")  # a wild solution overflows, and then simply does not hold
def verify(
    problem: Problem, solution: Solution, eps: float, trace_bound: float | None = None
) -> Finding:
    form, y, X = standard_form(problem), -solution.y, solution.X
    factors = _clipped_factors(form, X) if isinstance(X, Entries) else form.unpack(X)
    verdict = judge(form, y, factors, eps)
    errors = _errors_as_stored(problem, solution, verdict.errors)
    optimal = verdict.optimal and all(abs(error) <= eps for error in errors)
    if not optimal:
        gains = float(form.b @ y), -form.apply(factors)[1]
        for_y, for_x = (_ray_tolerance(gain, eps) for gain in gains)
        if (y_ray := checked_y_ray(form, y, for_y)) is not None:
            return Finding(Status.DUAL_INFEASIBLE, ray_error=y_ray_error(form, y_ray))
        if (x_ray := checked_x_ray(form, factors, for_x)) is not None:
            return Finding(Status.PRIMAL_INFEASIBLE, ray_error=x_ray_error(form, x_ray))
    if not np.isfinite([verdict.value, *errors]).all():
        return Finding(Status.INACCURATE)
    bound = certified_bound(form, [y, -solution.bound_y], trace_bound)
    status = Status.OPTIMAL if optimal else Status.INACCURATE
    return Finding(status, 0.0 - verdict.value, 0.0 - bound.value if bound else None, errors)


def _ray_tolerance(gain: float, eps: float) -> float:
    """Other solvers' rays are rougher than ours, and are judged at eps.

    A large point that is merely unfinished could pass that test too, so it is kept for what was
    written as a ray: such a file is scaled to a gain of 1.
    """
    return max(RAY_TOLERANCE, min(eps, LOOSEST_RAY) if abs(gain - 1) <= UNIT_GAIN else 0)


def _clipped_factors(form: StandardForm, X: Entries) -> list[Array]:
    """The PSD part of X. What lies between connected blocks meets no data, and is left out."""
    upper = sp.csr_array((X.value, (X.row, X.col)), shape=(form.n, form.n))
    factors = []
    for stack in form.stacks:
        rows, size = stack.rows.ravel(), stack.size
        part = upper[rows][:, rows].tocoo()
        inside = part.row // size == part.col // size
        i, j = part.row[inside], part.col[inside]
        blocks = np.zeros((stack.count, size, size))
        blocks[i // size, j % size, i % size] = part.data[inside]
        try:
            factors.append(np.linalg.cholesky(blocks))
        except np.linalg.LinAlgError:
            values, vectors = np.linalg.eigh(blocks)
            factors.append(vectors * np.sqrt(np.maximum(values, 0))[:, None, :])
    return factors


def _errors_as_stored(
    problem: Problem, solution: Solution, judged: tuple[float, ...]
) -> tuple[float, ...]:
    """The judge sees a PSD X and the true slack. A file's own X and slack may be neither."""
    errors, X, Z = list(judged), solution.X, solution.slack
    if not isinstance(X, Entries):
        return judged
    errors[1] = _negativity(problem, X) / (1 + np.abs(problem.c).max(initial=0))
    if Z is not None:
        constant = problem.matrix == 0
        size_f = 1 + np.abs(problem.value[constant]).max(initial=0)
        terms = problem.value * np.r_[-1.0, solution.y][problem.matrix]
        S = Entries(problem.matrix, problem.row, problem.col, terms)
        squares = (_symmetric(problem, S) - _symmetric(problem, Z)).power(2).sum(axis=1)
        errors[2] = np.sqrt(np.add.reduceat(squares, problem.block_starts[:-1])).sum() / size_f
        errors[3] = _negativity(problem, Z) / size_f
        whole = _symmetric(problem, X)
        F0 = _symmetric(problem, S[constant])
        size_value = 1 + abs(problem.c @ solution.y) + abs(whole.multiply(F0).sum())
        errors[5] = whole.multiply(_symmetric(problem, Z)).sum() / size_value
    return tuple(map(float, errors))


def _symmetric(problem: Problem, entries: Entries) -> sp.csr_array:
    halved = np.where(entries.row == entries.col, entries.value / 2, entries.value)
    upper = sp.csr_array((halved, (entries.row, entries.col)), shape=(problem.n, problem.n))
    return upper + upper.T


def _negativity(problem: Problem, entries: Entries) -> float:
    """Minus the lowest eigenvalue, or zero. As the C of a problem, it is split into blocks."""
    row, col = entries.row.astype(np.int64), entries.col.astype(np.int64)
    alone = Problem(problem.block_sizes, np.zeros(0), np.zeros_like(row), row, col, -entries.value)
    lows = [lowest_eigenvalues(stack, stack.C).min() for stack in standard_form(alone).stacks]
    return max(0.0, -min(lows))
