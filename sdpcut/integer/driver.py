"""The rounds of one node, as far as its bound needs them."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sdpcut.check.polish import polish_x_ray
from sdpcut.check.rays import checked_ray
from sdpcut.core.point import Point, Start
from sdpcut.core.settings import Settings
from sdpcut.core.status import StopReason
from sdpcut.integer import tuning
from sdpcut.integer.hull import node_hull
from sdpcut.integer.propagation import Box
from sdpcut.integer.restriction import Iterate, Restriction
from sdpcut.linalg.arrays import Array
from sdpcut.methods.protocol import BREAKDOWNS, Round
from sdpcut.presolve import Presolved, presolve
from sdpcut.solver.driver import Driver
from sdpcut.solver.stage import Feedback, Stage

if TYPE_CHECKING:
    from sdpcut.integer.relaxation import Relaxation


@dataclass(frozen=True, eq=False)
class Relaxed:
    """What a solve has shown. The bound is inf if the box is infeasible, and -inf if it failed."""

    bound: float = -math.inf
    iterate: Iterate | None = None
    reduced_costs: Array | None = None  # the bound grows by these, as x leaves its best bounds
    box: Box | None = None  # as propagated
    finished: bool = False  # else the master has stalled
    unbounded: bool = False


class NodeDriver(Driver):
    """The tree's own measure stands in for the judge: a bound need only decide the node."""

    def __init__(
        self,
        owner: "Relaxation",
        restriction: Restriction,
        start: Iterate | None,
        cutoff: float,
        thorough: bool,
    ) -> None:
        super().__init__(restriction.form, owner.settings, owner.budget)
        self._owner, self._restriction, self._iterate = owner, restriction, start
        self._cutoff, self._thorough = cutoff, thorough
        self.found = Relaxed()
        # A cost that is no lower than the incumbent's, which is up to the gap above the cutoff.
        self._level = cutoff + owner.model.size(cutoff) if owner.gap < 0.5 else math.inf

    @cached_property
    def _hull(self) -> Box | None:
        return node_hull(self._owner.model, self._owner.implied, self._restriction.box, self._level)

    def _feedback(self) -> Feedback:
        return Feedback(self.settings.eps / 100)

    def _presolve(self, settings: Settings) -> Presolved:
        least = 0.0 if self._thorough else tuning.FEW_EQUALITIES
        presolved = presolve(
            self.form, settings, self.budget, may_dualise=True, least_eliminated=least
        )
        self._owner.effort += tuning.SOLVE_EFFORT * len(presolved.reductions)
        return presolved

    def _stages(self, presolved: Presolved, warm_up: bool, may_cut: bool) -> Iterator[Stage]:
        stages = super()._stages(presolved, warm_up, may_cut)
        for number, stage in enumerate(stage for stage in stages if not stage.afresh):
            if self._iterate is not None and not number and presolved.form.m:
                yield stage
                if not self._thorough:
                    return
            yield replace(stage, afresh=True)
            if not (self._thorough or stage.master.first_order):
                return

    def _start_for(self, stage: Stage) -> Start:
        assert self._iterate is not None
        point = stage.presolved.reduce(self._restriction.point(self._iterate))
        return Start(point.y, point.factors)

    def _run_stage(self, stage: Stage, start: Start) -> StopReason | None:
        # The most accurate round, and that with the best bound.
        self._best: Round | None = None
        self._bounding: Round | None = None
        most = math.inf if stage.master.first_order else tuning.NODE_ROUNDS
        self._last_round = self.rounds + most * (1 + 2 * self._thorough)
        super()._run_stage(stage, start)
        if not self.found.finished:
            found = self._salvaged(stage)
            if found.finished or found.bound > self.found.bound or self.found.iterate is None:
                self.found = found
        return StopReason.CONVERGED if self.found.finished else None

    def _consider(self, stage: Stage, current: Round) -> StopReason | None:
        self._owner.count(current)
        with suppress(*BREAKDOWNS):
            if found := self._decision(stage, current):
                self.found = found
                return StopReason.CONVERGED
            if self.rounds + 1 < self._last_round:
                return None
        return StopReason.STALLED

    def _decision(self, stage: Stage, current: Round) -> Relaxed | None:
        if current.ray and (ray := checked_ray(stage.presolved.form, current.ray)):
            return from_ray(self._restriction, stage.presolved.restore(ray, ray=True))
        if current.y is None or current.factors is None:
            return None
        if self._best is None or _error(current) <= _error(self._best) or current.ray:
            self._best = current
        if not self._gives_bound(current):
            return self._conclusion(stage, current) if self._hull else None
        if self._bounding is None or _claim(current) >= _claim(self._bounding):
            self._bounding = current
        return self._conclusion(stage, current)

    def _salvaged(self, stage: Stage) -> Relaxed:
        """What a master has shown that got no further."""
        best, bounding, form = self._best, self._bounding, stage.presolved.form
        if best is None:
            return Relaxed()
        if best.ray and best.ray.factors:
            polished = Point(factors=polish_x_ray(form, best.ray.factors))
            if ray := checked_ray(form, polished):
                return from_ray(self._restriction, stage.presolved.restore(ray, ray=True))
        found = self._measured(stage, best)
        if bounding is None or bounding is best:
            return found
        other = self._measured(stage, bounding)
        return replace(other, iterate=found.iterate) if other.bound > found.bound else found

    def _gives_bound(self, current: Round) -> bool:
        accurate = current.x_feasible or _error(current) <= self.settings.eps
        return accurate and current.primal_value is not None

    def _conclusion(self, stage: Stage, current: Round) -> Relaxed | None:
        """The round, if the tree needs no better one. The master's estimates are asked first."""
        restriction, cutoff, thorough = self._restriction, self._cutoff, self._thorough
        model, claim = self._owner.model, restriction.constant + _claim(current)
        value = math.inf if current.bound is None else restriction.constant - current.bound
        allowed = tuning.GAP_SHARE * model.allowance(claim, self._owner.gap)
        size = max(model.size(claim), model.size(cutoff) if math.isfinite(cutoff) else 0.0)
        room = min(cutoff - value, self._owner.most_room * size)
        nearly_feasible = _error(current) <= tuning.BRANCHING_ERROR and claim <= value
        is_inside = current.feasible or nearly_feasible
        may_branch = not thorough and is_inside and value - claim <= room
        accurate = _error(current) <= self.settings.eps and abs(value - claim) <= allowed
        if not (claim >= cutoff or accurate or may_branch):
            return None
        found = replace(self._measured(stage, current), finished=True)
        assert found.iterate is not None
        x = found.iterate.x
        if found.bound >= cutoff:
            return found
        if not model.is_nearly_whole(x):
            is_near = self._gives_bound(current) or value - found.bound <= room
            return found if (may_branch and is_near) or accurate else None
        closed = accurate and value - found.bound <= 4 * allowed
        is_leaf = not model.integer[restriction.free].any()
        return found if closed and (not is_leaf or model.is_feasible(x)) else None

    def _measured(self, stage: Stage, current: Round) -> Relaxed:
        """The bound is the least that X's minorant takes in the box, so it charges X's residual.

        Where the box is open, an accurate X is charged at x, and any other in the node's hull.
        """
        restriction = self._restriction
        point = stage.presolved.restore(Point(current.y, current.factors))
        assert point.y is not None and point.factors is not None
        iterate, box = restriction.iterate(point.y, point.factors), restriction.box
        slope, constant = restriction.minorant(point.factors)
        free, x = restriction.free, iterate.x[restriction.free]
        is_accurate = self._gives_bound(current)
        hull = box if is_accurate else self._hull or box
        ends = np.where(slope > 0, hull.lower[free], hull.upper[free])
        is_open = np.abs(ends) >= (tuning.DISTANT * (1 + np.abs(x)) if is_accurate else math.inf)
        ends = np.where(is_open, x - np.sign(slope) * np.abs(x), ends)
        # A slope within rounding of zero may have either sign, so the far end counts too.
        reach = hull.reach[free]
        reach = np.where(reach < tuning.DISTANT * (1 + np.abs(x)), reach, np.abs(ends))
        bound = constant + float(slope @ ends) - restriction.rounding(point.factors, reach)
        if not is_accurate:
            bound = -math.inf if slope[is_open].any() else min(bound, self._level)
        if not math.isfinite(bound):
            return Relaxed(iterate=iterate, box=box)
        reduced_costs = np.zeros(self._owner.model.m)
        reduced_costs[free] = np.where(is_open, 0, slope)
        return Relaxed(bound, iterate, reduced_costs, box)


def _error(current: Round) -> float:
    return math.inf if current.error is None else current.error


def _claim(current: Round) -> float:
    """The master's own lower bound on the free variables' cost."""
    return -math.inf if current.primal_value is None else -current.primal_value


def from_ray(restriction: Restriction, ray: Point) -> Relaxed:
    if ray.factors is None:
        return Relaxed(box=restriction.box, finished=True, unbounded=True)
    iterate = restriction.iterate(np.zeros(len(restriction.free)), ray.factors)
    return Relaxed(math.inf, iterate, finished=True)
