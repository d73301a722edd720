"""One master's turn in a run, on its own presolved form."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sdpcut.core.budget import Budget
from sdpcut.core.point import Start
from sdpcut.core.settings import Settings
from sdpcut.methods.protocol import Master, Round, Rounds
from sdpcut.presolve import Presolved

_FIGURES = ("bound", "primal_value", "min_eigenvalue", "gap", "error")


class Feedback(NamedTuple):
    """What the judge has to tell a stage."""

    accuracy: float  # the eps that its master should aim at, on the presolved problem
    error: float | None = None  # the true error of the last round, if that was measured


@dataclass(frozen=True, eq=False)
class Stage:
    master: Master
    presolved: Presolved
    note: str | None = None  # why it runs
    afresh: bool = False  # it does not go on from the best point so far

    def rounds(
        self, settings: Settings, budget: Budget, start: Start, feedback: Callable[[], Feedback]
    ) -> Rounds:
        """The master's rounds, free of NaN. Their values are the original problem's.

        When the accuracy falls, a master that would rest at eps starts again from its last round.
        """
        form, master = self.presolved.form, self.master
        settings = replace(settings, trace_bound=self.presolved.trace(settings.trace_bound))
        while True:
            settings = replace(settings, eps=feedback().accuracy)
            with closing(master.rounds(form, settings, budget, master.usable(start))) as rounds:
                for current in self._restored(rounds):
                    yield current
                    if master.rests_at_eps and feedback().accuracy < settings.eps:
                        start = Start(current.y, current.factors, current.state)
                        break
                else:
                    return

    def _restored(self, rounds: Iterator[Round]) -> Iterator[Round]:
        for current in map(_finite, rounds):
            lower, upper = (
                None if value is None else self.presolved.restore_value(value)
                for value in (current.bound, current.primal_value)
            )
            if self.presolved.dualised:
                lower, upper = upper, lower
                current = replace(current, feasible=current.x_feasible, x_feasible=current.feasible)
            is_rough = current.is_rough or self.master.first_order
            yield replace(current, bound=lower, primal_value=upper, is_rough=is_rough)


def _finite(current: Round) -> Round:
    """The round with None for each figure that is not finite."""
    arrays = [*([] if current.y is None else [current.y]), *(current.factors or ())]
    if not all(np.isfinite(array).all() for array in arrays):
        raise FloatingPointError("its point is not finite")
    figures = {name: getattr(current, name) for name in _FIGURES}
    for name, value in figures.items():
        figures[name] = float(value) if value is not None and math.isfinite(value) else None
    return replace(current, **figures)
