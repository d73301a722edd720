"""The classic method: relax X PSD to DD*, SDD* or SDB*(H), and cut with eigenvectors of X.

    entries      X as a vector; cuts and cone rows as sparse rows
    program      scaling, slacks turned into bounds, and the way back to y
    model        the cvxpy model
    protocol     what its solvers offer: `highs`, `ecos`, and the other `solvers`
    relaxation   the model with its changing rows
    separation   the cuts of a round, from the `spectrum` of X
    loop         the rounds

cvxpy is imported only for a round, and for a warm-up only if the run names a solver.
"""

import math
from dataclasses import replace
from itertools import islice

import numpy as np

from sdpcut.core.budget import Budget
from sdpcut.core.errors import InputError
from sdpcut.core.kinds import Kind
from sdpcut.core.point import Start
from sdpcut.core.settings import Settings
from sdpcut.core.standard import StandardForm
from sdpcut.methods.classic import tuning
from sdpcut.methods.classic.spectrum import unpack_cuts
from sdpcut.methods.protocol import Cost, Declined, Master, Part, Round, Rounds

__all__ = ["CLASSIC", "WARM_UP", "check_size"]


def check_size(form: StandardForm) -> None:
    if (entries := form.dimension) > tuning.MAX_ENTRIES:
        raise InputError(
            f"the linear relaxation would have {entries:,} variables, one for each entry of X; "
            f"the classic method takes at most {tuning.MAX_ENTRIES:,}"
        )


def rounds(form: StandardForm, settings: Settings, budget: Budget, start: Start) -> Rounds:
    """Classic rounds until the eigenvalue test is met, or nothing more can be gained."""
    check_size(form)
    from sdpcut.methods.classic.loop import cut_rounds
    from sdpcut.methods.classic.relaxation import Relaxation

    relaxation = Relaxation(form, settings)
    relaxation.add_cuts(unpack_cuts(start.state, form))
    yield from cut_rounds(relaxation, settings, budget)


def warm_up(form: StandardForm, settings: Settings, budget: Budget, start: Start) -> Rounds:
    """A few classic rounds, while they pay. None of them has a `stop`: another method follows.

    Raises `Declined` if no relaxation is solved.
    """
    limits = tuning.NAMED_WARM_UP if settings.names_cone else tuning.WARM_UP
    _decline_if_large(form, limits)
    from sdpcut.methods.classic.loop import cut_rounds
    from sdpcut.methods.classic.protocol import OutOfWork
    from sdpcut.methods.classic.relaxation import Relaxation

    relaxation = Relaxation(form, settings, limits.work, modelled=bool(settings.solver))
    # Further rounds are for small models, since a cut is as dense as its block.
    count = min(max(tuning.WARM_UP.entries // form.dimension, 1), tuning.WARM_UP_ROUNDS)
    last = None
    try:
        for current in islice(cut_rounds(relaxation, settings, budget), count):
            yield replace(current, stop=None, state={})
            if not _pays(last, current) or relaxation.work < tuning.WARM_UP_RESERVE * limits.work:
                return
            last = current
    except OutOfWork:
        if last is None:
            why = "the first relaxation takes too many simplex steps"
            raise Declined(f"no classic rounds: {why}") from None


def _decline_if_large(form: StandardForm, limits: tuning.Limits) -> None:
    lengths = sum(np.diff(stack.A.indptr) for stack in form.stacks)
    for size, limit, noun in (
        (form.dimension, limits.entries, "variables"),
        (np.sum(lengths), limits.nonzeros, "nonzeros"),
        (np.count_nonzero(lengths > tuning.DENSE_ROW), limits.dense_rows, "dense constraints"),
    ):
        if size > limit:
            raise Declined(f"no classic rounds: the model is too large ({size:,} {noun})")


def _pays(last: Round | None, current: Round) -> bool:
    if current.bound is None:
        return False
    if last is None or last.bound is None:
        return True
    return current.bound - last.bound > tuning.WARM_UP_GAIN * abs(last.bound)


def cost(form: StandardForm) -> Cost:
    """It converges only on small blocks, so it promises nothing."""
    return Cost(math.inf, tuning.BYTES_PER_ENTRY * form.dimension)


CLASSIC = Master(
    name="classic",
    rounds=rounds,
    cost=cost,
    starts_from=Part(0),
    state_prefix="classic_",
    takes=frozenset(Kind) - {Kind.EQUALITIES, Kind.SECOND_ORDER},
    cuts_x=True,
)
WARM_UP = replace(CLASSIC, rounds=warm_up)
