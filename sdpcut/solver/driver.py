"""Drive rounds on one standard form until the judge is content, or no master is left."""

import math
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial

from sdpcut import methods, outer
from sdpcut.core.budget import Budget, Stopped
from sdpcut.core.errors import TooLarge
from sdpcut.core.point import Point, Start
from sdpcut.core.settings import Settings
from sdpcut.core.standard import StandardForm
from sdpcut.core.status import OUT_OF_BUDGET, StopReason
from sdpcut.methods.protocol import BREAKDOWNS, Declined, Round
from sdpcut.presolve import Presolved, presolve
from sdpcut.solver.incumbent import Incumbent, Proposal
from sdpcut.solver.plan import Plan
from sdpcut.solver.stage import Feedback, Stage
from sdpcut.solver.termination import Termination


class Driver:
    """It serves a user's solve as `Run`, the outer loop, a doubt's second look, and the tree.

    `start` is in the signs and variables of `form`. With a `goal` below eps, a run
    that has an optimal point goes on towards that error while its rounds gain quickly.
    """

    def __init__(
        self,
        form: StandardForm,
        settings: Settings,
        budget: Budget,
        *,
        start: Point | None = None,
        prove: bool = False,
        goal: float = math.inf,
    ) -> None:
        self.form, self.settings, self.budget = form, settings, budget
        self.start, self.goal = start, goal
        self.incumbent = Incumbent()
        self.termination = Termination(form, self.incumbent, settings.eps, budget, prove)
        self.resumed: Start | None = None  # a checkpoint's last round
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.rounds = 0
        self.last: Round | None = None
        self._ran_short = False  # of memory, in the last stage

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def drive(self, warm_up: bool = False) -> StopReason:
        """The outer loop comes before presolve if it can: it spares presolve the idle part too."""
        cut_first = self._may_cut(self.form)
        if cut_first:
            whole = Presolved(self.form, self.form)
            reason = self._attempt(whole, [self._outer_stage(whole)])
            if reason is not StopReason.STALLED or self._out_of_rounds():
                return reason
            self.notes.append("going on with the whole problem")
        presolved = self._presolve(self.settings)
        reason = self._attempt(presolved, self._stages(presolved, warm_up, not cut_first))
        may_retry = self.settings.method != "classic" and not self._out_of_rounds()
        if reason is StopReason.STALLED and presolved.on_face and may_retry:
            self.notes.append("no answer came back from the face: starting again without it")
            try:
                plain = self._presolve(replace(self.settings, facial_reduction="off"))
                stages = Plan(plain, self.settings, self.budget).stages(None, warm_up)
                reason = self._attempt(plain, stages, afresh=True)
            except (TooLarge, MemoryError) as error:
                self.notes.append(f"without the face, {error}")
        return reason

    def _presolve(self, settings: Settings) -> Presolved:
        # The classic method is defined on X, so it keeps the sides as they are.
        return presolve(self.form, settings, self.budget, may_dualise=settings.method != "classic")

    def _feedback(self) -> Feedback:
        return self.termination.feedback()

    def _saved_start(self, stage: Stage) -> Start | None:
        """What a checkpoint offers this stage."""
        return None

    def _observe(self, stage: Stage, start: Start, current: Round) -> None:
        """Called after each round, once the judge has had its say."""

    def _may_cut(self, form: StandardForm) -> bool:
        """A checkpoint's master goes on where it was."""
        is_taken = self.resumed and any(each.resumes(self.resumed) for each in methods.REBASED)
        return not is_taken and outer.suits(form, self.settings)

    def _outer_stage(self, presolved: Presolved) -> Stage:
        form, settings = presolved.form, self.settings
        solve = partial(solve_relaxation, settings, self.budget, self.goal)
        note = outer.announcement(form, settings)
        return Stage(outer.outer_master(form, settings, solve), presolved, note)

    def _stages(self, presolved: Presolved, warm_up: bool, may_cut: bool) -> Iterator[Stage]:
        if may_cut and presolved.reductions and self._may_cut(presolved.form):
            yield self._outer_stage(presolved)
            self.notes.append("going on with the whole problem")
        plan = Plan(presolved, self.settings, self.budget)
        yield from plan.stages(self.resumed, warm_up and not self.rounds)

    def _out_of_rounds(self) -> bool:
        return self.rounds - 1 == self.settings.max_rounds

    def _attempt(
        self, presolved: Presolved, stages: Iterable[Stage], afresh: bool = False
    ) -> StopReason:
        """Run the stages on one presolved problem, until one of them settles the run."""
        self.notes += presolved.notes
        is_retry = afresh
        if reason := self.termination.begin(presolved):
            return reason
        try:
            for stage in stages:
                self.budget.check()
                before = self.rounds
                start = Start() if afresh or stage.afresh else self._start_for(stage)
                reason = self._run_stage(stage, start)
                is_warm_up = stage.master.cuts_x and self.settings.method == "auto"
                may_go_on = is_warm_up and not self._out_of_rounds()
                if may_go_on and self.termination.wants_second_opinion():
                    self.notes.append("the classic rounds' point proves no bound: solving again")
                    afresh = True
                    continue
                if self.termination.accepted:
                    return StopReason.CONVERGED
                afresh &= self.rounds == before
                if reason not in (None, StopReason.STALLED) or self.termination.face_is_hopeless:
                    return reason or StopReason.STALLED
                if self._out_of_rounds():
                    return reason or StopReason.ROUND_LIMIT
        except Stopped as stop:
            return stop.reason
        except (TooLarge, MemoryError) as error:
            if is_retry or not self.rounds:
                raise
            self.notes.append(str(error) or "out of memory")
            return StopReason.MEMORY_LIMIT
        return StopReason.MEMORY_LIMIT if self._ran_short else StopReason.STALLED

    def _start_for(self, stage: Stage) -> Start:
        if start := self.incumbent.start_for(stage) or self._saved_start(stage):
            return start
        point = stage.presolved.reduce(self.start) if self.start else Point()
        return Start(point.y, point.factors)

    def _run_stage(self, stage: Stage, start: Start) -> StopReason | None:
        """None if the stage ends without a verdict, and another should follow."""
        self.notes += [stage.note] if stage.note else []
        self._ran_short = False
        rounds = stage.rounds(self.settings, self.budget, start, self._feedback)
        with closing(rounds):
            while True:
                # The observer stays outside, so that what a callback raises reaches the caller.
                try:
                    if (current := next(rounds, None)) is None:
                        return None
                except Declined as why:
                    self.notes.append(str(why))
                    return None
                except (*BREAKDOWNS, TooLarge) as error:
                    self._log_breakdown(stage, error)
                    return None
                self.notes += current.notes
                reason = self._consider(stage, current) or current.stop
                self.rounds, self.last = self.rounds + 1, current
                self._observe(stage, start, current)
                if reason or self._out_of_rounds():
                    return reason
                self.budget.check()

    def _log_breakdown(self, stage: Stage, error: Exception) -> None:
        self._ran_short = isinstance(error, MemoryError | TooLarge)
        cause = "out of memory" if self._ran_short else type(error).__name__
        message = f"the {stage.master.name} master broke down: {cause}: {error}".rstrip(": ")
        self.notes.append(message)
        self.warn(message)

    def _consider(self, stage: Stage, current: Round) -> StopReason | None:
        """Past eps, rounds go on while they near the goal quickly. Only the last is judged."""
        goes_on = False
        if self.last and not (stage.master.first_order or stage.master.cuts_x):
            goes_on = self.goal < (current.error or 0) <= (self.last.error or 0) / 2
        if goes_on and self.termination.accepted:
            return None
        return self.termination.consider(Proposal(stage, current), may_judge=not goes_on)


def solve_relaxation(
    settings: Settings,
    budget: Budget,
    goal: float,
    form: StandardForm,
    eps: float,
    start: Point | None,
) -> outer.Solved:
    """The user's limits on rounds and on the trace are those of the whole problem."""
    own = replace(settings, eps=eps, outer="off", max_rounds=None, trace_bound=None, cuts=None)
    goal = goal if eps <= settings.eps else math.inf
    driver = Driver(form, own, budget, start=start, goal=goal)
    reason, termination = driver.drive(), driver.termination
    if reason in OUT_OF_BUDGET:
        raise Stopped(reason)
    best = termination.accepted[0] if termination.accepted else driver.incumbent.point()
    point = termination.ray or (Point(best.y, best.factors) if best else Point())
    master, is_rough = (last.master, last.is_rough) if (last := driver.last) else ("none", False)
    return outer.Solved(point, termination.ray is not None, master, is_rough, termination.work)
