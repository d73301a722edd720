"""Blocks that say which rows share a part, as in models of cuts and clusters.

Rounded one at a time, their entries merge all rows or contradict each other. So the rows are
rounded instead, by Frieze and Jerrum's random directions, and then moved while that gains.
"""

import numpy as np
import scipy.sparse as sp

from sdpcut.integer import tuning
from sdpcut.integer.model import Model
from sdpcut.integer.propagation import Box
from sdpcut.linalg.arrays import Array, Indices


class Partition:
    """A block with a constant diagonal, and one variable in each of its other entries.

    The correlation of two rows is 1 within a part, and -1 / (parts - 1) between parts.
    """

    def __init__(self, model: Model, box: Box, minors: Indices) -> None:
        ii, jj, at = minors.T
        entries, mean = model.matrix[at], np.sqrt(model.offset[ii] * model.offset[jj])
        self._variables = entries.indices
        self._slope, self._constant = entries.data / mean, model.offset[at] / mean
        self._i, self._j = np.unique([ii, jj], return_inverse=True)[1].reshape(2, -1)
        self._order = int(max(self._i.max(), self._j.max())) + 1
        least = np.minimum(self._correlations(box.lower), self._correlations(box.upper))
        apart = max(least[model.integer[self._variables]].min(), -1.0)
        self._parts = round(1 - 1 / min(apart, -1 / (tuning.MOST_PARTS - 1)))
        self._apart, self._together = (np.array([[apart], [1]]) - self._constant) / self._slope
        self._joining = model.cost[self._variables] * (self._together - self._apart)
        others = ~np.isin(np.arange(model.m), self._variables)
        self._rows = sp.csr_array(model.linear[abs(model.linear) @ np.r_[others, 0] == 0])

    def rounded(self, x: Array, random: np.random.Generator) -> Array | None:
        """The cheapest of the samples that meet the rows on this block's variables alone."""
        values, vectors = np.linalg.eigh(self._symmetric(self._correlations(x), diagonal=1))
        directions = random.standard_normal((tuning.SAMPLES, self._order, self._parts))
        drawn = ((vectors * np.sqrt(values.clip(0))) @ directions).argmax(axis=2)
        labels = np.vstack([drawn, self._improved(drawn)])
        is_together = labels[:, self._i] == labels[:, self._j]
        point = np.r_[x, 1]
        for k in np.argsort(is_together @ self._joining, kind="stable"):
            point[self._variables] = np.where(is_together[k], self._together, self._apart)
            if (self._rows @ point >= -tuning.FRACTIONAL).all():
                return point[:-1]
        return None

    def _improved(self, labels: Indices) -> Indices:
        """In each sample, the row that gains most changes its part, until none gains."""
        W = self._symmetric(self._joining, diagonal=0)
        labels, samples = labels.copy(), np.arange(len(labels))
        costs = W @ np.eye(self._parts)[labels]  # of each row in each part
        for _ in range(2 * self._order):
            gains = np.take_along_axis(costs, labels[:, :, None], 2) - costs
            row, part = np.divmod(gains.reshape(len(labels), -1).argmax(axis=1), self._parts)
            if not gains[samples, row, part].any():
                break
            part = np.where(gains[samples, row, part] > 0, part, labels[samples, row])
            costs[samples, :, labels[samples, row]] -= W[row]
            costs[samples, :, part] += W[row]
            labels[samples, row] = part
        return labels

    def _correlations(self, x: Array) -> Array:
        return self._constant + self._slope * x[self._variables]

    def _symmetric(self, entries: Array, diagonal: float) -> Array:
        matrix = diagonal * np.eye(self._order)
        matrix[self._i, self._j] = matrix[self._j, self._i] = entries
        return matrix


def partition_of(model: Model, box: Box) -> Partition | None:
    """The largest such block that has integers, if there is one."""
    minors = model.simple_minors
    block = model.block[minors[:, 2]]
    has_integers = (model.magnitudes @ model.integer > 0) & model.semidefinite
    fits = np.isin(block, model.block[has_integers & (model.row != model.col)])
    fits &= (model.offset[minors[:, :2]] > 0).all(axis=1)
    if not fits.any():
        return None
    largest = np.bincount(block[fits]).argmax()
    own = minors[fits & (block == largest)]
    order = np.count_nonzero((model.block == largest) & (model.row == model.col))
    is_full = len(own) == order * (order - 1) // 2
    return Partition(model, box, own) if is_full and 3 <= order <= tuning.LATTICE_ORDER else None
