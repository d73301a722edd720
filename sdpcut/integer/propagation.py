"""What bounds on x imply: other bounds, rows that always hold, and equalities."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sdpcut.integer import tuning
from sdpcut.integer.minors import Parallel, differences, parallel_rows
from sdpcut.integer.model import Model
from sdpcut.linalg.arrays import Array, Indices, Mask
from sdpcut.linalg.definite import ROUNDOFF


@dataclass(frozen=True, eq=False)
class Box:
    lower: Array
    upper: Array

    @classmethod
    def everything(cls, m: int) -> "Box":
        return cls(np.full(m, -np.inf), np.full(m, np.inf))

    @property
    def free(self) -> Mask:
        return self.lower < self.upper

    @property
    def reach(self) -> Array:
        """The largest size that each variable can have."""
        return np.maximum(-self.lower, self.upper)

    def clip(self, x: Array) -> Array:
        return np.clip(x, self.lower, self.upper) + 0.0

    def fixing(self, chosen: Mask, x: Array) -> "Box":
        x = self.clip(x)
        return Box(np.where(chosen, x, self.lower), np.where(chosen, x, self.upper))


@dataclass(frozen=True, eq=False)
class Domain:
    """A box, and what it makes of the model's positions."""

    box: Box
    kept: Mask  # those that still constrain x, through their cone
    equalities: sp.csr_array  # rows (a, c) of a'x + c = 0 that the lost rows imply
    inequalities: sp.csr_array  # and of a'x + c >= 0, with those that an indicator switches on


def propagate(model: Model, box: Box) -> Domain | None:
    """None if the box holds no feasible point.

    A cone loses the rows that must be zero or parallel to another, and gives equalities.
    """
    inequalities = model.inequalities
    on_diagonal = (model.semidefinite & ~model.scalar)[inequalities]
    factors, stated = model.factors, np.flatnonzero(model.equality)
    count, total = len(inequalities), len(inequalities) + len(factors.head)
    rows, equalities = model.linear, sp.csr_array((0, model.m + 1))
    void, copied = np.zeros((2, model.form.n), bool)
    while True:
        if (activity := _settled(_Rows(rows), box, model.integer)) is None:
            return None
        box = activity.box
        if (parallel := parallel_rows(model, box.free, box.lower)) is None:
            return None
        new = ~copied[parallel.second]
        parallel = Parallel(parallel.first[new], parallel.second[new], parallel.ratio[new])
        zero = model.row[inequalities[on_diagonal & activity.tight[:count]]]
        if len(off := np.flatnonzero(activity.tight[count:total])):
            is_tail = np.isin(model.block, model.block[factors.head[off]]) & ~model.nonnegative
            is_tail[partners := factors.partner[off]] = False
            zero = np.r_[zero, model.row[is_tail]]
            # What is left of such a cone is t >= 0.
            copied[model.row[partners[~model.nonnegative[partners]]]] = True
        if not len(zero := zero[~void[zero]]) and not len(parallel.second):
            break
        void[zero] = copied[parallel.second] = True
        vanishing = model.affine[np.unique(model.positions[zero].data) - 1]
        implied = [differences(model, parallel)] if len(parallel.second) else []
        equalities = sp.vstack([equalities, vanishing, *implied], format="csr")
        rows = sp.vstack([model.linear, equalities, -equalities], format="csr")
    kept = ~((void | copied)[model.row] | (void | copied)[model.col])
    kept[inequalities[model.scalar[inequalities] & activity.holds[:count]]] = False
    parts = np.split(activity.holds[total:], [2 * len(stated)])
    kept[stated], binds = (~holds.reshape(2, -1).all(axis=0) for holds in parts)
    equalities, left = equalities if binds.all() else equalities[binds], model.conditions.rows
    if model.conditions:
        left = left[box.lower[model.conditions.switches] > 0]
    is_zero = np.zeros(len(kept), bool)
    is_zero[inequalities] = activity.tight[:count]
    for at, rows, signs in _flat_faces(model, is_zero):
        kept[at] = False
        equalities = sp.vstack([equalities, rows[signs == 0]], format="csr")
        left = sp.vstack([left, sp.diags_array(signs[signs != 0]) @ rows[signs != 0]], format="csr")
    return Domain(box, kept, equalities, left)


def _flat_faces(model: Model, is_zero: Mask) -> Iterator[tuple[Indices, sp.csr_array, Array]]:
    """An exponential or power cone that is switched off leaves only signs: the positions of such
    blocks, their triples as rows, and the sign of each.
    """
    for stack in model.form.curved:
        places = model.positions.diagonal()[stack.rows] - 1
        if len(blocks := np.flatnonzero(is_zero[places[:, :2]].any(axis=1))):
            at, side = places[blocks].ravel(), is_zero[places[blocks, :2]].argmax(axis=1)
            rows = sp.block_diag(list(stack.to_primal[blocks]), format="csr") @ model.affine[at]
            yield at, sp.csr_array(rows), np.array(stack.faces, float)[side].ravel()


def not_implied(rows: sp.csr_array, box: Box) -> sp.csr_array:
    """Those of the rows (a, c) of a'x + c >= 0 that some point of the box violates."""
    return rows[~_Activity(_Rows(rows), box).holds] if rows.shape[0] else rows


