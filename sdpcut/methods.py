"""The methods behind one stream of rounds. Each is imported only when it runs."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace

import numpy as np

from sdpcut.errors import InputError
from sdpcut.rounds import Budget, Round, Start
from sdpcut.settings import Settings
from sdpcut.standard import StandardForm

# What numerical trouble raises. LinAlgError is a ValueError, and SuperLU raises RuntimeError.
BREAKDOWNS = (ArithmeticError, ValueError, RuntimeError, MemoryError)


def rounds(
    form: StandardForm,
    settings: Settings,
    budget: Budget,
    start: Start | None,
    warn: Callable[[str], None],
    accuracy: Callable[[], float],
) -> Generator[Round, None, None]:
    """The rounds of `settings.method`, free of NaN. A method that breaks down ends its rounds.

    When `accuracy()` falls, the rebased method starts again from its last round with that eps.
    """
    if not form.stacks:
        yield Round("presolve", "none", np.zeros(0), [], 0.0, None, 0, 0.0, 0.0, feasible=True)
        return
    if settings.method == "classic":
        from sdpcut import classic

        yield from _guarded(classic.rounds(form, settings, budget, start), "classic", warn)
        return
    if settings.method == "auto" and start is None:
        from sdpcut import classic

        for current in _guarded(classic.warm_up(form, settings, budget, None), "classic", warn):
            yield current
            if current.y is not None:
                start = Start(current.y, current.factors)
    from sdpcut import rebased

    while True:
        settings = replace(settings, eps=accuracy())
        for current in _guarded(rebased.rounds(form, settings, budget, start), "rebased", warn):
            yield current
            if accuracy() < settings.eps:
                start = Start(current.y, current.factors, current.state)
                break
        else:
            return


def _guarded(method: Iterator[Round], name: str, warn: Callable[[str], None]) -> Iterator[Round]:
    try:
        for current in method:
            yield _finite(current)
    except InputError:
        raise
    except BREAKDOWNS as error:
        warn(f"the {name} method broke down: {type(error).__name__}: {error}")


def _finite(current: Round) -> Round:
    """The round with None for each figure that is not finite."""
    arrays = [*([] if current.y is None else [current.y]), *(current.factors or ())]
    if not all(np.isfinite(array).all() for array in arrays):
        raise FloatingPointError("its point is not finite")
    figures = {name: getattr(current, name) for name in ("bound", "min_eigenvalue", "gap", "error")}
    for name, value in figures.items():
        figures[name] = float(value) if value is not None and math.isfinite(value) else None
    return replace(current, **figures)
