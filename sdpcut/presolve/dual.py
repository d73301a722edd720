"""Exchange the two sides, where X has few degrees of freedom beside y.

A constraint that has an entry of X to itself is solved for that entry, as every row of a matrix
variable's `X >> 0` can be. The other entries become the new y, X becomes the new slack, and the
other constraints become its equalities.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sdpcut.core.kinds import Kind
from sdpcut.core.standard import StandardForm
from sdpcut.linalg.arrays import Array, Indices
from sdpcut.presolve.reduction import Reduction, Swap
from sdpcut.presolve.table import Table, appended

# Below this many unknowns a round costs next to nothing on either side.
LEAST_UNKNOWNS = 120
# The dual must have at most this share of the unknowns, which makes a round five times cheaper.
DUAL_SHARE = 0.6
# A problem in the standard form of the other side has no equalities there. That saves their
# elimination and its fill, so it may have this share, at any size.
STANDARD_SHARE = 1.25
# An entry is solved for only if it is at least this share of its constraint's largest.
PIVOT_SHARE = 1e-3


def dualise(form: StandardForm, table: Table) -> Reduction | None:
    return swapped(form) if pays(form, table) else None


def swapped(form: StandardForm) -> Reduction:
    whole = replace(form, stacks=tuple(stack.with_all_positions() for stack in form.stacks))
    table = Table.of(whole)
    weight = np.where(table.row == table.col, 1.0, 2.0)
    A = sp.csr_array(table.A * weight)
    solved, pivots, entry = _private_entries(A, table)
    others, free = np.delete(np.arange(form.m), solved), np.delete(np.arange(len(weight)), pivots)
    # The entries of X are x0 - w @ slopes.
    x0, rest = np.zeros(len(weight)), A[solved][:, free].tocoo()
    x0[pivots] = table.b[solved] / entry
    places = np.r_[np.arange(len(free)), rest.col], np.r_[free, pivots[rest.row]]
    values = np.r_[-np.ones(len(free)), rest.data / entry[rest.row]]
    slopes = sp.csr_array((values, places), (len(free), len(weight)))
    dual = replace(table, cones=table.cones.dual, A=slopes, C=x0, b=slopes @ (weight * table.C))
    dual, V = dual.without_rows(np.flatnonzero(table.cones.free))
    n = dual.n
    if len(others):
        dual = dual.with_rows(Kind.EQUALITIES, (slopes @ -A[others].T).tocsr(), table.b[others])
    ends = np.cumsum([len(stack.C) for stack in whole.stacks])[:-1]

    def entries(U: sp.csr_array) -> Array:
        parts = zip(whole.stacks, whole.unpack(U), strict=True)
        return np.concatenate([stack.entries(factor) for stack, factor in parts]) / weight

    def factor(values: Array, of_slack: bool = False) -> sp.csr_array:
        stacks = [stack.dual if of_slack else stack for stack in whole.stacks]
        parts = zip(stacks, np.split(values, ends), strict=True)
        return whole.pack([stack.nearest(part) for stack, part in parts])

    def restore_y(U: sp.csr_array, ray: bool) -> Array:
        slack, y = entries(V @ U[:n]), np.empty(form.m)
        y[solved] = (weight * (table.C * (not ray) - slack))[pivots] / entry
        y[others] = -U[n:].sum(axis=1)
        return y

    def reduce_x(y: Array, ray: bool) -> sp.csr_array:
        return appended(sp.csr_array(V.T @ factor(table.C - y @ table.A, True)), -y[others])

    return Reduction(
        dual,
        "took the dual, which is the cheaper side",
        Swap(restore_y, lambda w, ray: factor(x0 * (not ray) - w @ slopes)),
        Swap(lambda U, ray: entries(U)[free], reduce_x),
        offset=float((weight * table.C) @ x0),
        scale=-1.0,
    )


def pays(form: StandardForm, table: Table) -> bool:
    """For a table with the blocks of this form."""
    equalities = form.equalities.count if form.equalities else 0
    unknowns, freedom = table.m - equalities, form.dimension - table.m
    if not 0 < freedom <= STANDARD_SHARE * unknowns:
        return False
    # Each constraint that cannot be solved for an entry adds a variable and an equality.
    unsolved = table.m - len(_private_entries(table.A, table)[0])
    if freedom == equalities and not unsolved:
        return True
    return unknowns >= LEAST_UNKNOWNS and freedom + 2 * unsolved <= DUAL_SHARE * unknowns


def _private_entries(A: sp.csr_array, table: Table) -> tuple[Indices, Indices, Array]:
    """The rows that have a column to themselves, the largest such column, and its entry.

    A row with only one entry in a cone takes that, since its size is a mere choice of units.
    """
    row, size = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr)), np.abs(A.data)
    in_cone = ~table.cones.free[table.row][A.indices]
    is_private = np.bincount(A.indices)[A.indices] == 1
    alone = in_cone & is_private & (np.bincount(row, in_cone)[row] == 1)
    size = np.where(alone & (size > 0), np.inf, size)
    largest = np.zeros(A.shape[0])
    np.maximum.at(largest, row, size)
    usable = np.flatnonzero(is_private & (size >= PIVOT_SHARE * largest[row]))
    usable = usable[np.argsort(-size[usable], kind="stable")]
    rows, first = np.unique(row[usable], return_index=True)
    return rows, A.indices[usable[first]], A.data[usable[first]]
