"""Look for a d with b'd = 0 whose W = A*(d) is DD or SDD, and not zero.

Then <W,X> = 0 for every feasible X, so X has no interior: its range lies in the null space of W.
On the other kinds of block W is zero.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sdpcut.backends.program import Rows
from sdpcut.core.budget import Budget
from sdpcut.linalg.arrays import Array, Indices
from sdpcut.presolve.support import maximal_support
from sdpcut.presolve.table import Table


def one_sided(table: Table) -> tuple[Indices, Array]:
    """The constraints that could be a W or -W by themselves, and their traces."""
    traces = table.A @ table.on_diagonal.astype(float)
    chosen = np.flatnonzero((table.b == 0) & (traces != 0))
    if (other := ~table.cones.factored[table.row]).any():
        chosen = chosen[abs(table.A[chosen]) @ other == 0]
    return chosen, traces[chosen]


def combination(table: Table, chosen: Indices, weights: Array) -> Array | None:
    """The d with these weights, unless all are zero."""
    d = np.zeros(table.m)
    d[chosen] = weights
    return d if d.any() else None


def from_single_constraints(table: Table) -> Array | None:
    """The sum of the constraints with b_k = 0 in which A_k or -A_k is DD. No solver is needed."""
    chosen, traces = one_sided(table)
    if not len(chosen):
        return None
    A = sp.diags_array(np.sign(traces)) @ table.A[chosen]
    diagonal, ends = _incidence(table)
    surplus = A @ diagonal - (1 - 1e-14) * abs(A) @ ends
    is_dominant = (surplus < 0).sum(axis=1) == 0
    return combination(table, chosen, is_dominant / traces)


def from_linear_program(table: Table, budget: Budget) -> Array | None:
    """W as a sum of rays e_i and e_i ± e_j, with as many of them in use as possible."""
    own, off = np.flatnonzero(table.on_diagonal), np.flatnonzero(table.row != table.col)
    diagonal = np.zeros(table.n, int)
    diagonal[table.row[own]] = own
    # The unknowns are d and the rays' weights. The equations are those of W's entries, and b'd = 0.
    k, at, value = replace(table, C=0 * table.C).entries()
    costs, pairs = np.flatnonzero(table.b), table.m + len(own) + np.arange(2 * len(off))
    parts = [
        (-value, at, k),
        (table.b[costs], np.full(len(costs), len(table.row)), costs),
        (np.ones(len(own)), own, table.m + np.arange(len(own))),
        (np.ones(len(pairs)), np.tile(diagonal[table.row[off]], 2), pairs),
        (np.ones(len(pairs)), np.tile(diagonal[table.col[off]], 2), pairs),
        (np.repeat([1.0, -1.0], len(off)), np.tile(off, 2), pairs),
    ]
    data, row, column = map(np.concatenate, zip(*parts, strict=True))
    matrix = sp.csc_array(
        (data, (row, column)), (len(table.row) + 1, table.m + len(own) + len(pairs))
    )
    solution = maximal_support(matrix, table.m, budget)
    return None if solution is None else solution[: table.m]


def has_plain_interior(table: Table) -> bool:
    """Whether a multiple of the identity is feasible. Then there is nothing to look for."""
    traces = table.A @ table.on_diagonal.astype(float)
    overlap = traces @ table.b
    return overlap > 0 and np.allclose(traces * (table.b @ table.b / overlap), table.b, 1e-12, 0)


def from_cone_program(table: Table, budget: Budget) -> Array | None:
    """W, of trace n, as a diagonal plus PSD blocks [[p, w], [w, q]], one per off-diagonal entry."""
    from sdpcut.backends.ecos import ConeOptimum, solve_socp

    off, At = np.flatnonzero(~table.on_diagonal), table.A.T.tocsr()
    count, diagonal = len(off), _incidence(table)[0]
    eye = sp.eye_array(count)
    # The variables are d, p and q. The rows are the diagonal's rest, then (p + q, p - q, 2w).
    rows = sp.block_array(
        [
            [
                diagonal.T @ At,
                -_picks(table.row[off], table.n).T,
                -_picks(table.col[off], table.n).T,
            ],
            [None, eye, eye],
            [None, eye, -eye],
            [2 * At[off], None, None],
        ],
        format="csr",
    )
    by_cone = np.r_[: table.n, table.n + np.arange(3 * count).reshape(3, count).T.ravel()]
    equalities = np.zeros((2, table.m + 2 * count))
    equalities[:, : table.m] = table.A @ table.on_diagonal.astype(float), table.b
    used = np.abs(equalities).max(axis=1) > 0
    if not used[0]:
        return None
    found = solve_socp(
        np.zeros(equalities.shape[1]),
        Rows(sp.csr_array(equalities[used]), np.array([table.n, 0.0])[used]),
        Rows(rows[by_cone], np.zeros(rows.shape[0])),
        [3] * count,
        budget,
        feastol=1e-10,
        abstol=1e-10,
    )
    return found.x[: table.m] if isinstance(found, ConeOptimum) else None


def _incidence(table: Table) -> tuple[sp.csr_array, sp.csr_array]:
    """(positions, n) matrices: each diagonal position's row, and each other position's two."""
    rows, cols = _picks(table.row, table.n), _picks(table.col, table.n)
    return rows.multiply(cols).tocsr(), abs(rows - cols)


def _picks(indices: Indices, n: int) -> sp.csr_array:
    count = len(indices)
    return sp.csr_array((np.ones(count), indices, np.arange(count + 1)), shape=(count, n))
