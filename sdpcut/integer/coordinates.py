"""The tree's variables x, with y = shift + scale x, in which solvers' tolerances mean something.

Shifts are whole, scales are powers of two, and integers keep their scale. Ordinary data stay as
they are.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from sdpcut.core.standard import StandardForm
from sdpcut.integer import tuning
from sdpcut.linalg.arrays import Array, Indices, Mask


@dataclass(frozen=True, eq=False)
class Coordinates:
    shift: Array
    scale: Array

    @classmethod
    def of(cls, form: StandardForm, integer: Mask) -> "Coordinates":
        matrix, offset, block = rows_of(form)
        scale = _scales(matrix, offset, block, form.b, integer)
        inequalities = ((stack.size == 1) * stack.identity for stack in form.stacks)
        is_slack = np.concatenate([[], *inequalities]) * offset > 0
        return cls(scale * _centre(matrix @ sp.diags_array(scale), offset, is_slack), scale)

    def y(self, x: Array) -> Array:
        return self.shift + self.scale * x

    def x(self, y: Array) -> Array:
        return (y - self.shift) / self.scale

    def applied(self, form: StandardForm) -> StandardForm:
        if not self.shift.any() and (self.scale == 1).all():
            return form
        scale = sp.diags_array(self.scale)
        stacks = (replace(s, A=(scale @ s.A).tocsr(), C=s.slack(-self.shift)) for s in form.stacks)
        return StandardForm(self.scale * form.b, tuple(stacks))


def rows_of(form: StandardForm) -> tuple[sp.csr_array, Array, Indices]:
    """The positions of all stacks as rows of `matrix @ y + offset`, and the block of each."""
    stacks = form.stacks
    matrix = sp.vstack([sp.csr_array((0, form.m)), *(s.At for s in stacks)], format="csr")
    firsts = (stack.rows[stack.block, 0] for stack in stacks)
    offset = np.concatenate([[], *(stack.C for stack in stacks)])
    return matrix, offset, np.concatenate([np.zeros(0, int), *firsts])


def _centre(matrix: sp.csr_array, offset: Array, is_slack: Mask) -> Array:
    """The point where the rows are smallest, if it is far off and makes none of them large.

    Inequalities that have slack at zero may be loose bounds. So they enter the fit only if it would
    make them large.
    """
    centre, used = np.zeros(matrix.shape[1]), np.diff(matrix.indptr) > 0
    if not used.any():
        return centre
    steps = abs(matrix[used]).max(axis=1).toarray()
    rows, before = sp.diags_array(1 / steps) @ matrix[used], offset[used] / steps
    has_say = ~is_slack[used]
    if not tuning.FAR_OFF < np.abs(before[has_say]).max(initial=0) < np.inf:
        return centre
    sizes, is_fitted = np.abs(before), has_say
    for _ in range(2):
        after = np.abs(before + rows @ (found := _fitted(rows, before, is_fitted)))
        if not (harms := ~(after <= np.maximum(2 * sizes, tuning.FAR_OFF))).any():
            helps = has_say & (sizes > np.maximum(10 * after, tuning.FAR_OFF))
            return found if helps.any() else centre
        is_fitted = is_fitted | harms
    return centre


def _fitted(rows: sp.csr_array, before: Array, is_fitted: Mask) -> Array:
    """In the 1-norm, by reweighted least squares."""
    centre = np.zeros(rows.shape[1])
    for _ in range(tuning.CENTRING_PASSES):
        values = before + rows @ centre
        roots = is_fitted * np.abs(values).clip(1) ** -0.5
        weighted = sp.diags_array(roots) @ rows
        norms = np.sqrt(weighted.power(2).sum(axis=0)).clip(1e-100)
        fit = weighted @ sp.diags_array(1 / norms), -roots * values
        centre += lsqr(*fit, atol=0, btol=0, iter_lim=tuning.CENTRING_STEPS)[0] / norms
    return np.where(np.abs(centre) > tuning.FAR_OFF / 10, np.round(centre), 0)


def _scales(
    matrix: sp.csr_array, offset: Array, block: Indices, cost: Array, integer: Mask
) -> Array:
    """A continuous variable is scaled if all blocks and the objective agree that it is far from 1.

    Each suggests the size at which the variable matters beside its constants and its integers, or
    else beside 1. A big M or a penalty is then outvoted.
    """
    last = block.max(initial=0) + 1
    data = sp.block_array([[matrix, offset[:, None]], [sp.csr_array(cost[None]), None]])
    row, column, value = sp.find(data)
    group, size = np.r_[block, last][row], np.log2(np.abs(value))
    is_known = np.r_[integer, True][column]
    known = np.bincount(group[is_known], minlength=last + 1)
    usual = np.bincount(group[is_known], size[is_known], last + 1) / known.clip(1)
    # Neither a bound of zero nor an objective without integers says anything.
    has_say = (np.bincount(group)[group] > 1) & ((group < last) | (known[last] > 0))
    at = ~is_known & has_say
    # A variable's largest entry in a block is the one that matters first.
    pairs, pair = np.unique(group[at] * len(cost) + column[at], return_inverse=True)
    wanted = np.full(len(pairs), np.inf)
    np.minimum.at(wanted, pair, (usual[group] - size)[at])
    power = np.clip(0, *_ranges(pairs % len(cost), wanted, len(cost)))
    # Large constants beside ordinary coefficients call for a shift instead.
    least, most = _ranges(column[at], -size[at], len(cost))
    power = np.clip(power, least.clip(max=0), most.clip(0))
    return 2.0 ** np.where(np.abs(power) > np.log2(tuning.FAR_OFF), np.round(power), 0)


def _ranges(groups: Indices, values: Array, count: int) -> tuple[Array, Array]:
    """The least and the largest value of each group, and zeros for an empty one."""
    least, most = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(least, groups, values)
    np.maximum.at(most, groups, values)
    return np.where(least <= most, least, 0), np.where(least <= most, most, 0)
