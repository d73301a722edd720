"""Simplify a problem before the rounds, and map their points back to it.

    scaling      units far from 1
    constants    blocks that no constraint touches
    equalities   equalities written as two inequalities
    splits       free variables written as a difference
    dependent    empty and dependent constraints
    zero_rows    facial reduction of the slack
    faces        facial reduction of X, with the certificates that `exposing` finds

Presolve is trusted with nothing: what comes back is judged on the original data.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import scipy.sparse as sp

from sdpcut.arrays import Array
from sdpcut.check.rays import checked_x_ray, checked_y_ray
from sdpcut.presolve.constants import remove_constant_blocks
from sdpcut.presolve.dependent import remove_dependent_constraints
from sdpcut.presolve.equalities import eliminate_equalities
from sdpcut.presolve.faces import reduce_face
from sdpcut.presolve.scaling import rescale
from sdpcut.presolve.splits import join_split_variables
from sdpcut.presolve.table import Reduction, Table
from sdpcut.presolve.zero_rows import remove_zero_rows
from sdpcut.rounds import Budget, Stopped
from sdpcut.settings import Settings
from sdpcut.standard import StandardForm

__all__ = ["Presolved", "presolve"]

Step = Callable[[StandardForm, Table], Reduction | None]

# A contradiction this small comes from printing data with six digits, and is left to the judge.
ROUNDED_DATA = 5e-7


@dataclass(eq=False)
class Presolved:
    """The problem that the methods see, and the way back to the original.

    If presolve itself proved the original infeasible, it holds the checked ray.
    """

    original: StandardForm
    form: StandardForm
    reductions: list[Reduction] = field(default_factory=list)
    rescaled: bool = False
    doubted: bool = False  # infeasible on a face, with no ray of the original to show it
    y_ray: Array | None = None
    x_ray: list[Array] | None = None

    @property
    def notes(self) -> list[str]:
        notes = [f"presolve: {reduction.note}" for reduction in self.reductions]
        before, after = self.original, self.form
        if (before.m, before.n) != (after.m, after.n):
            notes.append(f"presolve: m = {before.m} -> {after.m}, n = {before.n} -> {after.n}")
        return notes

    @property
    def infeasible(self) -> bool:
        return self.y_ray is not None or self.x_ray is not None

    @property
    def on_face(self) -> bool:
        return any(reduction.facial for reduction in self.reductions)

    def trace(self, limit: float | None) -> float | None:
        """What a bound on the original's Tr X becomes."""
        return limit and limit * math.prod(reduction.trace_growth for reduction in self.reductions)

    def restore_value(self, value: float) -> float:
        for reduction in reversed(self.reductions):
            value = reduction.offset + reduction.scale * value
        return float(value)

    def restore_y(self, y: Array, ray: bool = False) -> Array:
        for reduction in reversed(self.reductions):
            y = reduction.restore_y(y, ray)
        return y

    def restore_x(self, factors: Sequence[Array], ray: bool = False) -> Sequence[Array]:
        return self._restore_factor(self.form.pack(factors), ray) if self.reductions else factors

    def _restore_factor(self, U: sp.csr_array, ray: bool) -> list[Array]:
        for reduction in reversed(self.reductions):
            U = reduction.restore_x(U, ray)
        return self.original.unpack(sp.csr_array(U))

    def apply(self, reduction: Reduction, eps: float) -> None:
        if reduction.violation > min(ROUNDED_DATA, eps / 10):
            y, U = reduction.y_ray, reduction.x_ray
            if y is not None:
                self.y_ray = checked_y_ray(self.original, self.restore_y(y, ray=True))
            if U is not None:
                self.x_ray = checked_x_ray(self.original, self._restore_factor(U, ray=True))
            self.doubted |= self.on_face and not self.infeasible
        self.reductions.append(reduction)
        self.form = reduction.table.form()


def presolve(original: StandardForm, settings: Settings, budget: Budget) -> Presolved:
    """Apply the steps, cheapest first, until none of them changes anything."""
    presolved = Presolved(original, original)
    if reduction := rescale(original, Table.of(original)):
        presolved.apply(reduction, settings.eps)
        presolved.rescaled = True

    steps = _steps(settings, budget)
    with suppress(Stopped):  # the driver asks the budget again before the first round
        while not presolved.infeasible and (reduction := _first(steps, presolved.form, budget)):
            presolved.apply(reduction, settings.eps)
            if presolved.doubted:  # off the face, the rounds may still find a ray
                plain = presolve(original, replace(settings, facial_reduction="off"), budget)
                return replace(plain, doubted=True)
    return presolved


def _steps(settings: Settings, budget: Budget) -> list[Step]:
    steps: list[Step] = [
        remove_constant_blocks,
        eliminate_equalities,
        join_split_variables,
        remove_dependent_constraints,
    ]
    if settings.facial_reduction != "off":
        if settings.trace_bound is None:  # restoring these rows makes the trace large
            steps.append(partial(remove_zero_rows, settings=settings, budget=budget))
        steps.append(partial(reduce_face, settings=settings, budget=budget))
    return steps


def _first(steps: Sequence[Step], form: StandardForm, budget: Budget) -> Reduction | None:
    if not form.m + form.n:
        return None
    table = Table.of(form)
    for step in steps:
        budget.check()
        if reduction := step(form, table):
            return reduction
    return None
