"""The lowest eigenvalue of each block of a stack. These are estimates: `definite` has the proof."""

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from sdpcut.arrays import Array
from sdpcut.standard import Stack

# Past this order, and below this share of nonzeros, Lanczos beats a dense eigensolver.
LARGE_ORDER = 1200
SPARSE_SHARE = 0.02

# Near an optimum the lowest eigenvalues cluster, and Lanczos needs thousands of (cheap) steps.
LANCZOS_STEPS = 6400
LANCZOS_STRIDE = 200
LANCZOS_SETTLED = 1e-10  # the change over one stride, relative to the norm


def is_large_and_sparse(stack: Stack) -> bool:
    return stack.size > LARGE_ORDER and len(stack.i) < SPARSE_SHARE * stack.count * stack.size**2


def lowest_eigenvalues(stack: Stack, values: Array) -> Array:
    """One eigenvalue per block of the matrix that has these values on the stack's positions."""
    if not np.isfinite(values).all():
        return np.full(stack.count, -np.inf)
    if stack.size == 1:
        return values
    if not values[stack.i != stack.j].any():
        return stack_diagonal(stack, values).min(axis=1)
    if not is_large_and_sparse(stack):
        return np.linalg.eigvalsh(stack.dense(values))[:, 0]
    matrix, size = stack.sparse(values), stack.size
    starts = range(0, stack.rows.size, size)
    return np.array([lanczos(matrix[at : at + size, at : at + size]) for at in starts])


def stack_diagonal(stack: Stack, values: Array) -> Array:
    """The values on the diagonal, as (count, size)."""
    return values[stack.i == stack.j].reshape(stack.rows.shape)


def lanczos(matrix: sp.csr_array) -> float:
    """The lowest Ritz value, which nears the lowest eigenvalue from above.

    No basis is kept. Lost orthogonality only repeats Ritz values, so the lowest stays right.
    """
    vector = np.random.default_rng(0).standard_normal(matrix.shape[0])
    vector /= np.linalg.norm(vector)
    previous, beta = np.zeros_like(vector), 0.0
    norm = abs(matrix).sum(axis=1).max()
    diagonal: list[float] = []
    subdiagonal: list[float] = []
    lowest = np.inf
    for step in range(1, LANCZOS_STEPS + 1):
        image = matrix @ vector - beta * previous
        diagonal.append(float(np.einsum("i,i", image, vector)))
        image -= diagonal[-1] * vector
        beta = float(np.sqrt(np.einsum("i,i", image, image)))
        exhausted = beta <= LANCZOS_SETTLED * norm
        if exhausted or step % LANCZOS_STRIDE == 0:
            before = lowest
            lowest = la.eigvalsh_tridiagonal(diagonal, subdiagonal, "i", (0, 0))[0]
            if exhausted or before - lowest <= LANCZOS_SETTLED * norm:
                break
        subdiagonal.append(beta)
        previous, vector = vector, image / beta
    return float(lowest)
