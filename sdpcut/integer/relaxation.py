"""Solve the continuous problem in a box, only as far as the tree needs."""

import math
from collections.abc import Callable

import numpy as np

from sdpcut.core.budget import Budget, Stopped
from sdpcut.core.settings import Settings
from sdpcut.core.status import OUT_OF_BUDGET
from sdpcut.integer import tuning
from sdpcut.integer.driver import NodeDriver, Relaxed, from_ray
from sdpcut.integer.model import Model
from sdpcut.integer.propagation import Box, Domain, propagate
from sdpcut.integer.restriction import Iterate, Restriction
from sdpcut.linalg.arrays import Array
from sdpcut.methods.protocol import Round


class _Starts:
    """A warm start can cost rounds where a child lies far from its parent, so both are tried."""

    def __init__(self) -> None:
        self._rounds, self._solves = np.zeros(2), np.zeros(2)

    def prefers_warm(self) -> bool:
        """The kind with the fewest rounds, once each is given the benefit of the doubt."""
        doubt = tuning.START_DOUBT * np.sqrt(np.log1p(self._solves.sum()) / self._solves.clip(1))
        cold, warm = self._rounds / self._solves.clip(1) * (1 - doubt)
        return bool(warm <= cold)

    def learn(self, is_warm: bool, rounds: int) -> None:
        self._rounds[int(is_warm)] += rounds
        self._solves[int(is_warm)] += 1


class Relaxation:
    """`tick` is called after each round. `most_room` limits how rough a point to branch on is."""

    def __init__(
        self,
        model: Model,
        implied: Box,
        settings: Settings,
        budget: Budget,
        tick: Callable[[], None],
        most_room: float,
    ) -> None:
        self.implied, self.most_room = implied, most_room
        self.model, self.budget, self._tick, self.gap = model, budget, tick, settings.gap
        # Propagation finds the zero rows, and a search for other faces costs more than a node.
        self.settings = Settings(
            init=settings.init,
            alphas=settings.alphas,
            master=settings.master,
            method="rebased",
            eps=tuning.NODE_EPS,
            facial_reduction="off",
            outer="off",
        )
        self.solves = self.rounds = 0
        self.work = 0.0
        self.effort = 0.0  # of the whole search, which adds its own. It stands in for the clock
        self._starts = _Starts()

    def solve(
        self, box: Box, cutoff: float, start: Iterate | None = None, *, thorough: bool = False
    ) -> Relaxed:
        """It ends once the bound reaches `cutoff`.

        A `thorough` solve goes on where branching would do, and tries every master.
        """
        self.budget.check()
        if (domain := propagate(self.model, box)) is None:
            return Relaxed(math.inf, finished=True)
        restriction = Restriction(self.model, domain, start.cuts if start else None)
        is_leaf = not self.model.integer[restriction.free].any()
        if is_leaf and self.model.rules_out(domain.box.clip(np.zeros(self.model.m))):
            return Relaxed(math.inf, finished=True)
        if not len(restriction.free) and self.model.is_feasible(domain.box.lower):
            nothing = [np.zeros((*stack.rows.shape, 1)) for stack in restriction.form.stacks]
            iterate = restriction.iterate(np.zeros(0), nothing)
            return Relaxed(restriction.constant, iterate, box=domain.box, finished=True)
        self.solves += 1
        self.effort += tuning.SOLVE_EFFORT
        if start is None or thorough:
            return self._solve(restriction, start, cutoff, thorough)
        before, is_warm = self.rounds, self._starts.prefers_warm()
        found = self._solve(restriction, start if is_warm else None, cutoff, thorough)
        self._starts.learn(is_warm, self.rounds - before)
        return found

    def steered(self, domain: Domain, prices: Array, start: Iterate | None) -> Iterate | None:
        """A solution with these prices added to the costs. It bounds nothing."""
        self.effort += tuning.SOLVE_EFFORT
        restriction = Restriction(self.model, domain, prices=prices)
        return self._solve(restriction, start, math.inf, thorough=False).iterate

    def _solve(
        self, restriction: Restriction, start: Iterate | None, cutoff: float, thorough: bool
    ) -> Relaxed:
        node = NodeDriver(self, restriction, start, cutoff, thorough)
        reason = node.drive()
        if reason in OUT_OF_BUDGET:
            raise Stopped(reason)
        ray = node.termination.ray
        return node.found if ray is None else from_ray(restriction, ray)

    def count(self, current: Round) -> None:
        self.rounds, self.work = self.rounds + 1, self.work + current.work
        self.effort += 1 + current.work / tuning.ROUND_WORK
        self._tick()
