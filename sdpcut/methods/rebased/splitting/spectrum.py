"""The smaller side of a spectrum: the positive eigenpairs of W, or those of -W."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from sdpcut.core.budget import Budget
from sdpcut.linalg.arrays import Array
from sdpcut.linalg.eigen import stacked_eigh
from sdpcut.methods.protocol import BLAS_SPEED
from sdpcut.methods.rebased.splitting import tuning

Pairs = tuple[Array, Array]  # values and vectors


class Side(NamedTuple):
    """The highest eigenpairs of sign · W for a stack, ascending. No positive one is left out."""

    sign: int
    values: Array
    vectors: Array
    work: float


def full_work(size: int) -> float:
    """Of all eigenpairs of one matrix, in double precision."""
    return size**2 * (tuning.EIGEN_ENTRY_WORK + tuning.EIGEN_PRODUCTS * size / BLAS_SPEED)


def precision(size: int, tolerance: float) -> type:
    is_rough = size >= tuning.LARGE_ORDER and tolerance >= tuning.SINGLE_TOLERANCE
    return np.float32 if is_rough else np.float64


class Spectrum:
    """Of one stack, from step to step. A side of low rank is followed from its last vectors."""

    def __init__(self) -> None:
        self._last: Side | None = None
        self._pause = self._waiting = 0
        self._work = 0.0  # of the present call

    def smaller_side(self, blocks: Array, tolerance: float, budget: Budget) -> Side:
        """With a tolerance of zero, all eigenpairs."""
        count, size = blocks.shape[:2]
        lapack, last = count * full_work(size) * blocks.itemsize / 8, self._last
        self._work, side = 0.0, None
        if tolerance and last is not None:
            W = blocks if last.sign > 0 else -blocks
            pairs = self._followed(W, last.vectors, tolerance, tuning.FOLLOWING_WORK * lapack)
            if pairs is not None and _rank(pairs[0]) < pairs[0].shape[1]:
                side = Side(last.sign, *pairs, self._work)
        if side is None:
            values, vectors = _pairs(blocks, budget)
            side = Side(1, values, vectors, self._work + lapack)
            if _rank(-values) < _rank(values):
                side = Side(-1, -values[:, ::-1], vectors[:, :, ::-1], side.work)
        self._last, width = None, followed_width(side.values)
        if size >= tuning.FOLLOWED_ORDER and width <= tuning.FOLLOWED_SHARE * size:
            self._last = side._replace(vectors=_widened(side.vectors[:, :, -width:], width))
        return side

    def _followed(self, W: Array, V: Array, tolerance: float, most_work: float) -> Pairs | None:
        """By LOBPCG, until the residuals bound the error. None if that takes too much work.

        Each failure in a row doubles the wait for the next try.
        """
        self._waiting -= 1
        if self._waiting >= 0 or V.dtype != W.dtype:
            return None
        count, size, width = V.shape
        products = size * width * (size + tuning.FOLLOWING_PRODUCTS * width) / BLAS_SPEED
        step = count * (products + full_work(3 * width) + size**2) * W.itemsize / 8
        step += 4 * tuning.CONE_OVERHEAD
        allowed = tolerance**2 * float(np.vdot(W, W))
        with suppress(np.linalg.LinAlgError):
            for values, vectors, residuals in islice(_lobpcg(W, V), int(most_work / step)):
                self._work += step
                if (residuals * (values > 0)).sum() <= allowed:
                    self._pause = 0
                    return values, vectors
        self._pause = self._waiting = 2 * self._pause + 1
        return None


def _rank(values: Array) -> int:
    return int((values > 0).sum(axis=1).max())


def followed_width(values: Array) -> int:
    """The rank, and spare vectors that catch an eigenvalue as it crosses zero."""
    return int((1 + tuning.SPARE_SHARE) * _rank(values)) + tuning.SPARE_VECTORS


def _widened(V: Array, width: int) -> Array:
    """With random vectors added, where the rank has grown into the spare ones."""
    if V.shape[2] == width:
        return V.copy()
    new = np.random.default_rng(0).standard_normal((*V.shape[:2], width - V.shape[2]))
    return np.concatenate([_orthonormal(new.astype(V.dtype), V), V], axis=2)


def _pairs(blocks: Array, budget: Budget) -> Pairs:
    """All, by LAPACK. SciPy's has single precision, and numpy's has stacks."""
    if blocks.shape[1] < tuning.LARGE_ORDER:
        return stacked_eigh(blocks)
    values, vectors = np.empty(blocks.shape[:2], blocks.dtype), np.empty_like(blocks).mT
    for k, block in enumerate(blocks):
        budget.check()
        values[k], vectors[k] = la.eigh(block.T, check_finite=False, driver="evd")
    return values, vectors


def _lobpcg(W: Array, V: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Ever better Ritz values and vectors from orthonormal V, and their squared residuals."""
    width, WV = V.shape[2], W @ V
    residual = WV - V @ (V.mT @ WV)
    while True:
        new = _orthonormal(residual, V)
        V, WV = np.concatenate([V, new], axis=2), np.concatenate([WV, W @ new], axis=2)
        values, turn = np.linalg.eigh(V.mT @ WV)
        values, best, others = values[:, -width:], turn[:, :, -width:], turn[:, :, :-width]
        # The last step's direction is what the old vectors have outside the new ones.
        turn = np.concatenate([best, others @ np.linalg.qr(others[:, :width].mT).Q], axis=2)
        V, WV = V @ turn, WV @ turn
        residual = WV[:, :, :width] - V[:, :, :width] * values[:, None]
        yield values, V[:, :, :width], np.vecdot(residual.mT, residual.mT)


def _orthonormal(new: Array, V: Array) -> Array:
    """An orthonormal basis of what `new` adds to V, by Cholesky's QR, done twice."""
    tiny = np.finfo(new.dtype)
    for shift in (new.shape[2] * tiny.eps, 0.0):
        new = new - V @ (V.mT @ new)
        new /= np.sqrt(np.vecdot(new.mT, new.mT))[:, None] + tiny.tiny
        gram = new.mT @ new + shift * np.eye(new.shape[2], dtype=new.dtype)
        new = new @ np.linalg.inv(np.linalg.cholesky(gram)).mT
    return new
