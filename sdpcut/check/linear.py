"""Put y exactly within the bounds, and provably near the equalities, that scalars impose on it.

Two opposite inequalities leave no room for rounding: no floating-point y need satisfy both. But if
the equalities E y = e are independent, an exact solution lies within |E y - e| / s of y, where s is
the least singular value of E. A bound is then proven for everything within that radius.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU, splu

from sdpcut.arrays import Array, Indices, Mask
from sdpcut.check.definite import ROUNDOFF, exceeds, slack_error
from sdpcut.scalars import find_slacks, scalar_rows, scalar_stack
from sdpcut.standard import StandardForm

# Guesses at the least eigenvalue of E E', for rows of norm about 1. The first one proven is used.
GRAM_LEVELS = (1e-2, 1e-5, 1e-8, 1e-11)


class LinearPart:
    """The bounds and the equalities among a problem's scalar inequalities."""

    def __init__(self, form: StandardForm) -> None:
        self.scalars = scalar_stack(form)
        slacks = find_slacks(form)
        limit = slacks.cost / slacks.coefficient
        exact = (slacks.cost == 0) | (np.abs(np.frexp(slacks.coefficient)[0]) == 0.5)
        inside = np.nextafter(limit, -np.sign(slacks.coefficient) * np.inf)
        self.lower, self.upper = slacks.limits(form.m, np.where(exact, limit, inside))

        self.first, stated = self._equalities()
        count = self.scalars.count if self.scalars else 0
        self.is_equality: Mask = np.zeros(count, bool)
        self.is_equality[stated] = True

        rows = self.scalars.At[self.first] if self.scalars else sp.csr_array((0, form.m))
        # Powers of two, so that the scaled rows are exact.
        self.scale = 2.0 ** -np.round(np.log2(rows.power(2).sum(axis=1)) / 2)
        self.E = sp.diags_array(self.scale) @ rows

        # What `settle` takes care of. It moves the variables of equalities off their bounds again.
        self.is_handled = self.is_equality.copy()
        self.is_handled[slacks.position[~np.isin(slacks.constraint, self.E.indices)]] = True

    def settle(self, y: Array) -> Array:
        """A point near y that keeps the bounds exactly and the equalities up to rounding."""
        y = np.clip(y, self.lower, self.upper)
        if self.scalars and len(self.first) and self._least_singular_value:
            for _ in range(2):
                residual = self.scale * self.scalars.slack(y)[self.first]
                y = y + self.E.T @ self._gram_factor.solve(residual)
        return y

    def radius(self, y: Array) -> Array:
        """How far each y_k may be from a point that keeps the equalities exactly."""
        radius = np.zeros(len(y))
        if self.scalars and len(self.first):
            residual = (np.abs(self.scalars.slack(y)) + slack_error(self.scalars, y))[self.first]
            distance, least = np.linalg.norm(self.scale * residual), self._least_singular_value
            if distance:
                radius[self.E.indices] = 2 * distance / least if least else np.inf
        return radius

    def _equalities(self) -> tuple[Indices, Indices]:
        """A scalar for each equality that clipping cannot keep, and all scalars that state one."""
        if self.scalars is None:
            return np.zeros(0, int), np.zeros(0, int)
        At = self.scalars.At
        shared = (np.diff(At.indptr) > 1) | (abs(At) @ (self.lower > self.upper) > 0)
        numbers, rows = np.flatnonzero(shared), scalar_rows(self.scalars)[shared].sorted_indices()
        # Rows with the same fingerprint, up to its sign, are then compared exactly.
        fingerprint = rows @ np.random.default_rng(0).uniform(1, 2, rows.shape[1])
        _, leaders, group = np.unique(np.abs(fingerprint), return_index=True, return_inverse=True)
        sign = np.sign(fingerprint) * np.sign(fingerprint[leaders[group]])
        exact = abs(rows - sp.diags_array(sign) @ rows[leaders[group]]).sum(axis=1) == 0
        opposed = np.unique(group[exact & (sign < 0)])
        return numbers[leaders[opposed]], numbers[exact & np.isin(group, opposed)]

    @cached_property
    def _least_singular_value(self) -> float:
        """A proven lower bound, which is zero if the equalities are dependent."""
        gram, size = (self.E @ self.E.T).tocsr(), abs(self.E)
        terms = np.diff(self.E.indptr).max() + 2
        rounding = terms * ROUNDOFF * (size @ size.sum(axis=0)).max()
        proven = (level for level in GRAM_LEVELS if exceeds(gram, level + rounding))
        return float(np.sqrt(next(proven, 0.0)))

    @cached_property
    def _gram_factor(self) -> SuperLU:
        return splu((self.E @ self.E.T).tocsc())
