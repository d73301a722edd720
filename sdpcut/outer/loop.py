"""Solve the relaxation, find what its y violates in the whole problem, add that, and repeat."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sdpcut.core.budget import Budget
from sdpcut.core.dimacs import dimacs_errors
from sdpcut.core.kinds import Kind
from sdpcut.core.point import Point, Start
from sdpcut.core.settings import Settings
from sdpcut.core.standard import StandardForm
from sdpcut.methods.protocol import Cost, Declined, Master, Part, Round, Rounds
from sdpcut.methods.rebased.claims import is_x_feasible
from sdpcut.outer import tuning
from sdpcut.outer.relaxation import STATE_PREFIX, Relaxation
from sdpcut.outer.shape import Keep, keeps, whole_work

NAME = "outer"


@dataclass(frozen=True, eq=False)
class Solved:
    """What the masters made of a relaxation: a checked ray, or else their best point, if any."""

    point: Point
    is_ray: bool
    master: str  # the last that ran
    is_rough: bool  # as its last round is
    work: float


# Takes a relaxation, the accuracy that is wanted of it, and a point to start from.
Solve = Callable[[StandardForm, float, Point | None], Solved]


def outer_master(form: StandardForm, settings: Settings, solve: Solve) -> Master:
    """To the solver, the loop is one more master. A round of it is a whole solve of theirs."""
    return Master(
        name=NAME,
        rounds=partial(_rounds, solve),
        cost=lambda form: Cost(math.inf, 0),
        starts_from=Part.Y,
        state_prefix=STATE_PREFIX,
        takes=frozenset(Kind),
        # Blocks that enter whole make y exactly feasible in a round or two more. Subspaces do not.
        first_order=Keep.SUBSPACES in keeps(form, settings),
    )


def _rounds(
    solve: Solve, form: StandardForm, settings: Settings, budget: Budget, start: Start
) -> Rounds:
    relaxation, progress = Relaxation(form, settings, budget), _Progress(form, settings)
    relaxation.resume(start.state)
    accuracy, warm = max(tuning.LOOSEST, tuning.EPS_SHARE * settings.eps), None
    relaxation.measure(np.zeros(form.m) if start.y is None else start.y, accuracy)
    relaxation.grow(fill=not relaxation.cuts)
    while not relaxation.is_whole:
        solved = solve(relaxation.form, accuracy, warm)
        yield (current := _round(relaxation, solved, accuracy, progress))
        if solved.point.y is None:
            raise Declined("outer loop: a relaxation gave no y to cut off")
        progress.add(current)
        warm = None
        if current.y is None or current.factors is None:
            entered = relaxation.grow(fill=True)
        else:
            if progress.has_tightened:  # dropping cuts on a level stretch could go round in circles
                relaxation.thin(current.y, current.factors)
            entered = relaxation.grow()
            if solved.work > tuning.WARM_WORK:
                warm = Point(current.y, relaxation.restricted(current.factors))
        wanted = tuning.ERROR_SHARE * (current.error or 1) if entered else 0
        least = tuning.EPS_SHARE * min(settings.eps, math.inf if entered else accuracy)
        if (accuracy := min(accuracy, max(wanted, least))) < tuning.TIGHTEST:
            raise Declined("outer loop: it finds nothing more to cut off")
    raise Declined("outer loop: most of the problem binds")


def _round(relaxation: Relaxation, solved: Solved, accuracy: float, past: "_Progress") -> Round:
    """The relaxation's answer, measured on the whole problem."""
    form, y, own = relaxation.whole, solved.point.y, solved.point.factors
    factors = None if own is None else relaxation.lifted(own)
    blank = Round(NAME, solved.master, None, None, None, None, relaxation.cuts, work=solved.work)
    blank = replace(blank, is_rough=solved.is_rough, state=relaxation.state())
    if y is None:  # the whole problem has no feasible y if the relaxation has none
        return replace(blank, ray=None if factors is None else Point(factors=factors))
    lowest = relaxation.measure(y, accuracy, ray=solved.is_ray)
    blank = replace(blank, work=solved.work + sum(part.work for part in relaxation.parts))
    if own is None:
        return replace(blank, ray=Point(y) if lowest > -tuning.NEARLY_RAY else None)
    AX, CX = relaxation.form.apply(own)
    errors = dimacs_errors(form, y, AX, CX, lowest)
    # X is blind to what y violates outside the relaxation, and so is every error that X weighs.
    # What that is worth shows only in how far the value still moves.
    is_cut_off = any(part.violated for part in relaxation.relaxed)
    return replace(
        blank,
        y=y,
        factors=factors,
        bound=float(form.b @ y) if lowest >= 0 else None,
        min_eigenvalue=lowest,
        gap=errors.gap,
        error=max(errors.largest, tuning.ROUNDS_AHEAD * past.drift(CX) * is_cut_off),
        feasible=lowest >= 0,
        primal_value=CX,
        x_feasible=is_x_feasible(errors, accuracy),
    )


class _Progress:
    """Raises `Declined` once the whole problem is the better bet."""

    def __init__(self, form: StandardForm, settings: Settings) -> None:
        allowed = tuning.WORK_ALLOWED if settings.outer == "auto" else math.inf
        self._work_left = allowed * whole_work(form)
        self._value = self._error = math.inf
        self._waited, self.has_tightened = 0, False
        self._last_value: float | None = None
        self._floor = 0.0

    def drift(self, value: float) -> float:
        """How far the value has just moved, beside its own size, as the judge measures a gap."""
        if (before := self._last_value) is None:
            return 1.0
        return abs(value - before) / (abs(value) + abs(before) + self._floor or 1.0)

    def add(self, current: Round) -> None:
        self._work_left -= current.work
        self._waited, self._last_value = self._waited + 1, current.primal_value
        if current.primal_value is not None and current.error is not None:
            self._floor = min(1.0, max(self._floor, tuning.NEAR_ZERO * abs(current.primal_value)))
            self.has_tightened = current.primal_value < self._value
            if self.has_tightened or current.error < self._error:
                self._waited = 0
            self._value = min(self._value, current.primal_value)
            self._error = min(self._error, current.error)
        if self._work_left < 0:
            raise Declined("outer loop: the whole problem promises less work")
        if self._waited >= tuning.PATIENCE:
            raise Declined("outer loop: it gains no more")