def implied_box(rows: sp.csr_array, box: Box, integer: Mask) -> Box | None:
    """With all the bounds that these rows give, also on continuous variables."""
    activity = _settled(_Rows(rows), box, integer, every_bound=True)
    return activity.box if activity else None


def highest(rows: sp.csr_array, box: Box) -> Array:
    """The most that each row can be in the box, rounded up."""
    activity = _Activity(_Rows(rows), box)
    return np.where(activity.endless_count, np.inf, activity.most + activity.noise)


def _settled(
    rows: "_Rows", box: Box, integer: Mask, every_bound: bool = False
) -> "_Activity | None":
    """The rows in the box that they leave.

    By default a continuous variable gets a bound only from a row that has no other free variable,
    or that leaves no room. Other bounds would add rows to the SDP, and nothing to its value.
    """
    for _ in range(tuning.PROPAGATION_PASSES):
        activity = _Activity(rows, box)
        if activity.violated.any():
            return None
        if (tighter := activity.tightened(integer, every_bound)) is box:
            break
        if (uncrossed := _uncrossed(tighter, integer)) is None:
            return None
        box = uncrossed
    return activity


class _Rows:
    """Rows (a, c) of a'x + c >= 0, entry by entry."""

    def __init__(self, rows: sp.csr_array) -> None:
        row = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
        varying = rows.indices < rows.shape[1] - 1
        self.offset = np.bincount(row[~varying], rows.data[~varying], rows.shape[0]).astype(float)
        self.roundings = (np.diff(rows.indptr) + tuning.ROUNDINGS) * ROUNDOFF
        self.row, self.variable, self.value = (
            row[varying],
            rows.indices[varying],
            rows.data[varying],
        )
        self.norms = self.sums(np.abs(self.value))

    def sums(self, terms: Array | Mask) -> Array:
        return np.bincount(self.row, terms, len(self.offset)).astype(float)


class _Activity:
    """The most and the least that each row can be in a box."""

    def __init__(self, rows: _Rows, box: Box) -> None:
        self.rows, self.box = rows, box
        ends = rows.value * box.lower[rows.variable], rows.value * box.upper[rows.variable]
        upper, lower = np.maximum(*ends), np.minimum(*ends)
        self.endless = np.isinf(upper)
        self.terms = np.where(self.endless, 0, upper)
        self.most, self.endless_count = rows.offset + rows.sums(self.terms), rows.sums(self.endless)
        self.size = np.abs(rows.offset) + rows.sums(np.abs(self.terms))
        self.free_count = rows.sums(box.free[rows.variable])
        bounded = self.endless_count == 0
        # Neither a big M nor long whole numbers may widen the tolerance, but for their rounding.
        self.noise = rows.roundings * self.size
        self.room = tuning.FEASIBILITY * (self.size + rows.norms).clip(max=1) + self.noise
        self.violated = bounded & (self.most < -self.room)
        self.tight = bounded & (
            self.most <= tuning.ROUNDING * self.size.clip(max=tuning.LARGEST_SIZE)
        )
        least = rows.offset + rows.sums(lower + tuning.ROUNDING * np.abs(lower).clip(0, 1e300))
        self.holds = (least >= 0) | (self.free_count == 0)

    def tightened(self, integer: Mask, every_bound: bool) -> Box:
        """The same box, if no row tightens it."""
        rows, box = self.rows, self.box
        row, variable = rows.row, rows.variable
        is_exact = self.free_count[row] == 1
        wanted = integer[variable] | is_exact | self.tight[row] | every_bound
        at = np.flatnonzero(wanted & box.free[variable] & (self.endless_count[row] == self.endless))
        row, variable, value = row[at], variable[at], rows.value[at]
        # In units of the variable, and turned so that each is a lower limit.
        sign, rest = np.sign(value), self.most[row] - self.terms[at]
        limit = -rest / np.abs(value)
        error, room = (part[row] / np.abs(value) for part in (self.noise, self.room))
        limit = np.where(
            integer[variable],
            np.ceil(limit - room),
            np.where(is_exact[at], limit, limit - error),
        )
        end = np.where(sign > 0, box.upper[variable], -box.lower[variable])
        # A variable with a tiny coefficient has room even in a tight row.
        is_held = self.tight[row] & (self.most[row] <= tuning.DATA_ROUNDING * np.abs(value))
        limit = sign * np.where(is_held, end, limit)
        lower, upper = box.lower.copy(), box.upper.copy()
        np.maximum.at(lower, variable[sign > 0], limit[sign > 0])
        np.minimum.at(upper, variable[sign < 0], limit[sign < 0])
        same = np.array_equal(lower, box.lower) and np.array_equal(upper, box.upper)
        return box if same else Box(lower, upper)


def _uncrossed(box: Box, integer: Mask) -> Box | None:
    """Bounds that meet within the tolerance fix their variable."""
    size = np.minimum(np.abs(box.lower), np.abs(box.upper))
    overlap = box.lower - box.upper
    if (overlap > np.where(integer, 0, tuning.FEASIBILITY * size + tuning.ROUNDING)).any():
        return None
    met = np.isfinite(overlap) & (overlap >= -tuning.ROUNDING * size) & ~integer
    return Box(np.where(met, box.upper, box.lower), box.upper)
