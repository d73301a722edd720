"""The centres of PSD blocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sdpcut.core.blocks import Semidefinite, Stack
from sdpcut.linalg.arrays import Array, Indices, diagonal, ranges
from sdpcut.linalg.eigen import ritz_pairs, stacked_eigh, stacked_eigvalsh
from sdpcut.methods.rebased.centred import tuning
from sdpcut.methods.rebased.centred.centre import Centre, Frame, Side, Spectrum, applied, smoothed


class SemidefiniteCentre(Centre):
    """X = E Λ E' and E'Z E = Λ, with Λ = diag(values)."""

    stack: Semidefinite

    def __init__(self, stack: Stack, E: Array, values: Array) -> None:
        assert isinstance(stack, Semidefinite)
        self.stack, self.E, self.values = stack, E, values
        self.point = diagonal(values)

    @property
    def degree(self) -> int:
        return self.values.size

    @classmethod
    def between(cls, stack: Stack, X: Array | None, slack: Array, mu: float) -> Self:
        assert isinstance(stack, Semidefinite)
        point = np.full(stack.rows.shape, np.sqrt(mu))
        if X is None and not slack.any():
            return cls(stack, diagonal(np.ones(point.shape)), point)
        values, Q = np.linalg.eigh((0 if X is None else X @ X.mT) - stack.dense(slack))
        return cls(stack, Q * np.sqrt(smoothed(values, mu) / point)[:, None], point)

    def state(self) -> Sequence[Array]:
        return self.E, self.values

    def factor(self) -> Array:
        return self.E * np.sqrt(self.values)[:, None]

    def curvature(self) -> tuple[Semidefinite, Array, Array]:
        W = self.E @ self.E.mT
        return self.stack, W, W

    def scaled(self, values: Array) -> Array:
        # What rounding leaves unsymmetric can be as large as the step, once the terms cancel.
        half = self.E.mT @ self.stack.times(values / 2, self.E)
        return half + half.mT

    def entries(self, step: Array) -> Array:
        return self.stack.entries(self.E @ step, self.E)

    def target(self, mu: float, dX: Array, dZ: Array) -> Array:
        values, product = self.values, dX @ dZ
        target = (product + product.mT) / -(values[:, :, None] + values[:, None])
        np.einsum("bii->bi", target)[:] += mu / values - values
        return target

    def spectrum(self, step: Array, side: Side) -> Spectrum:
        relative = step * self._units
        if self.stack.size < tuning.KRYLOV_ORDER:
            return Spectrum(stacked_eigvalsh(relative))
        pairs = [ritz_pairs(block, tuning.KRYLOV_STEPS) for block in relative]
        return Spectrum(*map(np.array, zip(*pairs, strict=True)))

    def frame(self, step: Array, spectrum: Spectrum, blocks: Indices, side: Side) -> Frame:
        if spectrum.vectors is None:
            values, vectors = np.linalg.eigh(step[blocks] * self._units[blocks])
        else:
            values, vectors = spectrum.values[blocks], spectrum.vectors[blocks]
        V = vectors[:, :, : tuning.FRAME_WIDTH] / np.sqrt(self.values[blocks, :, None])
        entries = diagonal(values[:, : tuning.FRAME_WIDTH])
        return _Frame(self.stack, blocks, entries, V, self.E[blocks] @ V)

    def inflated(self, x: float, z: float) -> Self:
        return type(self)(self.stack, self.E * (x / z) ** 0.25, self.values * np.sqrt(x * z))

    def moved(self, dX: Array, dZ: Array) -> Self:
        L = np.linalg.cholesky(self.point + dX)
        squares, Q = stacked_eigh(L.mT @ (self.point + dZ) @ L)
        if not squares.min() > 0:
            raise np.linalg.LinAlgError("a step leaves the cone")
        return type(self)(self.stack, self.E @ (L @ Q) / squares[:, None] ** 0.25, np.sqrt(squares))

    @cached_property
    def _units(self) -> Array:
        root = self.values**-0.5
        return root[:, :, None] * root[:, None]


@dataclass(frozen=True, eq=False)
class _Frame(Frame):
    stack: Semidefinite
    blocks: Indices
    entries: Array
    V: Array  # (blocks, size, width)
    unscaled: Array  # E V

    def columns(self, block: Indices, c: Array) -> Array:
        stack, D = self.stack, np.vecdot(self.unscaled[block], c[:, None])
        if stack.count == 1:
            D = D.T.copy()
            products = D.take(stack.i, 0) * D.take(stack.j, 0) * stack.weight[:, None]
            return stack.compact_A @ products
        starts, ends = (np.searchsorted(stack.block, self.blocks[block] + k) for k in (0, 1))
        at, cut = ranges(starts, ends - starts), np.repeat(np.arange(len(D)), ends - starts)
        values = stack.weight[at] * D[cut, stack.i[at]] * D[cut, stack.j[at]]
        return applied(stack, values, at, ends - starts)

    def overlaps(self, block: Indices, c: Array) -> Array:
        return np.vecdot((self.V.mT @ self.V)[block], c[:, None])

    def seen(self, values: Array) -> Array:
        if len(self.blocks) == self.stack.count:
            return self.unscaled.mT @ self.stack.times(values, self.unscaled)
        return self.unscaled.mT @ self.stack.dense(values)[self.blocks] @ self.unscaled

    def add(self, step: Array, weights: Array) -> None:
        step[self.blocks] += self.V @ weights @ self.V.mT
