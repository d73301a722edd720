"""Integers that the cones see only through their weighted sum, as the sizes that a bar may have.

A branch on one of them gains nothing while another can stand in for it. A branch on the sum does,
and a cut on the sums is sparser.
"""

import numpy as np
import scipy.sparse as sp

from sdpcut.integer import tuning
from sdpcut.integer.cuts import Cut
from sdpcut.integer.model import Model
from sdpcut.integer.propagation import Box
from sdpcut.linalg.arrays import Array


class Totals:
    """In a cut, they are numbered after the model's variables."""

    def __init__(self, found: list[Cut], box: Box) -> None:
        self.sums = found
        self._m, self._sizes = len(box.lower), [len(total.variables) for total in found]
        self.group = np.arange(self._m)  # of each variable, named by one of its members
        for total in found:
            self.group[total.variables] = total.variables[0]
        self._starts = np.cumsum([0, *self._sizes])[:-1]
        self._members = np.concatenate([np.zeros(0, int), *(total.variables for total in found)])
        self._steps = np.concatenate([[], *(total.coefficients for total in found)])
        largest = box.reach.clip(max=tuning.HUGE)
        self._reach = np.array([np.abs(t.coefficients) @ largest[t.variables] for t in found])

    def covering(self, x: Array, box: Box) -> Array:
        """x, with each group replaced by the least one member that reaches its total."""
        x = x.copy()
        for members, steps, _ in self.sums:
            lower, sizes = box.lower[members], np.abs(steps)
            if np.isfinite(lower).all():
                needed = sizes @ (x[members] - lower) - tuning.FRACTIONAL
                able = np.where((sizes >= needed) & box.free[members], sizes, np.inf)
                if able.min() < np.inf:
                    x[members] = lower
                    x[members[able.argmin()]] += needed > 0
        return x

    def shortened(self, cut: Cut) -> Cut:
        """A group gives way to its total unless tightening has changed its proportions.

        The cut is relaxed by as much as the rounding of those can amount to.
        """
        if not self._sizes:
            return cut
        row = np.zeros(self._m + len(self._sizes))
        row[cut.variables] = cut.coefficients
        rates = row[self._members] / self._steps
        low, high = (end.reduceat(rates, self._starts) for end in (np.minimum, np.maximum))
        is_even = (error := (high - low) * self._reach) <= tuning.DATA_ROUNDING
        row[self._members[np.repeat(is_even, self._sizes)]] = 0
        row[self._m :] = is_even * high
        used = np.flatnonzero(row)
        return Cut(used, row[used], cut.lower - float(error @ is_even))


def sums_of(model: Model) -> list[Cut]:
    """For each group of integers with parallel columns in the cones, a sum that is whole.

    It is whole whatever the columns are, so a wrong group would only be a poor choice.
    """
    columns = sp.csr_array(model.matrix[~(model.scalar | model.equality)].T)
    weights = np.random.default_rng(0).uniform(1, 2, (columns.shape[1], 2))
    sizes, others = (columns @ weights).T
    members = np.flatnonzero(model.integer & (sizes != 0))
    order = np.argsort(slopes := others[members] / sizes[members])
    ends = 1 + np.flatnonzero(np.diff(slopes[order]) > tuning.DATA_ROUNDING)
    found = []
    for group in np.split(members[order], ends):
        if len(group) > 1:
            ratios = sizes[group] / np.abs(sizes[group]).min()
            steps = np.round(ratios)
            is_whole = np.abs(ratios - steps).max() < tuning.FRACTIONAL
            if is_whole and 1 < np.abs(steps).max() <= tuning.LATTICE_STEPS:
                found.append(Cut(group, steps, 0.0))
    return found
