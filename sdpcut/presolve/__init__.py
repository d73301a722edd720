"""Simplify a problem before the rounds, and map points between the two.

    scaling      units far from 1
    constants    blocks that no constraint touches
    opposites    equalities written as two inequalities
    epigraphs    a variable for each cone, which only a scalar row stops
    dual         the dual, where that is the cheaper side
    doubled      Hermitian variables as real ones, for the sake of that
    equalities   a variable eliminated for each equality
    splits       free variables written as a difference
    dependent    empty and dependent constraints
    zero_rows    facial reduction of the slack
    kernel       rows of the slack that depend on the others
    faces        facial reduction of X, with the certificates that `exposing` and `squares` find
    cliques      a large sparse block as many small ones, for the masters that gain by that
    embedding    PSD blocks in place of all other kinds, for the masters that need that

`infeasibility` is no step: it looks for an exact proof of what facial reduction suggests.

Presolve is trusted with nothing: what comes back is judged on the original data.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from sdpcut.check.rays import checked_ray, ray_strength
from sdpcut.core.budget import Budget, Stopped
from sdpcut.core.point import Point
from sdpcut.core.settings import Settings
from sdpcut.core.standard import StandardForm
from sdpcut.presolve.chain import Presolved
from sdpcut.presolve.constants import remove_constant_blocks
from sdpcut.presolve.dependent import remove_dependent_constraints, remove_dependent_equalities
from sdpcut.presolve.doubled import free_hermitian_variables
from sdpcut.presolve.dual import dualise
from sdpcut.presolve.embedding import arrow_matrices, split_equalities
from sdpcut.presolve.epigraphs import remove_epigraph_variables
from sdpcut.presolve.equalities import allowed_nonzeros, eliminate_equalities
from sdpcut.presolve.faces import reduce_face
from sdpcut.presolve.kernel import remove_dependent_rows
from sdpcut.presolve.opposites import join_opposite_rows
from sdpcut.presolve.reduction import Reduction, Skipped
from sdpcut.presolve.scaling import rescale
from sdpcut.presolve.splits import join_split_variables
from sdpcut.presolve.table import Table
from sdpcut.presolve.zero_rows import remove_zero_rows

__all__ = ["Presolved", "as_semidefinite", "presolve"]

Step = Callable[[StandardForm, Table], Reduction | None]

# A contradiction this small comes from printing data with six digits, and is left to the judge.
ROUNDED_DATA = 5e-7
# Each step back from a face about squares the size of the point, so after two the solve must often
# be done again. With this many constraints that is risked only if this share of the rows goes.
MANY_CONSTRAINTS = 10_000
LEAST_GAIN = 0.05


def presolve(
    original: StandardForm,
    settings: Settings,
    budget: Budget,
    *,
    may_dualise: bool = False,
    may_reduce_slack: bool = True,
    least_eliminated: float = 0.0,
) -> Presolved:
    """Apply the steps, cheapest first, until none of them changes anything.

    Equalities stay if they are fewer than the share `least_eliminated` of the variables.
    """
    presolved = Presolved(original, original)
    skipped: dict[str, None] = {}  # in order, and each once
    with suppress(Stopped):  # the solver asks the budget again before the first round
        if reduction := rescale(original, Table.of(original), budget):
            presolved = presolved.then(reduction)
        while presolved.ray is None:
            may_swap = may_dualise and not presolved.dualised
            steps = _steps(original, settings, budget, may_swap, may_reduce_slack, least_eliminated)
            if (reduction := _first(steps, presolved.form, budget, skipped)) is None:
                break
            if reduction.ray and _is_serious(presolved, reduction, settings.eps):
                ray = checked_ray(original, presolved.restore_packed(reduction.ray, ray=True))
                if ray is None and presolved.on_face:  # off the face, the rounds may still find one
                    off = replace(settings, facial_reduction="off")
                    plain = presolve(original, off, budget, may_dualise=may_dualise)
                    return replace(plain, doubted=True)
                presolved = replace(presolved, ray=ray)
            presolved = presolved.then(reduction)
    if settings.facial_reduction == "auto" and _face_is_not_worth_it(presolved):
        off = replace(settings, facial_reduction="off")
        presolved = presolve(original, off, budget, may_dualise=may_dualise)
        skipped["facial reduction, which would remove few rows and may lose the way back"] = None
    return replace(presolved, skipped=tuple(skipped))


def as_semidefinite(presolved: Presolved) -> Presolved:
    """The chain, continued to a form that has PSD blocks and scalars alone."""
    for step in () if presolved.form.is_semidefinite else (split_equalities, arrow_matrices):
        if reduction := step(presolved.form, Table.of(presolved.form)):
            presolved = presolved.then(reduction)
    return presolved


def _face_is_not_worth_it(presolved: Presolved) -> bool:
    """Asked once the face has shown no contradiction, which alone would be worth any price."""
    steps = [reduction for reduction in presolved.reductions if reduction.facial]
    before, after = presolved.original, presolved.form
    gains_little = after.n > (1 - LEAST_GAIN) * before.n
    return presolved.ray is None and len(steps) > 1 and after.m > MANY_CONSTRAINTS and gains_little


def _is_serious(presolved: Presolved, reduction: Reduction, eps: float) -> bool:
    """Whether the judge would see the contradiction, in the DIMACS errors or in its own."""
    assert reduction.ray is not None
    if reduction.violation > min(ROUNDED_DATA, eps / 10):
        return True
    form, (y, U) = presolved.form, reduction.ray
    return ray_strength(form, Point(y, None if U is None else form.unpack(U))) > eps


def _steps(
    original: StandardForm,
    settings: Settings,
    budget: Budget,
    may_dualise: bool,
    may_reduce_slack: bool,
    least_eliminated: float,
) -> list[Step]:
    # A bound on the trace would not survive a change of sides, nor the return of zero rows.
    trace_is_free = settings.trace_bound is None
    allowed = allowed_nonzeros(original)
    steps: list[Step] = [remove_constant_blocks, join_opposite_rows]
    steps.append(partial(remove_epigraph_variables, allowed=allowed))
    if may_dualise and trace_is_free:
        steps += [dualise, free_hermitian_variables]
    steps += [
        partial(remove_dependent_equalities, budget=budget),
        partial(eliminate_equalities, allowed=allowed, least=least_eliminated, budget=budget),
        join_split_variables,
        partial(remove_dependent_constraints, budget=budget),
    ]
    if settings.facial_reduction != "off":
        if trace_is_free and may_reduce_slack:
            steps.append(partial(remove_zero_rows, settings=settings, budget=budget))
        steps.append(partial(remove_dependent_rows, budget=budget))
        steps.append(partial(reduce_face, settings=settings, budget=budget))
    return steps


def _first(
    steps: Sequence[Step], form: StandardForm, budget: Budget, skipped: dict[str, None]
) -> Reduction | None:
    if not form.m + form.n:
        return None
    table = Table.of(form)
    for step in steps:
        budget.check()
        try:
            if reduction := step(form, table):
                return reduction
        except Skipped as why:
            skipped[str(why)] = None
        except MemoryError:
            skipped["a step that ran out of memory"] = None
    return None
