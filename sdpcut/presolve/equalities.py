"""Eliminate a variable y_k for each equality, as far as the data stay sparse."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from sdpcut.core.blocks import Stack
from sdpcut.core.budget import Budget
from sdpcut.core.slacks import scalar_rows
from sdpcut.core.standard import StandardForm
from sdpcut.linalg.arrays import Array, Indices, Mask
from sdpcut.linalg.systems.base import Check, no_check
from sdpcut.presolve.reduction import Map, Reduction, counted, times
from sdpcut.presolve.table import Table, clean_product, with_values

# A pivot is at least this share of its row's largest entry; among those, the sparsest is taken.
PIVOT_SHARE = 0.2
# Equalities stay once substituting would multiply the nonzeros by more, beyond a free allowance.
MAX_FILL = 10
FREE_NONZEROS = 20_000


def allowed_nonzeros(original: StandardForm) -> int:
    return MAX_FILL * original.nonzeros + FREE_NONZEROS


class Solved(NamedTuple):
    """Scalar rows of a stack, each solved for its pivot. They are zero at all (y, -1) = N w."""

    stack: Stack
    equations: Indices
    pivots: Indices
    N: sp.csr_array


def eliminate_equalities(
    form: StandardForm, table: Table, allowed: int, budget: Budget, least: float = 0.0
) -> Reduction | None:
    if (equalities := form.equalities) is None or equalities.count < least * form.m:
        return None
    E = scalar_rows(equalities)
    N, equations, pivots = null_space(E, np.diff(table.A.indptr), allowed, check=budget.check)
    if not len(pivots):
        return None
    note = f"eliminated {counted(len(pivots), 'equality')}"
    reduction = substituted(form, table, Solved(equalities, equations, pivots, N), note)
    return replace(reduction, substitutes=True)


def substituted(form: StandardForm, table: Table, solved: Solved, note: str) -> Reduction:
    stack, equations, pivots, N = solved
    # With z = (y, -1), the slack is -(A; C)' z.
    data = clean_product(N.T.tocsr(), sp.vstack([table.A, table.C[None]], format="csr"))
    gains = clean_product(N.T.tocsr(), sp.csr_array(np.r_[table.b, 0][:, None])).toarray()[:, 0]
    whole = replace(table, A=data[:-1], C=data[[-1]].toarray()[0], b=gains[:-1])
    rows = stack.rows[equations, 0]
    reduced, V = whole.without_rows(rows)
    basis = splu(stack.At[equations][:, pivots].T.tocsc())

    def restore_y(y: Array, ray: bool) -> Array:
        return (N @ np.r_[y, 0 if ray else -1])[:-1]

    def restore_x(U: sp.csr_array, ray: bool) -> sp.csr_array:
        """The entries of X in these rows make the eliminated constraints hold."""
        U = V @ U
        residual = form.b * (not ray) - form.apply(form.unpack(U))[0]
        return with_values(U, rows, stack.nearest(basis.solve(residual[pivots])).ravel())

    forward = Map(lambda y, ray: np.delete(y, pivots), times(V.T))
    return Reduction(reduced, note, Map(restore_y, restore_x), forward, offset=-gains[-1])


def null_space(
    E: sp.csr_array,
    sizes: Indices,
    allowed: int,
    eligible: Mask | None = None,
    check: Check = no_check,
) -> tuple[sp.csr_array, Indices, Indices]:
    """Independent rows of E and their pivot columns, and N such that they hold for all z = N w.

    Gaussian elimination, with many pivots at a time. Pivots are in `eligible` columns, and never in
    the last. It gives none if constraints of these `sizes` would get more nonzeros than `allowed`.
    """
    width = E.shape[1]
    N = identity = sp.eye_array(width, format="csr")
    left = np.arange(E.shape[0])
    equations, pivots, rng = [left[:0]], [left[:0]], np.random.default_rng(0)
    columns = np.arange(width - 1) if eligible is None else np.flatnonzero(eligible)
    while (alive := np.diff((candidates := E[:, columns]).indptr) > 0).any():
        check()
        E, left = E[alive], left[alive]
        place, entry = _choose_pivots(candidates[alive], sizes[columns])
        pivot = columns[place]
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
        if np.diff((grown := clean_product(N, substitution)).indptr)[:-1] @ sizes > allowed:
            return identity, left[:0], left[:0]
        equations.append(left[now])
        pivots.append(pivot[now])
        N, E, left = grown, clean_product(E[~now], substitution), left[~now]
    gone = np.concatenate(pivots)
    return N[:, np.delete(np.arange(width), gone)], np.concatenate(equations), gone


def _choose_pivots(E: sp.csr_array, sizes: Indices) -> tuple[Indices, Array]:
    """For each row, a column and its entry: large enough to be stable, and sparse in A and E."""
    starts, magnitude = E.indptr[:-1], np.abs(E.data)
    row = np.repeat(np.arange(E.shape[0]), np.diff(E.indptr))
    share = magnitude / np.maximum.reduceat(magnitude, starts)[row]
    cost = sizes[E.indices] * np.bincount(E.indices)[E.indices]
    best = np.lexsort((-share, cost, share < PIVOT_SHARE, row))[starts]
    return E.indices[best], E.data[best]
