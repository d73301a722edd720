"""Rough inverses of the master's curvature, which precondition L-BFGS."""

from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from sdpcut.linalg.arrays import Array
from sdpcut.methods.rebased.matrix_free import tuning


class Scaling(Protocol):
    def apply(self, U: Array, V: Array) -> None:
        """Scale the direction V at the factor U, in place."""


class RowScaling:
    """Jacobi's scaling by rows of U. A row whose length is fixed is stiffer along itself.

    `weights` is each row's curvature, and `stiffness` what a fixed length adds to it.
    """

    def __init__(self, weights: Array, stiffness: Array, dtype: DTypeLike = float) -> None:
        weights = np.maximum(weights, tuning.LEAST_ROW_WEIGHT * np.median(weights) or 1.0)
        self.weights, self.stiffness = weights.astype(dtype), (stiffness / weights).astype(dtype)

    def apply(self, U: Array, V: Array) -> None:
        share = self.stiffness / (1 + self.stiffness * np.vecdot(U, U))
        V -= (share * np.vecdot(U, V))[:, :, None] * U
        V /= self.weights[:, :, None]


class ColumnScaling:
    """Elsewhere a cut is as stiff as it is heavy, so light cuts must move further.

    Within the span of U, which must have orthogonal columns, this gives the gradient step in X.
    `stiffness` is per unit of weight, and like `least` it is relative to the size of S.
    """

    def __init__(self, U: Array, stiffness: float, least: float) -> None:
        weight = (U**2).sum(axis=1)
        self.Q = U / np.sqrt(np.maximum(weight, np.finfo(U.dtype).tiny))[:, None]
        stiff = stiffness * weight[:, None]
        self.outward = 1 / (1 + stiff)
        self.within = 1 / (stiff + stiff.mT + max(least, tuning.LEAST_CURVATURE)) - self.outward

    def apply(self, U: Array, V: Array) -> None:
        within = self.Q.mT @ V
        V *= self.outward
        V += self.Q @ (within * self.within)


class FaceScaling:
    """Another scaling, with no room along a vector a on which S is huge."""

    def __init__(self, inner: Scaling, a: Array, stiffness: float) -> None:
        self.inner, self.a = inner, a[:, :, None] / np.linalg.norm(a)
        self.share = 1 - (1 + stiffness) ** -0.5

    def apply(self, U: Array, V: Array) -> None:
        V -= self.share * self.a * (self.a.mT @ V)
        self.inner.apply(U, V)
        V -= self.share * self.a * (self.a.mT @ V)
