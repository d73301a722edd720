"""Rescale data whose units are far from 1. All factors are powers of two, so nothing is rounded.

The methods balance their own data. This step is about the *errors*: those of DIMACS are relative
to 1 plus the largest entry, so they overlook a constraint, a block or an objective in tiny units.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sdpcut.core.budget import Budget
from sdpcut.core.standard import StandardForm
from sdpcut.linalg.arrays import Array, Indices, Mask
from sdpcut.presolve.reduction import Map, Reduction, times
from sdpcut.presolve.table import Table

# Data are left alone if each constraint, each row, b and C has its largest entry in this range.
SMALLEST, LARGEST = 1e-3, 1e5
FEW = 0.01  # of the constraints

# The geometric passes undo any choice of units. The later ones bring the largest entries to 1.
GEOMETRIC_PASSES = 40
MAXIMUM_PASSES = 4


def rescale(form: StandardForm, table: Table, budget: Budget) -> Reduction | None:
    # C joins A as one more constraint, and b as one more diagonal entry.
    m, n = table.m, table.n
    (k, position, value), costs = table.entries(), np.flatnonzero(table.b)
    k, value = np.append(k, costs), np.append(value, table.b[costs])
    position = np.append(position, np.full(len(costs), len(table.C)))
    # The rows of one cone can only be scaled together.
    i, j = (np.r_[table.cones.heads[index], n][position] for index in (table.row, table.col))
    size = np.log2(abs(value))
    if _is_moderate(k, i, j, size, m, n):
        return None

    # Where a few constraints alone are off, the passes would let rounding noise set all units.
    largest = _largest(k, size, m + 1)
    by_constraint, by_row = -largest * ~_is_within(largest), np.zeros(n + 1, size.dtype)
    is_few = np.count_nonzero(by_constraint) <= FEW * m
    if not (is_few and _is_moderate(k, i, j, size + by_constraint[k], m, n)):
        by_constraint, by_row = _equilibrated(k, i, j, size, m, n, budget)

    factors, rows = 2.0 ** np.round(by_constraint), 2.0 ** np.round(by_row)
    of_A, of_C, D, of_b = factors[:m], factors[m], rows[table.cones.heads], rows[n] ** 2
    entries = D[table.row] * D[table.col]
    A = (sp.diags_array(of_A) @ table.A @ sp.diags_array(entries)).tocsr()
    of_factor = (D / rows[n]) ** np.where(table.cones.factored, 1, 2)
    return Reduction(
        replace(table, A=A, C=of_C * entries * table.C, b=of_b * of_A * table.b),
        f"rescaled data that range from {abs(value).min():.0e} to {abs(value).max():.0e}",
        Map(lambda y, ray: of_A * y / of_C, times(sp.diags_array(of_factor))),
        Map(lambda y, ray: of_C * y / of_A, times(sp.diags_array(1 / of_factor))),
        scale=1 / (of_b * of_C),
        trace_growth=of_b / D.min() ** 2,
    )


def _equilibrated(
    k: Indices, i: Indices, j: Indices, size: Array, m: int, n: int, budget: Budget
) -> tuple[Array, Array]:
    """The logarithms of the factors, for the constraints and the rows."""
    by_constraint, by_row = np.zeros(m + 1), np.zeros(n + 1)
    in_constraint, in_row = np.bincount(k, minlength=m + 1), _row_sums(i, j, np.ones(len(k)), n)

    def scaled() -> Array:
        budget.check()
        return size + by_constraint[k] + by_row[i] + by_row[j]

    for _ in range(GEOMETRIC_PASSES):
        by_constraint -= np.bincount(k, scaled(), m + 1) / np.maximum(in_constraint, 1)
        by_row -= _row_sums(i, j, scaled(), n) / np.maximum(2 * in_row, 1)
    for _ in range(MAXIMUM_PASSES):
        by_row -= _largest(np.r_[i, j], np.tile(scaled(), 2), n + 1) / 4
        by_constraint -= _largest(k, scaled(), m + 1)
    if (i == n).any():
        by_row[n] -= scaled()[i == n].max() / 2
    return by_constraint, by_row


def _is_moderate(k: Indices, i: Indices, j: Indices, size: Array, m: int, n: int) -> bool:
    largest = np.r_[_largest(k, size, m + 1), _largest(np.r_[i, j], np.tile(size, 2), n + 1)]
    return bool(_is_within(largest).all())


def _is_within(sizes: Array) -> Mask:
    return (np.log2(SMALLEST) <= sizes) & (sizes <= np.log2(LARGEST))


def _row_sums(i: Indices, j: Indices, values: Array, n: int) -> Array:
    return np.add(np.bincount(i, values, n + 1), np.bincount(j, values, n + 1), dtype=float)


def _largest(groups: Indices, values: Array, count: int) -> Array:
    """The largest value of each group, and zero for an empty one."""
    largest = np.full(count, -np.inf)
    np.maximum.at(largest, groups, values)
    return np.where(largest > -np.inf, largest, 0)
