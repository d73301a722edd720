"""Integers that the cones see only through their weighted sum, as the sizes that a bar may have.

A branch on one of them gains nothing while another can stand in for it. A branch on the sum does.
"""

import numpy as np
import scipy.sparse as sp

from sdpcut.integer import tuning
from sdpcut.integer.cuts import Cut
from sdpcut.integer.model import Model


def totals(model: Model) -> list[Cut]:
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
