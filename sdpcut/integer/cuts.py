"""The cuts <X, S(x)> >= 0 of each kind of cone. They hold in the whole tree."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp

from sdpcut.cones.pairs import DD_ALPHAS, Alphas, unit_ray
from sdpcut.core.blocks import CURVED, Equalities, Scalars, SecondOrder, Semidefinite, Stack
from sdpcut.core.blocks.curved import Curved
from sdpcut.core.blocks.vectors import VectorCone
from sdpcut.core.standard import StandardForm
from sdpcut.integer import tuning
from sdpcut.integer.propagation import Box
from sdpcut.integer.substitution import Substitution
from sdpcut.linalg.arrays import Array, Indices, Mask, Matrix, ranges
from sdpcut.separators import (
    eigenvectors,
    generalised,
    minors,
    pair_rows,
    tangents,
    violated_pair_rows,
    whitening,
)

S = TypeVar("S", bound=Stack)
V = TypeVar("V", bound=VectorCone)


class Cut(NamedTuple):
    """coefficients @ x[variables] >= lower"""

    variables: Indices
    coefficients: Array
    lower: float


def violated(cuts: Iterable[Cut], x: Array) -> list[Cut]:
    """Those that an LP solver would not take for met."""
    return [
        cut
        for cut in cuts
        if cut.lower - cut.coefficients @ x[cut.variables]
        > tuning.EFFICACY * max(1, abs(cut.lower))
    ]


class Cone(ABC, Generic[S]):
    """One stack's cuts. Each is a row of a matrix: its X on the stack's positions."""

    def __init__(self, stack: S, substitution: Substitution) -> None:
        self.stack = stack
        data = sp.hstack([stack.At, sp.csr_array(stack.C[:, None])], format="csr")
        self.affine = data = substitution.applied(data)
        self._counts = np.diff(data[:, :-1].indptr)
        self._largest = abs(data).max(axis=1).toarray()
        self._is_small = data.shape[0] * data.shape[1] <= tuning.DENSE_NUMBERS
        self._data: Matrix = data.toarray() if self._is_small else data
        self._starts = np.searchsorted(stack.block, np.arange(stack.count + 1))

    @abstractmethod
    def first(self, alphas: Alphas) -> sp.csr_array:
        """The rows of the first LP, apart from the diagonal."""

    @abstractmethod
    def violated_first(self, x: Array, alphas: Alphas | None) -> sp.csr_array:
        """Those of them that x violates most."""

    @abstractmethod
    def separating(self, x: Array, most: int, sparsity: int | None = None) -> Matrix:
        """At most this many for each block that S(x) leaves."""

    @abstractmethod
    def of_dual(self, U: Array) -> Matrix:
        """The extreme rays that make up the X with this factor."""

    def aim_at(self, x: Array) -> None:
        """From now on, cuts may also be sought where they touch the cone near this point."""

    def nonzeros(self, rays: sp.csr_array) -> int:
        """At most, of these cuts."""
        return int(self._counts[rays.indices].sum())

    def cuts(self, rays: Matrix, box: Box, integer: Mask) -> Iterator[Cut]:
        if not rays.shape[0]:
            return
        rows, sizes = rays @ self._data, abs(rays) @ self._largest
        for cut, size in zip(as_cuts(rows), sizes, strict=True):
            if (tight := _tightened(cut, size, box, integer)) is not None:
                yield tight

    def slack(self, x: Array) -> Array:
        return self._data @ np.append(x, 1.0)

    def is_far_from(self, x: Array) -> bool:
        """A quick test that spares the judge most points."""
        values = self.slack(x)
        return bool(self.stack.lowest(values).min() < -tuning.FAR * np.abs(values).max())

    def _rays(self, positions: Indices, values: Array) -> sp.csr_array:
        """From the same number of entries for each cut, as (cuts, entries)."""
        starts = np.arange(len(values) + 1) * values.shape[1]
        shape = len(values), len(self.stack.C)
        return sp.csr_array((values.ravel(), positions.ravel(), starts), shape)


class SemidefiniteCone(Cone[Semidefinite]):
    """X is dd'. The first cone has d = e_i + a e_j."""

    def __init__(self, stack: Semidefinite, substitution: Substitution) -> None:
        super().__init__(stack, substitution)
        diagonal = np.flatnonzero(stack.i == stack.j).reshape(stack.rows.shape)
        at = np.flatnonzero(stack.i != stack.j)
        block = stack.block[at]
        self._pairs = np.array([diagonal[block, stack.i[at]], diagonal[block, stack.j[at]], at])
        self._whitening: Array | None = None

    def aim_at(self, x: Array) -> None:
        self._whitening = whitening(self.stack.dense(self.slack(x)), tuning.WHITENING_FLOOR)

    def first(self, alphas: Alphas) -> sp.csr_array:
        p, q = unit_ray(np.tile(alphas, self._pairs.shape[1]))
        return pair_rows(np.repeat(self._pairs, len(alphas), axis=1), p, q, len(self.stack.C))

    def violated_first(self, x: Array, alphas: Alphas | None) -> sp.csr_array:
        values = self.slack(x)
        noise = tuning.EFFICACY * np.abs(values[self._pairs[:2]]).sum(axis=0)
        return violated_pair_rows(values, self._pairs, alphas, noise, tuning.ROUND_CUTS)

    def separating(self, x: Array, most: int, sparsity: int | None = None) -> Matrix:
        """Sparse cuts that are worth an LP's while go before the eigenvectors.

        Generalised ones follow the cone more closely. Plain ones stay, as they more often become
        strong cuts once their integers' coefficients are tightened.
        """
        values, vectors = np.linalg.eigh(blocks := self.stack.dense(self.slack(x)))
        sizes = np.abs(values).max(axis=1, keepdims=True)
        found = minors(blocks, sparsity, most, tuning.SPARSE_DEPTH * sizes) if sparsity else None
        if found is None or not len(found.block):
            found = eigenvectors(values, vectors, most, tuning.ROUNDING * sizes)
            if len(found.block) and self._whitening is not None:
                few = min(most, tuning.GENERALISED)
                found = found.joined(generalised(blocks, self._whitening, few, tuning.ROUNDING))
        return self._outer(*found.deepest(tuning.ROUND_CUTS)[:2])

    def of_dual(self, U: Array) -> Matrix:
        vectors, roots, _ = np.linalg.svd(U, full_matrices=False)
        block, k = np.nonzero(roots**2 > tuning.DUAL_SHARE * roots[:, :1] ** 2)
        return self._outer(block, vectors[block, :, k])

    def _outer(self, block: Indices, d: Array) -> Matrix:
        stack = self.stack
        if self._is_small:
            return stack.weight * d[:, stack.i] * d[:, stack.j] * (stack.block == block[:, None])
        counts = np.diff(self._starts)[block]
        at, cut = ranges(self._starts[block], counts), np.repeat(np.arange(len(d)), counts)
        values = stack.weight[at] * d[cut, stack.i[at]] * d[cut, stack.j[at]]
        return sp.csr_array((values, at, np.r_[0, np.cumsum(counts)]), (len(d), len(stack.C)))


