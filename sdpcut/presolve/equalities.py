"""Eliminate a variable y_k for each equality that is written as two opposite inequalities.

Such a pair leaves S(y) no interior, and lets its two scalars of X grow without limit.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from sdpcut.arrays import Array, Indices
from sdpcut.presolve.table import Reduction, Table, clean_product, column, counted
from sdpcut.scalars import opposite_rows, scalar_rows, scalar_stack
from sdpcut.standard import StandardForm

# A pivot is at least this share of its row's largest entry; among those, the sparsest is taken.
PIVOT_SHARE = 0.2
# The equalities stay if substituting would multiply the nonzeros by more, beyond a free allowance.
MAX_FILL = 20
FREE_NONZEROS = 5_000_000


def eliminate_equalities(form: StandardForm, table: Table) -> Reduction | None:
    scalars = scalar_stack(form)
    if scalars is None:
        return None
    varying = np.flatnonzero(np.diff(scalars.At.indptr))
    rows = scalar_rows(scalars)[varying]
    first, second, ratio = opposite_rows(rows)
    if not len(first):
        return None

    # With z = (y, -1), the equalities are E z = 0 and the slack is -(A; C)' z.
    E, sizes = rows[first], np.diff(table.A.indptr)
    N, equations, pivots = _null_space(E, sizes)
    if np.diff(N.indptr)[:-1] @ sizes > MAX_FILL * table.A.nnz + FREE_NONZEROS:
        return None
    data = clean_product(N.T.tocsr(), sp.vstack([table.A, table.C[None]], format="csr"))
    gains = clean_product(N.T.tocsr(), sp.csr_array(np.r_[table.b, 0][:, None])).toarray()[:, 0]
    substituted = replace(table, A=data[:-1], C=data[[-1]].toarray()[0], b=gains[:-1])
    plus, minus = (scalars.rows[varying[side[equations]], 0] for side in (first, second))
    reduced, V = substituted.without_rows(np.r_[plus, minus])

    basis = splu(E[equations][:, pivots].T.tocsc())
    eliminated = replace(table, A=table.A[pivots], b=table.b[pivots])

    def restore_y(y: Array, ray: bool) -> Array:
        return (N @ np.r_[y, 0 if ray else -1])[:-1]

    def restore_x(U: sp.csr_array, ray: bool) -> sp.csr_array:
        """Each pair is a free scalar of X, and these make the eliminated constraints hold."""
        U = V @ U
        free = basis.solve(eliminated.b * (not ray) - eliminated.apply(U))
        parts = np.r_[free, -free / ratio[equations]].clip(0)
        return sp.hstack([U, column(table.n, np.r_[plus, minus], np.sqrt(parts))], format="csr")

    note = f"eliminated {counted(len(pivots), 'equality')} written as opposite inequalities"
    return Reduction(reduced, note, restore_y, restore_x, offset=-gains[-1])


def _null_space(E: sp.csr_array, sizes: Indices) -> tuple[sp.csr_array, Indices, Indices]:
    """N with E z = 0 for every z = N w, the independent rows of E, and their pivot columns.

    Gaussian elimination, with many pivots at a time. The last column is never a pivot.
    """
    width = E.shape[1]
    N, left = sp.eye_array(width, format="csr"), np.arange(E.shape[0])
    equations, pivots, rng = [], [], np.random.default_rng(0)
    while (alive := np.diff(E[:, :-1].indptr) > 0).any():
        E, left = E[alive], left[alive]
        pivot, entry = _choose_pivots(E[:, :-1], sizes)
        # Pivots can be taken together if none of them occurs in another's row.
        clash = E[:, pivot] != 0
        clash = (clash + clash.T).tocsr()
        rank = np.diff(E.indptr) + rng.random(len(left))
        now = rank == np.minimum.reduceat(rank[clash.indices], clash.indptr[:-1])
        count = int(now.sum())
        lift = sp.csr_array((1 / entry[now], (pivot[now], np.arange(count))), (width, count))
        substitution = clean_product(
            sp.hstack([sp.eye_array(width), -lift], format="csr"),
            sp.vstack([sp.eye_array(width), E[now]], format="csr"),
        )
        equations.append(left[now])
        pivots.append(pivot[now])
        N, E, left = (
            clean_product(N, substitution),
            clean_product(E[~now], substitution),
            left[~now],
        )
    gone = np.concatenate(pivots)
    return N[:, np.delete(np.arange(width), gone)], np.concatenate(equations), gone


def _choose_pivots(E: sp.csr_array, sizes: Indices) -> tuple[Indices, Array]:
    """For each row, a column and its entry: large enough to be stable, and sparse in A."""
    starts, magnitude = E.indptr[:-1], np.abs(E.data)
    row = np.repeat(np.arange(E.shape[0]), np.diff(E.indptr))
    share = magnitude / np.maximum.reduceat(magnitude, starts)[row]
    best = np.lexsort((-share, sizes[E.indices], share < PIVOT_SHARE, row))[starts]
    return E.indices[best], E.data[best]
