"""The classic method: relax X PSD to DD*, SDD* or SDB*(H), and cut with eigenvectors of X.

    entries      X as a vector; cuts and cone rows as sparse rows
    program      scaling, slacks turned into bounds, and the way back to y
    model        the cvxpy model
    highs conic  its solvers
    relaxation   the model with its changing rows
    loop         the rounds

Importing this package does not import cvxpy. Running a round does.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from sdpcut.classic import tuning
from sdpcut.classic.entries import count_entries
from sdpcut.classic.spectrum import unpack_cuts
from sdpcut.errors import InputError
from sdpcut.rounds import Budget, Round, Start
from sdpcut.settings import Settings
from sdpcut.standard import StandardForm

__all__ = ["check_size", "rounds", "warm_up"]


def check_size(form: StandardForm) -> None:
    if (entries := count_entries(form)) > tuning.MAX_ENTRIES:
        raise InputError(
            f"the linear relaxation would have {entries:,} variables, one for each entry of X; "
            f"the classic method takes at most {tuning.MAX_ENTRIES:,}"
        )


def rounds(
    form: StandardForm, settings: Settings, budget: Budget, start: Start | None = None
) -> Iterator[Round]:
    """Classic rounds until the eigenvalue test is met, or nothing more can be gained."""
    check_size(form)
    from sdpcut.classic.loop import cut_rounds
    from sdpcut.classic.relaxation import Relaxation

    relaxation = Relaxation(form, settings)
    relaxation.add_cuts(unpack_cuts(start.state if start else {}, form))
    yield from cut_rounds(relaxation, settings, budget)


def warm_up(
    form: StandardForm, settings: Settings, budget: Budget, start: Start | None = None
) -> Iterator[Round]:
    """A few classic rounds, while they pay. None of them has a `stop`: another method follows.

    If no relaxation is solved, the only round has no point, and a note that says why.
    """
    entries, nonzeros = count_entries(form), sum(stack.A.nnz for stack in form.stacks)
    if entries > tuning.WARM_UP_ENTRIES or nonzeros > tuning.WARM_UP_NONZEROS:
        yield _skipped(f"the model is too large ({entries:,} variables, {nonzeros:,} nonzeros)")
        return
    from sdpcut.classic.highs import OutOfIterations
    from sdpcut.classic.loop import cut_rounds
    from sdpcut.classic.relaxation import Relaxation

    relaxation = Relaxation(form, settings, tuning.WARM_UP_ITERATIONS)
    count = tuning.WARM_UP_ROUNDS
    if relaxation.solver_name != "HIGHS":  # the others count no steps, and start afresh each round
        count = min(count, tuning.WARM_UP_ENTRIES // entries)
    last = None
    try:
        for current in islice(cut_rounds(relaxation, settings, budget), count):
            yield replace(current, stop=None, state={})
            if not _pays(last, current):
                return
            last = current
    except OutOfIterations:
        if last is None:
            yield _skipped("the first relaxation takes too many simplex steps")


def _pays(last: Round | None, current: Round) -> bool:
    if current.bound is None:
        return False
    if last is None or last.bound is None:
        return True
    return current.bound - last.bound > tuning.WARM_UP_GAIN * abs(last.bound)


def _skipped(why: str) -> Round:
    return Round(
        "classic", "skipped", None, None, None, None, 0, notes=(f"no classic rounds: {why}",)
    )
