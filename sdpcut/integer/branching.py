"""How an SDP node is split: on one integer, or on a set of which at most one can be in use."""

import math
from dataclasses import dataclass

import numpy as np

from sdpcut.integer import tuning
from sdpcut.integer.model import Model
from sdpcut.integer.propagation import Box
from sdpcut.integer.restriction import Iterate
from sdpcut.linalg.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Branch:
    """How a node came from its parent."""

    variables: Indices
    up: int  # 0 or 1
    limits: Array  # their new bounds
    distance: float  # from the parent's x
    bound: float  # the parent's
    start: Iterate | None

    def within(self, box: Box) -> Box:
        ends = np.array([box.lower, box.upper])
        ends[1 - self.up, self.variables] = self.limits
        return Box(*ends)


class Brancher:
    """By pseudocosts: the mean gain of the bound for each unit that a variable was moved."""

    def __init__(self, model: Model) -> None:
        self._model, cost = model, model.cost
        self._gains, self._counts = np.zeros((2, len(cost))), np.zeros((2, len(cost)))
        # Until a variable has been tried, its cost is the best guess.
        self._prior = np.abs(cost) + tuning.PRIOR_FLOOR * (np.abs(cost).max() or 1)

    def learn(self, branch: Branch, bound: float) -> None:
        is_telling = len(branch.variables) == 1 and branch.distance > tuning.FRACTIONAL
        if is_telling and math.isfinite(gain := bound - branch.bound):
            self._gains[branch.up, branch.variables] += max(gain, 0) / branch.distance
            self._counts[branch.up, branch.variables] += 1

    def branches(self, box: Box, x: Array, bound: float, start: Iterate | None) -> list[Branch]:
        """Two, or none if every integer is fixed."""
        if not len(free := np.flatnonzero(self._model.integer & box.free)):
            return []
        k = int(free[np.argmax(self._scores(x)[free])])
        used = x - box.lower
        if len(rivals := self._rivals(box, k)) >= tuning.LEAST_RIVALS:
            # Dealt out in turn, so that each child loses about half of what x uses.
            rivals = rivals[np.argsort(-used[rivals], kind="stable")]
            halves = rivals[::2], rivals[1::2]
            return [Branch(h, 0, box.lower[h], used[h].sum(), bound, start) for h in halves]
        below = min(math.floor(x[k]), box.upper[k] - 1)
        return [
            Branch(np.array([k]), up, np.array([below + up]), abs(below + up - x[k]), bound, start)
            for up in (0, 1)
        ]

    def _scores(self, x: Array) -> Array:
        """The product of the gains that both children promise."""
        unit = self._gains.sum(axis=1) / np.maximum(self._counts @ self._prior, 1e-300)
        guess = np.where(unit > 0, unit, unit.max() or 1.0)[:, None] * self._prior
        gains = (self._gains + guess) / (self._counts + 1)
        fraction = x - np.floor(x)
        return gains[0] * fraction * gains[1] * (1 - fraction)

    def _rivals(self, box: Box, k: int) -> Indices:
        """The most integers, k among them, of which a row lets only one leave its lower bound."""
        rows, best = self._model.linear, np.zeros(0, int)
        is_open = np.r_[self._model.integer & box.free, False]
        lower, upper = np.r_[box.lower, 1], np.r_[box.upper, 1]
        at = np.flatnonzero((rows.indices == k) & (rows.data < 0))
        for row in np.searchsorted(rows.indptr, at, side="right") - 1:
            own = slice(rows.indptr[row], rows.indptr[row + 1])
            if own.stop - own.start > len(best):
                variables, a = rows.indices[own], rows.data[own]
                room = a @ np.where(a > 0, upper[variables], lower[variables])
                found = variables[is_open[variables] & (-a > tuning.RIVAL_SHARE * max(room, 0))]
                best = found if k in found and len(found) > len(best) else best
        return best
