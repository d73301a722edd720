"""Lowest eigenvalues and eigenvectors. These are estimates: `definite` has the proofs."""

import numpy as np
import scipy.linalg as la

from sdpcut.linalg.arrays import Array
from sdpcut.linalg.threads import blas_threads, in_parallel

EXHAUSTED = 1e-10  # a Krylov space is, when a new vector keeps only this share of its length

# From this order on, LAPACK finds a few eigenpairs of one matrix faster than all of them.
SUBSET_ORDER = 40
# The eigenvalues of fewer entries take no longer than a thread takes to start.
THREAD_ENTRIES = 15_000


def stacked_eigh(blocks: Array) -> tuple[Array, Array]:
    """As numpy's, with the matrices of a stack shared among the threads."""
    if len(parts := _shares(blocks)) == 1:
        return np.linalg.eigh(blocks)
    values, vectors = zip(*in_parallel(np.linalg.eigh, parts, len(parts)), strict=True)
    return np.concatenate(values), np.concatenate(vectors)


def stacked_eigvalsh(blocks: Array) -> Array:
    if len(parts := _shares(blocks)) == 1:
        return np.linalg.eigvalsh(blocks)
    return np.concatenate(list(in_parallel(np.linalg.eigvalsh, parts, len(parts))))


def _shares(blocks: Array) -> list[Array]:
    most = min(len(blocks), blocks.size // THREAD_ENTRIES)
    return np.array_split(blocks, min(most, blas_threads())) if most > 1 else [blocks]


def lowest_eigenvalues(blocks: Array) -> Array:
    """One for each matrix of a stack."""
    return stacked_eigvalsh(blocks)[:, 0]


def lowest_eigenpairs(blocks: Array, wanted: int) -> tuple[Array, Array]:
    """Values (count, wanted), ascending, and vectors (count, size, wanted)."""
    if len(blocks) == 1 and blocks.shape[1] >= max(SUBSET_ORDER, wanted):
        values, vectors = la.eigh(blocks[0], subset_by_index=(0, wanted - 1), check_finite=False)
        if len(values) == wanted:
            return values[None], vectors[None]
    values, vectors = np.linalg.eigh(blocks)
    return values[:, :wanted], vectors[:, :, :wanted]


def semidefinite_factor(blocks: Array) -> Array:
    """U such that U U' is the nearest PSD matrix, for each matrix of a stack."""
    try:
        return np.linalg.cholesky(blocks)
    except np.linalg.LinAlgError:
        return clipped_factor(*np.linalg.eigh(blocks))


def clipped_factor(values: Array, vectors: Array) -> Array:
    """The same from the eigenpairs, without the columns that are zero in every matrix."""
    rank = max(1, int((values > 0).sum(axis=1).max()))
    return (vectors * np.sqrt(np.maximum(values, 0))[:, None, :])[:, :, -rank:]


def ritz_pairs(matrix: Array, steps: int) -> tuple[Array, Array]:
    """Estimates of a dense matrix's eigenpairs, ascending, of which those at the ends are good.

    Where eigenvalues repeat, a Krylov space is soon exhausted, and another is begun beside it.
    """
    basis, images = np.empty((2, steps, len(matrix)))
    rng = np.random.default_rng(0)
    vector = rng.standard_normal(len(matrix))
    for step in range(steps):
        known, length = basis[:step], np.sqrt(vector @ vector)
        vector = vector - (known @ vector) @ known
        if np.sqrt(vector @ vector) <= EXHAUSTED * length:
            vector = rng.standard_normal(len(matrix))
            vector -= (known @ vector) @ known
        vector -= (known @ vector) @ known
        left = np.sqrt(vector @ vector)
        basis[step] = vector / left
        vector = images[step] = matrix @ basis[step]
    values, turn = np.linalg.eigh(basis @ images.T)
    return values, basis.T @ turn
