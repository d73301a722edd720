"""The problem as the tree sees it:  min cost'x  s.t.  S(x) = C + A*(x) in the cone.

x is the problem's own y in the tree's coordinates, and so minus the y of `form`.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sdpcut.check.integers import PointJudge
from sdpcut.core.problem import Problem
from sdpcut.integer import tuning
from sdpcut.integer.coordinates import Coordinates, rows_of
from sdpcut.linalg.arrays import Array, Indices, Mask


class Factors(NamedTuple):
    """Rows (a, c) of a'x + c >= 0. Where one is zero, so is its cone's tail, but for `partner`."""

    rows: sp.csr_array
    head: Indices
    partner: Indices


class Model:
    """The positions of all stacks are the rows of `matrix @ x + offset`."""

    def __init__(self, problem: Problem, eps: float) -> None:
        self.problem, self.tolerance = problem, min(eps, tuning.FEASIBILITY)
        self.judge = PointJudge(problem, self.tolerance)
        self.integer = self.judge.integer
        self.coordinates = Coordinates.of(self.judge.form, self.integer)
        if self.coordinates.shift[self.judge.conditions.switches].any():
            self.coordinates = replace(self.coordinates, shift=np.zeros(problem.m))
        form = self.coordinates.applied(self.judge.form)
        self.conditions = self.judge.conditions.substituted(
            self.coordinates.shift, self.coordinates.scale
        )
        # Solvers' tolerances suit costs near 1, but those beside a penalty must stay above them.
        costs = np.abs(form.b[form.b != 0]) if form.b.any() else np.ones(1)
        least = max(costs.min(), min(costs.max(), 1.0))
        self.cost_range = float(costs.max() / least)
        self.unit = 2.0 ** math.floor(math.log2(min(costs.max(), tuning.COST_RANGE * least)))
        self.form = replace(form, b=form.b / self.unit)
        self.cost, stacks = self.form.b, form.stacks
        self._origin = self.judge.objective(self.coordinates.shift)
        self._is_shifted = bool(self.cost[self.coordinates.shift != 0].any())

        none = np.zeros(0, int)
        matrix, offset, self.block = rows_of(form)
        self.row = np.concatenate([none, *(s.rows[s.block, s.i] for s in stacks)])
        self.col = np.concatenate([none, *(s.rows[s.block, s.j] for s in stacks)])
        self.row_cones = problem.with_bounds_as_blocks().row_cones
        self.nonnegative: Mask = np.concatenate([none, *(s.nonnegative for s in stacks)]) > 0
        self.equality = self.row_cones.free[self.row]
        self.semidefinite = self.row_cones.factored[self.row]
        starts = np.cumsum([0, *(len(s.C) for s in stacks)])
        pairs = (start + s.dominated for start, s in zip(starts, stacks, strict=False))
        self._dominated = np.hstack([none.reshape(2, 0), *pairs])
        # The nonnegative positions that are not among the `factors`.
        self.inequalities = np.setdiff1d(np.flatnonzero(self.nonnegative), self._dominated[0])
        # Where a larger value never leaves the cone.
        self.monotone: Mask = np.concatenate([none, *(s.monotone for s in stacks)]) > 0
        self.scalar = np.arange(len(self.row)) < (form.scalars.count if form.scalars else 0)
        self.set_rows(matrix, offset)
        # Each entry's position, counted from 1, and those of each 2×2 minor: ii, jj and ij.
        upper = sp.csr_array((1 + np.arange(len(self.row)), (self.row, self.col)), (form.n,) * 2)
        self.positions = upper.maximum(upper.T).tocsr()
        diagonal, at = upper.diagonal() - 1, np.flatnonzero(self.row != self.col)
        self.minors = np.c_[diagonal[self.row[at]], diagonal[self.col[at]], at]

    @property
    def m(self) -> int:
        return self.form.m

    @property
    def simple_minors(self) -> Indices:
        """The 2×2 minors with a constant diagonal, and one variable off it."""
        counts = np.diff(self.matrix.indptr)
        return self.minors[(counts[self.minors] == [0, 0, 1]).all(axis=1)]

    @cached_property
    def cone_limits(self) -> tuple[Array, Array]:
        """The bounds on x that 2×2 minors with a constant diagonal imply, to within rounding."""
        ii, jj, ij = self.simple_minors.T
        at = self.matrix.indptr[ij]
        variable, slope = self.matrix.indices[at], self.matrix.data[at]
        centre = -self.offset[ij] / slope
        radius = np.sqrt(np.abs(self.offset[ii] * self.offset[jj])) / np.abs(slope)
        lower, upper = np.full(self.m, -np.inf), np.full(self.m, np.inf)
        np.maximum.at(lower, variable, centre - (1 - tuning.DATA_ROUNDING) * radius)
        np.minimum.at(upper, variable, centre + (1 - tuning.DATA_ROUNDING) * radius)
        return lower, upper

    def _factors(self) -> Factors:
        """Where a cone has |u_k| <= t: t, and the t ± u_k in which variables cancel."""
        own, tails = self._dominated
        heads, counts = np.unique(own), np.diff(self.matrix.indptr)
        shares = counts[own] * counts[tails] > 0
        own, tails = np.tile(own[shares], 2), np.tile(tails[shares], 2)
        signs = sp.diags_array(np.repeat([1.0, -1.0], len(tails) // 2))
        rows = sp.csr_array(self.affine[own] + signs @ self.affine[tails])
        at = np.flatnonzero(np.diff(rows[:, :-1].indptr) < np.maximum(counts[own], counts[tails]))
        rows = sp.vstack([self.affine[heads], rows[at]], format="csr")
        return Factors(rows, np.r_[heads, own[at]], np.r_[heads, tails[at]])

    def set_rows(self, matrix: sp.csr_array, offset: Array) -> None:
        """They may be tighter than the problem's own, by which points are judged."""
        self.matrix, self.offset, self.magnitudes = matrix, offset, abs(matrix)
        self.affine = sp.hstack([matrix, sp.csr_array(offset[:, None])], format="csr")
        self.factors, stated = self._factors(), self.affine[self.equality]
        # What propagation starts from: rows that are nonnegative, and equalities both ways.
        signed = self.affine[self.inequalities], self.factors.rows
        self.linear = sp.vstack([*signed, stated, -stated], format="csr")

    def objective(self, value: float) -> float:
        """A value of cost'x in the problem's own sense and units, with its constant."""
        return self._origin + self.problem.sense * self.unit * value

    def size(self, value: float) -> float:
        """What a gap at this value is relative to, in the units of `cost`."""
        size = abs(self.objective(value)) / self.unit
        if self._is_shifted:  # what a shift adds to the objective must not widen the gap
            size = min(size, max(abs(value), 1.0))
        return max(size, tuning.NEAR_ZERO * self._least_size)

    def allowance(self, value: float, gap: float) -> float:
        """How far below an incumbent of this value the bound may end."""
        size = self.size(value)
        return max(gap * size, tuning.LEAST_GAP * max(size, self._least_size))

    def rounded(self, x: Array) -> Array:
        return np.where(self.integer, np.round(x), x) + 0.0

    def is_nearly_whole(self, x: Array) -> bool:
        return bool(np.abs(x - self.rounded(x)).max() <= tuning.FRACTIONAL)

    def is_feasible(self, x: Array) -> bool:
        return self.judge.violation(self.coordinates.y(x)) <= self.tolerance

    def rules_out(self, x: Array) -> bool:
        """Whether the integers alone violate a constraint."""
        return self.judge.violation(self.coordinates.y(x), only_integers=True) > self.tolerance

    @property
    def _least_size(self) -> float:
        return min(1.0, 1 / self.unit)