class TangentCone(Cone[V]):
    """X is the normal of a tangent plane."""

    def separating(self, x: Array, most: int, sparsity: int | None = None) -> sp.csr_array:
        return self._planes(*tangents(self.stack, self.slack(x), 0).deepest(tuning.ROUND_CUTS)[:2])

    def of_dual(self, U: Array) -> sp.csr_array:
        """X is moved to the boundary of its cone."""
        stack = self.stack
        x = U[:, :, 0] - stack.dual.lowest(U.ravel())[:, None] * stack.identity[: stack.size]
        block = np.flatnonzero(
            np.abs(x).max(axis=1) > tuning.DUAL_SHARE * np.abs(U).max(axis=(1, 2))
        )
        return self._planes(block, x[block])

    def _planes(self, block: Indices, normals: Array) -> sp.csr_array:
        units = normals / np.abs(normals).max(axis=1, keepdims=True)
        return self._rays(self._starts[block, None] + np.arange(self.stack.size), units)


class SecondOrderCone(TangentCone[SecondOrder]):
    """X is (1, u) with |u| = 1. The first cone has u = ±e_i, whatever the slopes."""

    def first(self, alphas: Alphas) -> sp.csr_array:
        tail = self.stack.dominated[1]
        return self._axis_rays(np.r_[tail, tail], np.repeat([1.0, -1.0], len(tail)))

    def violated_first(self, x: Array, alphas: Alphas | None) -> sp.csr_array:
        values = self.slack(x)
        heads = values[self._starts[self.stack.block]]
        at = _most_negative((self.stack.i > 0) * (heads - (1 - tuning.EFFICACY) * np.abs(values)))
        return self._axis_rays(at, -np.sign(values[at]))

    def _axis_rays(self, tail: Indices, signs: Array) -> sp.csr_array:
        heads = self._starts[self.stack.block[tail]]
        return self._rays(np.c_[heads, tail], np.c_[np.ones(len(tail)), signs])


