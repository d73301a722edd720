"""Bounds that the constraints imply. They are never added, but limit big Ms and residuals."""

import math

import numpy as np
import scipy.sparse as sp

from sdpcut.integer import tuning
from sdpcut.integer.model import Model
from sdpcut.integer.propagation import Box, highest, implied_box
from sdpcut.linalg.arrays import Array


def node_hull(model: Model, implied: Box, box: Box, level: float) -> Box | None:
    """Around the node's feasible points that cost at most `level`. None if that is too wide.

    The integers keep the bounds of `box`.
    """
    lower, upper = np.maximum(box.lower, implied.lower), np.minimum(box.upper, implied.upper)
    hull: Box | None = Box(lower, upper)
    if math.isfinite(level) and not np.isfinite(upper - lower).all():
        row = sp.csr_array(np.r_[-model.cost, level][None])
        hull = implied_box(row, Box(lower, upper), model.integer)
    if hull is None:
        return None
    ends = np.where(model.integer, [box.lower, box.upper], [hull.lower, hull.upper])
    return Box(*ends) if (np.abs(ends) < tuning.WIDE).all() else None


def implied_bounds(model: Model, box: Box) -> Box | None:
    """Bounds from the linear rows, and from S_ij² <= S_ii S_jj."""
    rows = model.linear
    if (linear := implied_box(rows, box, model.integer)) is None:
        return None
    ii, jj, ij = model.minors.T
    roots = np.sqrt(highest(model.affine, linear).clip(0))
    limits = np.fmin(roots[ii] * roots[jj], _trace_limits(model, rows, linear))
    if not len(at := np.flatnonzero(np.isfinite(limits))):
        return linear
    constants = sp.hstack([sp.csr_array((len(at), model.m)), sp.csr_array(limits[at, None])])
    entries = model.affine[ij[at]]
    rows = sp.vstack([rows, constants + entries, constants - entries], format="csr")
    return implied_box(rows, linear, model.integer)


def _trace_limits(model: Model, rows: sp.csr_array, box: Box) -> Array:
    """For each minor: a row that gives v S_ii + w S_jj <= T also gives |S_ij| <= T / 2√(vw).

    A diagonal entry counts if it has one variable, and is paired within its longest such row.
    """
    limits, room = np.full(len(model.minors), np.inf), highest(rows, box)
    rows, room = rows[np.isfinite(room), :-1], room[np.isfinite(room)]
    inverse = _lone_variables(model)
    inverse.data **= -1
    # What a unit of each entry takes from the room of each row.
    if not (weights := (-inverse @ rows.T).maximum(0)).nnz:
        return limits
    is_used = weights > 0
    chosen = is_used.multiply(is_used.sum(axis=0)).argmax(axis=1)
    weight = weights[np.arange(len(chosen)), chosen]
    ii, jj, _ = model.minors.T
    at = (chosen[ii] == chosen[jj]) & (weight[ii] > 0) & (weight[jj] > 0)
    i, j, least = ii[at], jj[at], -highest(-model.affine, box)
    total = room[chosen[i]] + weight[i] * least[i] + weight[j] * least[j]
    limits[at] = total.clip(0) / (2 * np.sqrt(weight[i] * weight[j]))
    return limits


def _lone_variables(model: Model) -> sp.csr_array:
    """The model's matrix, on the diagonal entries that have one variable. No two share theirs."""
    matrix = model.matrix
    lone = np.flatnonzero(model.nonnegative & ~model.scalar & (np.diff(matrix.indptr) == 1))
    variables, first = np.unique(matrix.indices[matrix.indptr[lone]], return_index=True)
    values = matrix.data[matrix.indptr[lone[first]]]
    return sp.csr_array((values, (lone[first], variables)), matrix.shape)
