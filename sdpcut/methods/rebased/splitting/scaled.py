"""The problem over one long vector, in units that suit projections."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sdpcut.core.budget import Budget
from sdpcut.core.standard import StandardForm
from sdpcut.linalg.arrays import Array, Indices
from sdpcut.linalg.systems import linear_system
from sdpcut.linalg.systems.iterative import IterativeSystem
from sdpcut.methods.rebased.splitting import tuning
from sdpcut.methods.rebased.splitting.cones import Cone, Projection, cone_of
from sdpcut.methods.rebased.splitting.cost import step_work


class Projections:
    """Of a whole vector, whose stacks end at `ends`."""

    def __init__(self, parts: Sequence[Projection], ends: Indices) -> None:
        self.parts, self._ends = parts, ends
        self.value = np.concatenate([part.value for part in parts])

    def derivative(self, h: Array) -> Array:
        pairs = zip(self.parts, np.split(h, self._ends), strict=True)
        return np.concatenate([part.derivative(own) for part, own in pairs])

    @cached_property
    def derivative_work(self) -> float:
        return sum(part.derivative_work() for part in self.parts)


class Iterate(NamedTuple):
    """X is σ times the projection of w, and S is the projection less w. So <X,S> = 0."""

    w: Array
    projection: Projections
    y: Array
    sigma: float

    @property
    def x(self) -> Array:
        return self.sigma * self.projection.value

    @property
    def s(self) -> Array:
        return self.projection.value - self.w


class Scaled:
    """The stacks end to end. Each block of X is in its own unit, and each constraint has norm 1.

    `work` counts all that is done with it.
    """

    def __init__(self, form: StandardForm, budget: Budget) -> None:
        self.form, self.budget, stacks = form, budget, form.stacks
        self._cones = [cone_of(stack) for stack in stacks]
        self._ends = np.cumsum([stack.dimension for stack in stacks])[:-1]
        self._units = [
            cone.freedom * own for cone, own in zip(self._cones, _units(form), strict=True)
        ]
        parts = list(zip(stacks, self._units, self._cones, [0, *self._ends], strict=True))
        self._scales = np.concatenate([np.repeat(u, s.dimension // s.count) for s, u, *_ in parts])
        self.usual_unit = float(np.median(self._scales))
        places = np.concatenate([start + cone.places for *_, cone, start in parts])
        weights = self._scales[places] * np.sqrt(np.concatenate([s.weight for s in stacks]))

        A = sp.hstack([stack.A for stack in stacks], format="csr")
        A = sp.csr_array(
            (A.data * weights[A.indices], places[A.indices].astype(A.indices.dtype), A.indptr),
            shape=(form.m, form.dimension),
        )
        norms = np.sqrt(A.power(2).sum(axis=1))
        self.rows = 1 / np.where(norms > 0, norms, 1)
        A.data *= np.repeat(self.rows, np.diff(A.indptr))
        self.A, self.At, self.b, self.C = A, A.T, self.rows * form.b, np.zeros(form.dimension)
        self.C[places] = weights * np.concatenate([stack.C for stack in stacks])

        self._normal = linear_system(
            columns=A,
            solves=tuning.STEPS_WITH_FREE_TRACE,
            most_work=tuning.FACTOR_STEPS * step_work(form),
            most_memory=budget.memory_left() / 2,
        )
        self._normal.factor(shift=np.where(norms > 0, tuning.SHIFT, 1.0), check=budget.check)
        self.product_work = 3.0 * A.nnz + form.dimension
        self.work = self._normal.work

    def project(self, w: Array, tolerance: float = 0.0) -> Projections:
        parts = [cone.project(own, tolerance, self.budget) for cone, own in self._parts(w)]
        self.work += sum(part.work for part in parts)
        return Projections(parts, self._ends)

    def estimate(self, w: Array, tolerance: float) -> Array:
        """The projection's value alone, which may take no new spectrum."""
        parts = [cone.estimate(own, tolerance, self.budget) for cone, own in self._parts(w)]
        self.work += sum(part.work for part in parts)
        return np.concatenate([part.value for part in parts])

    def solve(self, right: Array) -> Array:
        """The inverse of A A*, perhaps roughly."""
        normal = self._normal
        solution = normal.solve(right, tolerance=tuning.SOLVE_ACCURACY)
        self.work += (
            normal.steps * normal.work if isinstance(normal, IterativeSystem) else normal.solving
        )
        return solution

    def precondition(self, right: Array) -> Array:
        """The same where it is factored, and else its diagonal's."""
        return self.solve(right) if self._normal.is_direct else right

    def factors(self, projection: Projections, multiple: float) -> list[Array]:
        """A multiple of a projection, as an X of the standard form."""
        parts = zip(self._cones, projection.parts, self._units, strict=True)
        return [cone.rescaled(part.factor(), multiple * units) for cone, part, units in parts]

    def own_x(self, factors: Sequence[Array]) -> Array:
        parts = zip(self._cones, factors, strict=True)
        return np.concatenate([cone.vector(U) for cone, U in parts]) / self._scales

    def _parts(self, w: Array) -> Iterator[tuple[Cone, Array]]:
        for part in zip(self._cones, np.split(w, self._ends), strict=True):
            self.budget.check()
            yield part


def _units(form: StandardForm) -> list[Array]:
    """For the blocks of each stack, by Ruiz's method: their largest entries become alike.

    Data of ±1, which are mostly in good units already, stay as they are.
    """
    ends = np.cumsum([0, *(stack.count for stack in form.stacks)])
    A = sp.hstack([stack.A for stack in form.stacks], format="coo")
    block = np.concatenate([end + s.block for end, s in zip(ends, form.stacks, strict=False)])
    block, sizes, units = block[A.col], np.abs(A.data), np.ones(ends[-1])
    for _ in range(tuning.RUIZ_PASSES):
        by_row, by_block = _largest(A.row, sizes, form.m), _largest(block, sizes, len(units))
        sizes /= np.sqrt(by_row)[A.row] * np.sqrt(by_block)[block]
        units /= np.sqrt(by_block)
    return np.split(units, ends[1:-1])


def _largest(groups: Indices, values: Array, count: int) -> Array:
    largest = np.zeros(count)
    np.maximum.at(largest, groups, values)
    return np.where(largest > 0, largest, 1)
