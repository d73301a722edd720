"""One stack's data as products with a factor. Nothing of size m × m is formed."""

import numpy as np
import scipy.sparse as sp

from sdpcut.core.blocks import Semidefinite
from sdpcut.core.blocks.semidefinite import DENSE_SHARE
from sdpcut.linalg.arrays import Array


class Operator:
    """C and A are kept apart, since one is often far sparser than the other."""

    def __init__(self, stack: Semidefinite) -> None:
        self.stack = stack
        used = (np.diff(stack.At.indptr) > 0) | (stack.i == stack.j)
        block, i, j = stack.block[used], stack.i[used], stack.j[used]
        self.part = Semidefinite(stack.rows, block, i, j, stack.A[:, used], np.zeros(len(i)))
        self.diagonal = len(i) == stack.rows.size
        self.flat = None if self.diagonal or self.part.is_sparse else _flattened(self.part)
        self.C: Array | sp.csr_array
        if np.count_nonzero(stack.C) > DENSE_SHARE * stack.count * stack.size**2:
            self.C = stack.dense(stack.C)
        else:
            self.C = stack.sparse(stack.C).copy()
            self.C.eliminate_zeros()

    def cost(self, U: Array) -> Array:
        """C U."""
        return _product(self.C, U)

    def adjoint(self, y: Array, U: Array) -> Array:
        """A*(y) U."""
        if self.flat is not None:
            return (self.flat.T @ y).reshape(len(U), self.stack.size, self.stack.size) @ U
        values = self.part.At @ y
        if self.diagonal:
            return values.reshape(*U.shape[:2], 1) * U
        return _product(self.part.sparse(values), U)

    def applied(self, U: Array, V: Array) -> Array:
        """A(UV')."""
        if self.flat is not None:
            return self.flat @ (U @ V.mT).ravel()
        if self.diagonal:
            return self.part.A @ np.vecdot(U, V).ravel()
        return self.part.A @ self.part.entries(U, None if V is U else V)

    def along(self, U: Array, D: Array) -> tuple[Array, Array]:
        """A(UD' + DU') and A(DD'): how A(UU') grows along D, to first and second order."""
        return 2 * self.applied(U, D), self.applied(D, D)

    def squared_gradients(self, U: Array) -> Array:
        """Each |A_k U|², if the rows of U are taken for orthogonal."""
        part, rows = self.part, np.vecdot(U, U)
        sizes = rows[part.block, part.i] + rows[part.block, part.j]
        return part.A.power(2) @ (part.weight * sizes / 2)

    def row_curvature(self, U: Array, step_size: Array) -> Array:
        """What the penalties on entries off the diagonal add to each row, averaged over columns."""
        part = self.part
        squares = (part.At.power(2) @ step_size) * (part.i != part.j)
        totals = part.sparse(squares) @ np.vecdot(U, U).ravel()
        return 2 * totals.reshape(U.shape[:2]) / U.shape[2]


def _flattened(stack: Semidefinite) -> sp.csr_array:
    """Row k is A_k's blocks, with both triangles, as one long vector."""
    off = np.flatnonzero(stack.i != stack.j)
    first = stack.block * stack.size**2
    cells = np.r_[
        first + stack.i * stack.size + stack.j, (first + stack.j * stack.size + stack.i)[off]
    ]
    spread = sp.csr_array(
        (np.ones(len(cells)), (np.r_[np.arange(len(first)), off], cells)),
        shape=(len(first), stack.count * stack.size**2),
    )
    return stack.A @ spread


def _product(matrix: Array | sp.csr_array, U: Array) -> Array:
    """Dense blocks, or their sparse block-diagonal matrix, times a stack of factors."""
    if isinstance(matrix, np.ndarray):
        return matrix @ U
    return (matrix @ U.reshape(matrix.shape[0], -1)).reshape(U.shape)
