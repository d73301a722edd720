"""Coefficient tightening: a big M need be no larger than the bounds that the problem implies.

SCIP does this for its own LP, but it cannot see the cones, and SDP nodes do not see its rows.
"""

import numpy as np

from sdpcut.integer import tuning
from sdpcut.integer.model import Model
from sdpcut.integer.propagation import Box, highest


def tighten_rows(model: Model, box: Box, implied: Box) -> None:
    """The model's inequalities keep their points in the box that have whole integers."""
    matrix = model.matrix.copy()
    counts, variable = np.diff(matrix.indptr), matrix.indices
    row = np.repeat(np.arange(len(counts)), counts)
    # Only the search's own box keeps an integer on the right side of its worst bound.
    worst = np.where(matrix.data > 0, box.lower[variable], box.upper[variable])
    is_switch = (model.integer & box.free)[variable] & (model.scalar & (counts > 1))[row]
    if not is_switch.any():
        return
    lower, upper = np.where(model.integer, [box.lower, box.upper], [implied.lower, implied.upper])
    # An integer that makes up the shortfall in one step needs no larger coefficient than that.
    shortfall = highest(-model.affine, Box(lower, upper))[row]
    at = is_switch & (shortfall > 0) & (np.abs(matrix.data) > tuning.LOOSE * shortfall)
    tight = np.copysign(shortfall[at], matrix.data[at])
    old, new = (np.bincount(row[at], a * worst[at], len(counts)) for a in (matrix.data[at], tight))
    matrix.data[at] = tight
    # The large terms cancel first, or their rounding could exceed the new ones.
    model.set_rows(matrix, (model.offset + old) - new)
