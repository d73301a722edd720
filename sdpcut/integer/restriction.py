"""The continuous problem that is left in a domain, without its fixed variables and zero rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sdpcut.core.kinds import Kind
from sdpcut.core.point import Point
from sdpcut.core.standard import stacked
from sdpcut.integer import tuning
from sdpcut.integer.model import Model
from sdpcut.integer.propagation import Domain, not_implied
from sdpcut.linalg.arrays import Array
from sdpcut.linalg.definite import ROUNDOFF


@dataclass(frozen=True, eq=False)
class Iterate:
    """An x, and a factor of X on the model's rows."""

    x: Array
    factor: sp.csr_array
    cuts: sp.csr_array  # rows (a, c) of a'x + c >= 0, for the next solve


class Restriction:
    """Its rows are the model's that remain, then implied equalities, the cuts and the bounds."""

    def __init__(
        self,
        model: Model,
        domain: Domain,
        cuts: sp.csr_array | None = None,
        prices: Array | float = 0.0,
    ) -> None:
        """`prices` are added to the costs."""
        cost = model.cost + prices
        self.box = box = domain.box
        self.free = np.flatnonzero(box.free)
        self._fixed = np.where(box.free, 0, box.lower)
        self.constant = float(cost @ self._fixed)
        kept, zeros = np.flatnonzero(domain.kept), domain.equalities.shape[0]
        self.cuts = domain.equalities[:0] if cuts is None else not_implied(cuts, box)
        parts = model.affine[kept], domain.equalities, domain.inequalities, self.cuts
        affine = sp.vstack(parts, format="csr")
        rows = np.unique(model.row[kept])
        lower, upper = box.lower[self.free], box.upper[self.free]
        # Without the bounds that the cones imply, a model of cuts has a far smaller dual.
        least, most = (limits[self.free] for limits in model.cone_limits)
        below, above = np.flatnonzero(lower > least), np.flatnonzero(upper < most)
        unit = sp.eye_array(len(self.free), format="csr")
        slopes = sp.vstack([affine[:, self.free], unit[below], -unit[above]], format="coo")
        constants = np.r_[affine @ np.r_[self._fixed, 1], -lower[below], upper[above]]

        self._first_bound = len(rows) + zeros + domain.inequalities.shape[0] + self.cuts.shape[0]
        n = self._first_bound + len(below) + len(above)
        row_cones = model.row_cones[rows].extended(Kind.EQUALITIES, zeros)
        row_cones = row_cones.extended(Kind.SEMIDEFINITE, n - len(row_cones))
        used = np.flatnonzero(constants)
        at = np.r_[slopes.row, used]
        row, col = (
            np.r_[np.searchsorted(rows, end[kept]), len(rows) : n][at]
            for end in (model.row, model.col)
        )
        number = np.r_[slopes.col + 1, np.zeros(len(used), int)]
        value = np.r_[slopes.data, -constants[used]]
        self.form = stacked(cost[self.free], row_cones, number, row, col, value)
        ones = np.ones(len(rows)), (np.arange(len(rows)), rows)
        self._selection = sp.csr_array(ones, (n, model.form.n))

    def x(self, y: Array) -> Array:
        """The model's x, from a y of `form`."""
        x = self._fixed.copy()
        x[self.free] = -y
        return self.box.clip(x)

    def iterate(self, y: Array, factors: Sequence[Array]) -> Iterate:
        """It keeps the cuts that are nearly tight."""
        x, factor = self.x(y), self._selection.T @ self.form.pack(factors)
        return Iterate(x, factor.tocsr(), self.cuts[self.cuts @ np.r_[x, 1] <= tuning.SLACK_CUT])

    def point(self, iterate: Iterate) -> Point:
        """A point of `form` near the iterate. The bounds' part of X takes up the residual."""
        factors = self.form.unpack(self._selection @ iterate.factor)
        if (scalars := self.form.scalars) is not None:
            wanted = np.maximum(scalars.At @ self.minorant(factors)[0], 0)
            is_bound = scalars.rows.ravel() >= self._first_bound
            factors[0] = scalars.nearest(np.where(is_bound, wanted, scalars.entries(factors[0])))
        return Point(-self.box.clip(iterate.x)[self.free], factors)

    def minorant(self, factors: Sequence[Array]) -> tuple[Array, float]:
        """The r and r0 of cost'x - <X, S(x)> = r'x + r0, with x the free variables.

        It is below cost'x wherever x is feasible. The bounds' own part of X is left out.
        """
        AX, CX = self.form.apply(self._inner(factors))
        return self.form.b - AX, self.constant - CX

    def rounding(self, factors: Sequence[Array], x: Array) -> float:
        """What the minorant at x may be off by. A huge X leaves none of its digits."""
        terms = sum(
            float(stack.magnitudes(U) @ (np.abs(stack.C) + stack.abs_At @ np.abs(x)))
            for stack, U in zip(self.form.stacks, self._inner(factors), strict=True)
        )
        return tuning.ROUNDINGS * ROUNDOFF * terms

    def _inner(self, factors: Sequence[Array]) -> list[Array]:
        return [
            U * (stack.rows < self._first_bound)[:, :, None]
            for stack, U in zip(self.form.stacks, factors, strict=True)
        ]
