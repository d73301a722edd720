"""Remove the constraints that are empty or follow from others, or find that they contradict."""

from collections.abc import Callable

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.linalg.lapack import dpstrf
from scipy.sparse.linalg import SuperLU, splu

from sdpcut.arrays import Array, Indices, Mask
from sdpcut.errors import InputError
from sdpcut.limits import in_units, machine_memory
from sdpcut.presolve.table import Reduction, Table, counted
from sdpcut.standard import StandardForm

# A pivot of the Gram matrix below this makes a row a suspect. Its residual then decides.
SUSPECT = 1e-10
DEPENDENT = 1e-10  # a unit row's distance from the span of the others
INCONSISTENT = 1e-9  # a right-hand side's disagreement, relative to its terms

PEELING_PASSES = 30  # what a long chain of constraints leaves is cheap to factor
DENSE_ROWS = 1500  # more rows than this are factored as a sparse matrix, if their Gram matrix is
SPARSE_SHARE = 0.05
GRAM_BYTES = 24  # per entry: the sparse product, and its dense copy
BATCH_ENTRIES = 4_000_000  # suspects are checked in batches of about this many numbers


def remove_dependent_constraints(form: StandardForm, table: Table) -> Reduction | None:
    kept, ray = np.diff(table.A.indptr) > 0, None
    empty = int((~kept).sum())
    if table.b[~kept].any():
        ray = table.b * ~kept

    if len(core := _peel(table.A, np.flatnonzero(kept))):
        rows, scale = _normalised(table.A[core])
        dependent, conflict = _dependent_rows(rows, scale * table.b[core])
        kept[core[dependent]] = False
        if ray is None and conflict is not None:
            ray = np.zeros(table.m)
            ray[core] = scale * conflict
    if kept.all():
        return None

    def restore_y(reduced: Array, ray: bool) -> Array:
        y = np.zeros(len(kept))
        y[kept] = reduced
        return y

    counts = {"empty constraint": empty, "dependent constraint": int((~kept).sum()) - empty}
    note = "removed " + " and ".join(counted(k, noun) for noun, k in counts.items() if k)
    return Reduction(table.with_constraints(kept), note, restore_y, y_ray=ray)


def _peel(A: sp.csr_array, core: Indices) -> Indices:
    """A row that has a column to itself is in no dependency. Most large problems peel away."""
    for _ in range(PEELING_PASSES):
        rows = A[core]
        private = np.bincount(rows.indices, minlength=A.shape[1])[rows.indices] == 1
        if not private.any():
            break
        core = core[~np.logical_or.reduceat(private, rows.indptr[:-1])]
    return core


def _normalised(rows: sp.csr_array) -> tuple[sp.csr_array, Array]:
    """The used columns, scaled alike, in rows of norm 1; and the factor of each row."""
    scale = 1 / abs(rows).max(axis=1).toarray()
    rows = sp.diags_array(scale) @ rows[:, np.unique(rows.indices)]
    rows = rows @ sp.diags_array(1 / abs(rows).max(axis=0).toarray())
    norms = np.sqrt(rows.power(2).sum(axis=1))
    return (sp.diags_array(1 / norms) @ rows).tocsr(), scale / norms


def _dependent_rows(rows: sp.csr_array, b: Array) -> tuple[Mask, Array | None]:
    """Which rows depend on the rest, and a combination y with y'rows = 0 and b'y > 0, if any."""
    count, width = rows.shape
    dependent, conflict = np.zeros(count, bool), None
    basis, solve = _basis(rows)
    suspects, B = np.setdiff1d(np.arange(count), basis), rows[basis]
    step = max(1, BATCH_ENTRIES // max(count, width))
    for batch in (suspects[at : at + step] for at in range(0, len(suspects), step)):
        target = rows[batch].toarray().T
        weights = solve(B @ target)
        weights += solve(B @ (target - B.T @ weights))  # the Gram matrix cost half the digits
        weights[np.abs(weights) < DEPENDENT / count] = 0
        dependent[batch] = np.linalg.norm(target - B.T @ weights, axis=0) <= DEPENDENT
        excess = b[batch] - b[basis] @ weights
        size = np.abs(b[batch]) + np.abs(b[basis]) @ np.abs(weights)
        wrong = dependent[batch] & (np.abs(excess) > INCONSISTENT * size)
        if wrong.any() and (conflict is None or np.abs(excess[wrong]).max() > b @ conflict):
            worst, conflict = np.argmax(np.abs(excess) * wrong), np.zeros(count)
            conflict[basis], conflict[batch[worst]] = -weights[:, worst], 1
            conflict *= np.sign(excess[worst])
    return dependent, conflict


def _basis(rows: sp.csr_array) -> tuple[Indices, Callable[[Array], Array]]:
    """Rows that are clearly independent, and a solver for their Gram matrix."""
    count, width = rows.shape
    products = float(np.sum(np.bincount(rows.indices) ** 2.0))
    if (needed := GRAM_BYTES * min(products, float(count) ** 2)) > machine_memory():
        raise InputError(
            f"{count:,} constraints share their entries, and the solve needs about "
            f"{in_units(needed)} of memory; this machine has {in_units(machine_memory())}"
        )
    if rows.nnz > SPARSE_SHARE * count * width:
        dense = rows.toarray()
        return _dense_basis(dense @ dense.T)
    gram = rows @ rows.T
    if count <= DENSE_ROWS or gram.nnz > SPARSE_SHARE * count**2:
        return _dense_basis(gram.toarray())
    factor = _symmetric_lu(gram + 1e-5 * SUSPECT * sp.eye_array(count))
    basis = np.flatnonzero(factor.U.diagonal()[factor.perm_c] > SUSPECT)
    return basis, (factor if len(basis) == count else _symmetric_lu(gram[basis][:, basis])).solve


def _dense_basis(gram: Array) -> tuple[Indices, Callable[[Array], Array]]:
    factor, order, rank, _ = dpstrf(gram, tol=SUSPECT, overwrite_a=True)
    return order[:rank] - 1, lambda rhs: la.cho_solve((factor[:rank, :rank], False), rhs)


def _symmetric_lu(matrix: sp.csr_array) -> SuperLU:
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
