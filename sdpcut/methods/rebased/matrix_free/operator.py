"""One stack's data as products with a factor. Nothing of size m × m is formed."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sdpcut.core.blocks import Semidefinite
from sdpcut.core.blocks.semidefinite import DENSE_SHARE
from sdpcut.linalg.arrays import Array
from sdpcut.methods.rebased.faces import Face


class Operator:
    """C, A and the faces' a a' are kept apart, since one is often far sparser than another.

    Products with a factor are in that factor's precision.
    """

    def __init__(self, whole: Semidefinite, faces: Sequence[Face] = ()) -> None:
        self.whole, self.faces = whole, faces
        self.stack = stack = whole
        if faces:
            kept = ~np.isin(np.arange(whole.A.shape[0]), [face.constraint for face in faces])
            A = sp.csr_array(sp.diags_array(kept * 1.0) @ whole.A)
            self.stack = stack = _on_used_positions(whole, A, whole.C)
        self.part = _on_used_positions(stack, stack.A, np.zeros(len(stack.C)))
        self.diagonal = len(self.part.i) == stack.rows.size
        self.flat = None if self.diagonal or self.part.is_sparse else _flattened(self.part)
        self.C: Array | sp.csr_array
        if np.count_nonzero(stack.C) > DENSE_SHARE * stack.count * stack.size**2:
            self.C = stack.dense(stack.C)
        else:
            self.C = stack.sparse(stack.C).copy()
            self.C.eliminate_zeros()

    def cost(self, U: Array) -> Array:
        """C U."""
        return _product(self.C if U.dtype == self.C.dtype else self._single_C, U)

    def adjoint(self, y: Array, U: Array) -> Array:
        """A*(y) U."""
        product = self._adjoint(y, U)
        for face in self.faces:
            a = face.a[:, :, None]
            product += face.sign * y[face.constraint] * a * (a.mT @ U)
        return product

    def applied(self, U: Array, V: Array) -> Array:
        """A(UV')."""
        values = self._applied(U, V)
        for face in self.faces:
            a = face.a[:, None]
            values[face.constraint] = face.sign * np.vdot(a @ U, a @ V)
        return values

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

    @cached_property
    def _single_C(self) -> Array | sp.csr_array:
        return self.C.astype(np.float32)

    def _adjoint(self, y: Array, U: Array) -> Array:
        At = self.part.At if self.flat is None else self.flat.T
        values = (At @ y).astype(U.dtype, copy=False)
        if self.flat is not None:
            return values.reshape(len(U), self.stack.size, self.stack.size) @ U
        if self.diagonal:
            return values.reshape(*U.shape[:2], 1) * U
        return _product(self.part.sparse(values), U)

    def _applied(self, U: Array, V: Array) -> Array:
        if self.flat is not None:
            return self.flat @ (U @ V.mT).ravel()
        if self.diagonal:
            return self.part.A @ np.vecdot(U, V).ravel()
        return self.part.A @ self.part.entries(U, None if V is U else V)


def _on_used_positions(stack: Semidefinite, A: sp.csr_array, C: Array) -> Semidefinite:
    """The stack with these data."""
    used = (np.bincount(A.indices, minlength=len(C)) > 0) | (C != 0) | (stack.i == stack.j)
    positions = stack.block[used], stack.i[used], stack.j[used]
    return Semidefinite(stack.rows, *positions, A[:, used], C[used])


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
