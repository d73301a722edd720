"""How the last rounds have moved, which tells what no single point can, in any basis.

A side that is barely infeasible has points within eps, but none that is feasible to many more
digits. A side with no interior lets the other side's points drift as the error falls.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from sdpcut.check import Verdict
from sdpcut.check.optimality import noise
from sdpcut.core.point import Point
from sdpcut.core.standard import StandardForm
from sdpcut.linalg.arrays import Array
from sdpcut.presolve import Presolved
from sdpcut.solver.incumbent import Proposal

# Proofs need a point that is feasible but for this much. One that is optimal and not so gets a few
# more rounds, and more of them while they cost next to nothing.
FEASIBLE = 1e-10
FEW_ROUNDS, MORE_ROUNDS, SMALL_WORK = 2, 15, 5e7
# While a small error falls by this factor, a point that converges moves by about its root. One that
# moves by this many times more, within these limits, drifts.
FALL = 100
DRIFT = 10
DRIFT_LIMITS = 0.01, 0.25
SMALL_ERROR = 1e-2
KEPT_ROUNDS = 20
# A y that has grown too large to check goes back until its rounding is this share of eps.
RETREAT_NOISE = 0.9


class _Mark(NamedTuple):
    error: float
    trace: float
    presolved: Presolved
    y: Array


class Trend:
    """Pairs are for y and for X."""

    def __init__(self) -> None:
        self._marks: deque[_Mark] = deque(maxlen=KEPT_ROUNDS)
        self._misses: list[tuple[float, float]] = []  # of the optimal point, in each extra round
        self._on_face = 0  # the extra rounds there
        self._drifts = False, False

    def add(self, proposal: Proposal, is_accepted: bool) -> None:
        stage, current = proposal
        if stage.master.first_order or stage.master.cuts_x or current.error is None:
            return
        if current.y is None or current.factors is None:
            return
        if self._marks and self._marks[0].presolved is not stage.presolved:
            self._marks.clear()
        parts = zip(stage.presolved.form.stacks, current.factors, strict=True)
        trace = sum(float(stack.identity @ stack.entries(U)) for stack, U in parts)
        earlier = (mark for mark in self._marks if mark.error >= FALL * current.error)
        if is_accepted and (mark := next(earlier, None)) and mark.error <= SMALL_ERROR:
            share = np.clip(DRIFT * mark.error**0.5, *DRIFT_LIMITS)
            move, size = (np.abs(y).max(initial=0) for y in (current.y - mark.y, mark.y))
            of_y = move > share * size and np.abs(current.y).sum() > np.abs(mark.y).sum()
            of_x = trace > (1 + share) * mark.trace
            self._drifts = (of_x, of_y) if stage.presolved.dualised else (of_y, of_x)
        self._marks.appendleft(_Mark(current.error, trace, stage.presolved, current.y))

    def wants_more(self, proposal: Proposal, verdict: Verdict, prove: bool) -> bool:
        """Whether a run that has an optimal point should go on."""
        stage, current = proposal
        if current.is_rough or stage.master.cuts_x:
            return False
        if stage.presolved.on_face:  # no point comes back feasible, but it may still drift
            self._on_face += 1
            is_open = (current.error or 0) > FEASIBLE and not any(self._drifts)
            return is_open and self._on_face <= min(MORE_ROUNDS, SMALL_WORK / (current.work or 1))
        self._misses.append((verdict.relative.slack, verdict.relative.residual))
        if max(self._misses[-1]) <= FEASIBLE:
            return False
        if (extra := len(self._misses)) * current.work <= SMALL_WORK:
            return extra <= MORE_ROUNDS
        return prove and extra <= FEW_ROUNDS

    def signs(self, side: int) -> list[str]:
        """Against the feasibility of y (0) or of X (1), for when no bound has proven it."""
        name, other = "yX"[side], "Xy"[side]
        least = min((pair[side] for pair in self._misses), default=0.0)
        # Two more rounds are few, so they tell something only if they have gained nothing.
        extra = len(self._misses) - 1
        is_stuck = extra > FEW_ROUNDS or (extra > 0 and 2 * least > self._misses[0][side])
        if is_stuck and least > FEASIBLE:
            return [
                f"more rounds left {name} infeasible by {least:.0e}: the problem may be "
                f"ill-posed, or barely {('infeasible', 'unbounded in y')[side]}"
            ]
        if self._drifts[1 - side]:
            return [
                f"{other} keeps moving as the error falls, and no {name} is proven feasible: "
                f"{name} may have no interior, and the problem be ill-posed"
            ]
        return []

    def retreat(self, form: StandardForm, y: Array, eps: float) -> Array | None:
        """Where the optimum is not attained, y grows as the error falls, and may overshoot.

        The noise is convex in y, so it falls at least in proportion on the way to an earlier y.
        """
        now, wanted = noise(form, [stack.slack(y) for stack in form.stacks]), RETREAT_NOISE * eps
        for mark in self._marks:
            if (old := mark.presolved.restore(Point(mark.y)).y) is None:
                break
            if (before := noise(form, [stack.slack(old) for stack in form.stacks])) < wanted:
                return old + (wanted - before) / (now - before) * (y - old)
        return None
