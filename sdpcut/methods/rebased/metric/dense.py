"""The metric as a dense matrix, and its Cholesky factor."""

import numpy as np
import scipy.linalg as la
from scipy.linalg.blas import dsyrk

from sdpcut.linalg.arrays import Array, Indices
from sdpcut.linalg.systems.dense import ridged_cholesky, triangular
from sdpcut.methods.rebased.metric import tuning
from sdpcut.methods.rebased.metric.formulas import Piece


def add_piece(H: Array, piece: Piece, values: Array) -> None:
    if piece.window is not None:
        H[piece.window] += values[0]
    else:
        _add(H, piece.rows, piece.columns, values)
    if piece.mirrored is not None:
        _add(H, piece.columns[:, piece.mirrored], piece.rows, values[:, :, piece.mirrored].mT)


def _add(H: Array, rows: Indices, columns: Indices, values: Array) -> None:
    np.add.at(H.ravel(), (len(H) * rows[:, :, None] + columns[:, None]).ravel(), values.ravel())


def triangle_of(root: Array) -> Array:
    """R in Fortran order with R'R = root' root, by a QR factorisation."""
    m, floor = root.shape[1], tuning.LEAST_PIVOT * np.linalg.norm(root, axis=0)
    R = np.zeros((m, m), order="F")
    R[: len(root)] = la.qr(root, mode="raw", overwrite_a=True, check_finite=False)[1]
    np.fill_diagonal(R, np.where(abs(R.diagonal()) > floor, R.diagonal(), floor + (floor == 0)))
    return R


class DenseFactor:
    """Solves R'R dy + B dx = r, B'dy = e."""

    def __init__(self, R: Array, B: Array) -> None:
        self._R, self._Y = R, None
        if B.shape[1]:
            self._Y = Y = triangular(self._R, B, transposed=True)
            self._schur = ridged_cholesky(dsyrk(1.0, Y, trans=True).T, least=tuning.EQUALITY_RIDGE)

    def solve(self, r: Array, e: Array) -> tuple[Array, Array]:
        whitened, dx = triangular(self._R, r, transposed=True), e
        if self._Y is not None:
            dx = triangular(
                self._schur, triangular(self._schur, self._Y.T @ whitened - e, transposed=True)
            )
            whitened -= self._Y @ dx
        return triangular(self._R, whitened), dx
