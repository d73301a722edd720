"""Prove that S(y) is PSD, in spite of rounding.

If a floating-point Cholesky factorisation of M, of order n, runs to its end, then R'R = M + E
with |E_ij| <= g sqrt(M_ii M_jj), where g is about (n + 1) u and u is the unit roundoff. This holds
for every order of pivots and of summation (Demmel's bound). So M + n g diag(M) is PSD. We therefore
take that much off the diagonal first, and with it Gershgorin's bound on the error of forming S(y).
"""

from fractions import Fraction

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dpotrf

from sdpcut.arrays import Array, Mask
from sdpcut.check.eigenvalues import is_large_and_sparse, stack_diagonal
from sdpcut.standard import Stack

# The unit roundoff, with room for second-order terms and for the rounding of the margins.
ROUNDOFF = 1.01 * 2.0**-53

# Sparse elimination gives way to a dense factorisation at this share of nonzeros, or this order.
DENSE_SHARE = 0.04
DENSE_ORDER = 300


def slack_error(stack: Stack, y: Array) -> Array:
    """A bound on the rounding error of `stack.slack(y)`, on each position."""
    terms = np.diff(stack.At.indptr) + 2
    return terms * ROUNDOFF * (np.abs(stack.C) + abs(stack.At) @ np.abs(y))


def margins(stack: Stack, values: Array, error: Array) -> Array:
    """What the proof takes off each diagonal entry, as (count, size)."""
    rows, off_diagonal = stack.block * stack.size, stack.i != stack.j
    spread = np.bincount(rows + stack.i, error, stack.rows.size)
    spread += np.bincount(rows + stack.j, error * off_diagonal, stack.rows.size)
    factoring = _cholesky_error(stack.size) * np.abs(stack_diagonal(stack, values))
    return spread.reshape(stack.rows.shape) + factoring


def is_semidefinite(stack: Stack, y: Array, shift: float = 0.0) -> bool:
    """True only if S(y) + shift I is PSD on this stack, in exact arithmetic."""
    values, error = stack.slack(y), slack_error(stack, y)
    if stack.size == 1:
        return bool(nonnegative(stack, y, shift).all())
    return dominates(stack, values + shift * (stack.i == stack.j), error)


def nonnegative(scalars: Stack, y: Array, shift: float = 0.0) -> Mask:
    """Which scalars of S(y) + shift are nonnegative. Close calls are decided exactly."""
    values, error = scalars.slack(y) + shift, slack_error(scalars, y)
    holds, At = values >= 2 * error, scalars.At
    for p in np.flatnonzero(np.abs(values) < 2 * error):
        own = slice(At.indptr[p], At.indptr[p + 1])
        terms = zip(At.data[own], y[At.indices[own]], strict=True)
        used = sum(Fraction(a) * Fraction(weight) for a, weight in terms)
        holds[p] = Fraction(scalars.C[p]) + Fraction(shift) >= used
    return holds


def dominates(stack: Stack, values: Array, error: Array) -> bool:
    """True only if every matrix within `error` of `values` is PSD."""
    if not np.isfinite(values).all():
        return False
    margin = margins(stack, values, error).ravel()
    void = margins(stack, values, error + np.abs(values)).ravel() == 0  # zero rows do no harm
    reduced = values.copy()
    reduced[stack.i == stack.j] -= np.where(void, -1.0, margin)
    if is_large_and_sparse(stack):
        return _sparse_cholesky_succeeds(stack.sparse(reduced))
    if stack.count == 1:
        return _dense_cholesky_succeeds(stack.dense(reduced)[0])
    try:
        return bool(np.isfinite(np.linalg.cholesky(stack.dense(reduced))).all())
    except np.linalg.LinAlgError:
        return False


def exceeds(matrix: sp.csr_array, level: float) -> bool:
    """True only if no eigenvalue of this symmetric matrix is below `level`."""
    margin = level + _cholesky_error(matrix.shape[0]) * (np.abs(matrix.diagonal()) + abs(level))
    return _sparse_cholesky_succeeds((matrix - sp.diags_array(margin)).tocsr())


def _cholesky_error(order: int) -> float:
    return (order + 1) * (order + 3) * ROUNDOFF


def _dense_cholesky_succeeds(matrix: Array) -> bool:
    factor, failed_at = dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
    return not failed_at and bool(np.isfinite(factor.diagonal()).all())


def _sparse_cholesky_succeeds(matrix: sp.csr_array) -> bool:
    """Eliminate rows of low degree, many at a time, and factor the dense rest in place.

    The factor is not kept, so the memory is that of the rest alone.
    """
    rng = np.random.default_rng(0)
    while (order := matrix.shape[0]) > DENSE_ORDER and matrix.nnz < DENSE_SHARE * order**2:
        diagonal = matrix.diagonal()
        if not (diagonal > 0).all():
            return False
        # A row is a pivot if it comes before all its neighbours, so no two pivots are adjacent.
        degree = np.diff(matrix.indptr)
        rank = degree + rng.random(order)
        first = rank == np.minimum.reduceat(rank[matrix.indices], matrix.indptr[:-1])
        pivots = first & (degree <= np.median(degree))
        rest = matrix[~pivots]
        columns = rest[:, pivots]
        columns.data /= np.sqrt(diagonal[pivots])[columns.indices]
        matrix = rest[:, ~pivots] - columns @ columns.T
    return not order or _dense_cholesky_succeeds(matrix.toarray())
