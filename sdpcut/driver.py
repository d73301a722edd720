"""A solve from end to end: presolve, rounds within the limits, and the judge's last word."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from sdpcut import methods
from sdpcut.check.eigenvalues import is_large_and_sparse
from sdpcut.clock import Clock
from sdpcut.errors import InputError
from sdpcut.keeper import Keeper, PathName
from sdpcut.limits import in_units, machine_memory
from sdpcut.outcome import Outcome, Referee
from sdpcut.presolve import Presolved, presolve
from sdpcut.problem import Problem
from sdpcut.record import Record
from sdpcut.result import Progress, Result
from sdpcut.rounds import Round, Start, Stopped
from sdpcut.settings import Settings
from sdpcut.standard import StandardForm, standard_form
from sdpcut.status import Status, StopReason

# The judge holds a stack's dense blocks about this many times.
JUDGE_COPIES = 3


def solve(
    problem: Problem,
    *,
    callback: Callable[[Progress], object] | None = None,
    should_stop: Callable[[], bool] | None = None,
    checkpoint: PathName | None = None,
    resume: PathName | None = None,
    **settings: Any,
) -> Result:
    """Solve a problem. Nothing is printed, and no signal handler is installed.

    `callback` is called after each round. `should_stop` is asked often, within rounds too; once
    it returns True, the best point and bound so far are returned. The run is saved to
    `checkpoint` as it goes, and starts from the checkpoint `resume`.

    The other keywords are the options of `sdpcut solve`: `eps`, `init`, `alphas`, `method`,
    `master`, `cuts`, `solver`, `trace_bound`, `time_limit`, `max_rounds`, `threads` and
    `facial_reduction`. A bad one raises `InputError`.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"solve takes a Problem, not {type(problem).__name__}: see read and from_matrices"
        )
    chosen = Settings.of(settings)
    # Overflow is no news to the caller: every figure is checked before it is reported.
    with _thread_limit(chosen.threads), np.errstate(all="ignore"):
        return _Run(problem, chosen, callback, should_stop, checkpoint, resume).result()


def memory_needed(form: StandardForm, settings: Settings) -> float:
    """An estimate of the bytes that a solve needs."""
    dense = [stack for stack in form.stacks if not is_large_and_sparse(stack)]
    judging = 8.0 * JUDGE_COPIES * max((stack.count * stack.size**2 for stack in dense), default=0)
    if settings.method == "classic" or not (form.m and form.stacks):
        return judging
    from sdpcut import rebased

    return max(judging, rebased.memory_needed(form, settings))


