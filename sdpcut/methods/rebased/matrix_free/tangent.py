"""Mend what an inexact minimisation leaves in the directions that the constraints see.

Those are the stiff ones, where a small error in U is a large one in A(X) and in y. With J the
derivative of A(UU') at U, one system J J' gives the least step to A(UU') = b, which is Gauss and
Newton's, and the y that comes nearest to S(y) U = 0.
"""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from sdpcut.core.budget import Budget
from sdpcut.linalg.arrays import Array, Mask
from sdpcut.linalg.systems.iterative import conjugate_gradients
from sdpcut.methods.rebased.matrix_free import tuning
from sdpcut.methods.rebased.matrix_free.operator import Operator


class Tangent:
    """At these factors, for the constraints that bind, after a minimisation of so many steps."""

    def __init__(
        self,
        operators: Sequence[Operator],
        factors: Sequence[Array],
        binds: Mask,
        steps_before: int,
        budget: Budget,
    ) -> None:
        self._parts = list(zip(operators, factors, strict=True))
        self._binds, self._budget = binds, budget
        self._most_steps = int(tuning.TANGENT_SHARE * steps_before)
        self.steps = 0  # the products with J J' so far

    @property
    def is_affordable(self) -> bool:
        return self._most_steps > 1

    def step(self, residual: Array) -> list[Array]:
        """The factors, moved so that A(X) grows by this much, to first order."""
        moves = self._adjoint(self._solve(residual / 2))
        return [U + V for (_, U), V in zip(self._parts, moves, strict=True)]

    def multipliers(self, gradients: Sequence[Array]) -> Array:
        """The change of y that best cancels these S(y) U."""
        return self._solve(self._forward(gradients))

    @cached_property
    def _diagonal(self) -> Array:
        """Infinite for a constraint that U cannot move."""
        diagonal = reduce(np.add, (op.squared_gradients(U) for op, U in self._parts))
        return np.where(diagonal > 0, diagonal, np.inf)

    def _solve(self, right: Array) -> Array:
        solution, steps = conjugate_gradients(
            lambda y: self._binds * self._forward(self._adjoint(y)),
            lambda left: left / self._diagonal,
            self._binds * right,
            None,
            tuning.TANGENT_ACCURACY,
            self._budget.check,
            self._most_steps,
        )
        self.steps += steps + 1
        return solution

    def _forward(self, moves: Sequence[Array]) -> Array:
        pairs = zip(self._parts, moves, strict=True)
        return reduce(np.add, (op.applied(U, V) for (op, U), V in pairs))

    def _adjoint(self, y: Array) -> list[Array]:
        return [op.adjoint(y, U) for op, U in self._parts]