class CurvedCone(TangentCone[Curved]):
    """An exponential or power cone."""

    def first(self, alphas: Alphas) -> sp.csr_array:
        normals = self.stack.first_normals()
        return self._planes(
            np.tile(np.arange(self.stack.count), len(normals)), normals.reshape(-1, 3)
        )

    def violated_first(self, x: Array, alphas: Alphas | None) -> sp.csr_array:
        rays = self.first(DD_ALPHAS)
        return rays[_most_negative(rays @ self.slack(x) + tuning.EFFICACY)]


_CONES: dict[type[Stack], type[Cone] | None] = {
    Scalars: None,
    Equalities: None,
    Semidefinite: SemidefiniteCone,
    SecondOrder: SecondOrderCone,
    **dict.fromkeys(CURVED, CurvedCone),
}


def cones_of(form: StandardForm, substitution: Substitution) -> list[Cone]:
    """Of the stacks that are not linear."""
    return [cone(stack, substitution) for stack in form.stacks if (cone := _CONES[type(stack)])]


def as_cuts(matrix: Matrix) -> Iterator[Cut]:
    """From rows (a, c) that stand for a'x + c >= 0."""
    if isinstance(matrix, np.ndarray):
        for row in matrix:
            used = np.flatnonzero(row[:-1])
            yield Cut(used, row[used], -float(row[-1]))
        return
    for start, end in pairwise(matrix.indptr.tolist()):
        index, value = matrix.indices[start:end], matrix.data[start:end]
        varying = index < matrix.shape[1] - 1
        yield Cut(index[varying], value[varying], -float(value[~varying].sum()))


def _most_negative(values: Array) -> Indices:
    at = np.flatnonzero(values < 0)
    return at[np.argsort(values[at], kind="stable")[: tuning.ROUND_CUTS]]


def _tightened(cut: Cut, size: float, box: Box, integer: Mask) -> Cut | None:
    """The cut with coefficients of at most 1, or None if it is of no use in the box.

    An integer variable that meets the cut in one step from its worst bound needs no larger
    coefficient than that takes. What is left after terms of this `size` have cancelled may be the
    data's rounding, so it is not scaled up far.
    """
    variables, a, lower = cut
    low, high = box.lower[variables], box.upper[variables]
    worst, best = np.where(a > 0, low, high), np.where(a > 0, high, low)
    if (shortfall := lower - float(a @ worst)) <= 0:
        return None
    least_scale = tuning.CANCELLATION * size
    if shortfall < np.inf:
        clipped = np.where(integer[variables], np.clip(a, -shortfall, shortfall), a)
        least_scale = max(least_scale, float(np.abs(a - clipped) @ np.abs(worst)))
        least_scale = min(least_scale, size)
        a, lower = clipped, lower - float((a - clipped) @ worst)
    scale = max(np.abs(a).max(initial=0), least_scale)
    small = np.abs(a) <= tuning.SMALL_COEFFICIENT * scale
    if small.any():
        # A term without a limit is neglected only beside far larger ones, and where its bounds
        # put it. Otherwise a cut of nothing but small terms would become 0 >= 1.
        is_open = ~np.isfinite(best)
        if (np.abs(a[small & is_open]) > tuning.SMALL_COEFFICIENT * np.abs(a).max()).any():
            return None
        lower -= float(a[small] @ np.where(is_open, np.clip(0, low, high), best)[small])
    return Cut(variables[~small], a[~small] / scale, float(lower / scale))