class _Run:
    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        callback: Callable[[Progress], object] | None,
        should_stop: Callable[[], bool] | None,
        checkpoint: PathName | None,
        resume: PathName | None,
    ) -> None:
        self.problem, self.settings, self.callback = problem, settings, callback
        self.clock = Clock(settings.time_limit, should_stop)
        self.warnings = list(problem.warnings)
        self.keeper = Keeper(problem, checkpoint, resume, self.warn)
        self.history: list[Progress] = []
        self.notes: list[str] = []
        self.announced = 0  # how many of the notes the callback has seen

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def result(self) -> Result:
        original = standard_form(self.problem)
        record = Record(presolve(original, self.settings, self.clock))
        start = self.keeper.resume(record)
        if self.keeper.saved:
            self.notes.append(f"resumed after {self.keeper.saved.rounds} rounds")
        referee, reason = self._attempt(record, start)

        if reason is StopReason.STALLED and record.presolved.on_face and self._may_retry():
            self.notes.append("no answer came back from the face: starting again without it")
            earlier, plain = record, replace(self.settings, facial_reduction="off")
            record = Record(presolve(original, plain, self.clock))
            record.presolved.doubted = earlier.presolved.doubted
            record.inherit(earlier.point(), earlier.bound_candidates())
            referee, reason = self._attempt(record, None)

        outcome = referee.outcome()
        self.keeper.save(record, len(self.history), outcome.bound_ys)
        return self._report(outcome, reason, original)

    def _may_retry(self) -> bool:
        return self.settings.method != "classic" and not self._out_of_rounds()

    def _out_of_rounds(self) -> bool:
        return len(self.history) - 1 == self.settings.max_rounds

    def _attempt(self, record: Record, start: Start | None) -> tuple[Referee, StopReason]:
        self.notes += record.presolved.notes
        referee = Referee(record, self.settings, self.warn)
        if record.presolved.infeasible:
            return referee, StopReason.CERTIFICATE
        if referee.accepts_inherited():
            return referee, StopReason.CONVERGED
        try:
            return referee, self._iterate(record, referee, start)
        except Stopped as stop:
            return referee, stop.reason

    def _iterate(self, record: Record, referee: Referee, start: Start | None) -> StopReason:
        presolved, form = record.presolved, record.presolved.form
        settings = replace(self.settings, trace_bound=presolved.trace(self.settings.trace_bound))
        _check_memory(form, settings)
        self.clock.check()
        rounds = methods.rounds(form, settings, self.clock, start, self.warn, referee.accuracy)
        with closing(rounds):
            for current in self._logged(rounds):
                reason = referee.consider(current) or current.stop
                self.keeper.save_if_due(record, len(self.history) + 1)
                self._announce(current, presolved)
                if reason:
                    return reason
                if self._out_of_rounds():
                    return StopReason.ROUND_LIMIT
                self.clock.check()
        return StopReason.STALLED

    def _logged(self, rounds: Iterator[Round]) -> Iterator[Round]:
        """Collect the notes, and pass on the rounds in which something was solved."""
        for current in rounds:
            self.notes += current.notes
            if current.master != "skipped":
                yield current

    def _announce(self, current: Round, presolved: Presolved) -> None:
        bound = None if current.bound is None else presolved.restore_value(current.bound)
        progress = Progress(
            round=len(self.history),
            method=current.method,
            master=current.master,
            bound=_in_file_sign(bound),
            min_eigenvalue=current.min_eigenvalue,
            gap=current.gap,
            error=current.error,
            cuts=int(current.cuts),
            seconds=self.clock.elapsed(),
            notes=tuple(self.notes[self.announced :]),
        )
        self.announced = len(self.notes)
        self.history.append(progress)
        if self.callback is not None:
            self.callback(progress)

    def _report(self, outcome: Outcome, reason: StopReason, original: StandardForm) -> Result:
        factors = outcome.factors
        if outcome.status is Status.OPTIMAL:
            reason = StopReason.CONVERGED
        elif reason is StopReason.CONVERGED:
            reason = StopReason.STALLED
        return Result(
            status=outcome.status,
            stop_reason=reason,
            objective=_in_file_sign(outcome.value),
            bound=_in_file_sign(outcome.bound),
            bound_certified=outcome.bound_y is not None,
            errors=outcome.errors,
            min_eigenvalue=outcome.min_eigenvalue,
            rounds=max(len(self.history) - 1, 0),
            cuts=self.history[-1].cuts if self.history else 0,
            seconds=self.clock.elapsed(),
            method=self.settings.method,
            init=self.settings.init,
            warnings=tuple(self.warnings),
            notes=tuple(self.notes),
            history=tuple(self.history),
            block_sizes=self.problem.block_sizes,
            y=None if outcome.y is None else 0.0 - outcome.y,
            bound_y=None if outcome.bound_y is None else 0.0 - outcome.bound_y,
            factor=None if factors is None else original.pack(factors),
        )


def _in_file_sign(value: float | None) -> float | None:
    return 0.0 - value if value is not None and math.isfinite(value) else None


def _check_memory(form: StandardForm, settings: Settings) -> None:
    if (needed := memory_needed(form, settings)) > (available := machine_memory()):
        raise InputError(
            f"the solve needs about {in_units(needed)} of memory, "
            f"and this machine has {in_units(available)}"
        )


def _thread_limit(threads: int | None) -> AbstractContextManager[Any]:
    """Limit the BLAS of numpy and that of scipy, which the imports above have both loaded."""
    if threads is None:
        return nullcontext()
    from threadpoolctl import threadpool_limits

    return threadpool_limits(threads)
