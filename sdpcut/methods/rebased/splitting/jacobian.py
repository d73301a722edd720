"""The derivative of the projection onto the PSD cone, by Daleckii and Krein's formula."""

import numpy as np

from sdpcut.linalg.arrays import Array
from sdpcut.methods.protocol import BLAS_SPEED
from sdpcut.methods.rebased.splitting.spectrum import Side, followed_width


class Jacobian:
    """Of the positive part of a stack, from all its eigenpairs.

    It needs a change only in the rows of the positive eigenvectors. Some spare rows show whether
    another eigenvalue crosses zero.
    """

    def __init__(self, side: Side, dtype: type) -> None:
        width = min(followed_width(side.values), side.values.shape[1])
        self._Q: Array = np.ascontiguousarray(side.vectors, dtype)
        self._kept = np.ascontiguousarray(self._Q[:, :, -width:])
        positive, size = np.maximum(side.values, 0.0, dtype=float), np.abs(side.values, dtype=float)
        self._unit = float(size.max()) or 1.0
        spans = size[:, -width:, None] + size[:, None] + np.finfo(dtype).eps ** 2 * self._unit
        self._weights = ((positive[:, -width:, None] + positive[:, None]) / spans).astype(dtype)
        self._weights[:, :, -width:] /= 2  # these are in the product and in its transpose
        self._softness = ((self._unit / spans) ** 2).astype(dtype)
        self.work = 4 * self._kept.size * size.shape[1] * self._Q.itemsize / 8 / BLAS_SPEED

    def turned(self, change: Array) -> Array:
        """Those rows of a symmetric change, in the basis of the eigenvectors."""
        return self._kept.mT @ change @ self._Q

    def image(self, turned: Array) -> Array:
        half = self._kept @ ((self._weights * turned) @ self._Q.mT)
        return half + half.mT

    def remainder(self, turned: Array) -> float:
        """About the norm of what the derivative misses of the projection's change.

        That is the change in each row and column, times the angle by which its eigenvector turns.
        """
        squares = (turned / self._unit) ** 2
        angles = squares * self._softness
        total = sum(np.vdot(squares.sum(k), np.minimum(angles.sum(k), 1)) for k in (1, 2))
        return self._unit * float(total) ** 0.5
