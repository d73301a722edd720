"""The method's own estimate of the DIMACS errors. The judge has the last word."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdpcut.arrays import Array
from sdpcut.check.trace import trace_direction
from sdpcut.scalars import Slacks, find_slacks
from sdpcut.standard import StandardForm

# A*(d) counts as the identity up to this error in an entry.
LIFT_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Primal:
    factors: Sequence[Array]
    AX: Array
    value: float
    trace: float
    error: float  # in A(X) = b


@dataclass(frozen=True, eq=False)
class Dual:
    y: Array
    lowest: float  # λ_min(S(y))
    value: float
    error: float  # in S(y) PSD


@dataclass(frozen=True, eq=False)
class Pair:
    """An X and a y, not always of the same round."""

    primal: Primal
    dual: Dual

    @property
    def scale(self) -> float:
        return 1 + abs(self.primal.value) + abs(self.dual.value)

    @property
    def gap(self) -> float:
        return (self.primal.value - self.dual.value) / self.scale

    @property
    def x_error(self) -> float:
        """What would be left if y were feasible."""
        return max(self.primal.error, abs(self.gap))

    @property
    def error(self) -> float:
        complementarity = (self.primal.value - float(self.dual.y @ self.primal.AX)) / self.scale
        return max(self.x_error, self.dual.error, abs(complementarity))


class Gauge:
    """Measures the points of one problem."""

    def __init__(self, form: StandardForm) -> None:
        self.form = form
        slacks = find_slacks(form)
        self.lift = _lift(form, slacks)
        self.lower, self.upper = slacks.limits(form.m, slacks.cost / slacks.coefficient)

    def primal(self, factors: Sequence[Array]) -> Primal:
        AX, value = self.form.apply(factors)
        trace = sum(float(np.vdot(U, U)) for U in factors)
        return Primal(
            factors, AX, value, trace, float(np.linalg.norm(AX - self.form.b)) / self.form.size_b
        )

    def dual(self, y: Array, lowest: float) -> Dual:
        """The point, made feasible if a lift can do that."""
        if self.lift is not None and lowest < 0:
            lifted = y + lowest * self.lift
            if (self.lower <= lifted).all() and (lifted <= self.upper).all():
                y, lowest = lifted, 0.0
        return Dual(y, lowest, float(self.form.b @ y), max(0.0, -lowest) / self.form.size_C)


def _lift(form: StandardForm, slacks: Slacks) -> Array | None:
    """d with A*(d) = I but for slack scalars: a move along -d lifts all eigenvalues of S(y)."""
    d = trace_direction(form).d
    for stack in form.stacks:
        misfit = stack.At @ d - (stack.i == stack.j)
        misfit[slacks.position if stack.size == 1 else []] = 0
        if np.abs(misfit).max() > LIFT_TOLERANCE:
            return None
    return d
