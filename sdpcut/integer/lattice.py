"""Chvátal-Gomory rounding of the cuts d'S(x)d >= 0, for d with entries 0 and ±1.

Where a block's entries move in whole steps, so does d'S(x)d, and its least value is the first step
above zero. In models of cuts and partitions these are the triangle and clique inequalities.
"""

import numpy as np
import scipy.sparse as sp

from sdpcut.core.blocks import Semidefinite
from sdpcut.integer import tuning
from sdpcut.integer.model import Model
from sdpcut.linalg.arrays import Array, Indices, Mask


class Lattice:
    """The rows of one block among which all entries are `constant` plus whole steps."""

    def __init__(self, steps: sp.csr_array, constant: Array, i: Indices, j: Indices) -> None:
        """Each position has its share of d'S(x)d / step, without the factor d_i d_j."""
        self._steps, self._constant, self._i, self._j = steps, constant, i, j
        self.order = int(j.max()) + 1

    def violated(self, x: Array, support: int) -> sp.csr_array:
        """The rows (a, c) of the deepest cuts a'x + c >= 0, which have whole numbers."""
        d = sp.csc_array(self._search(self._dense(self._steps @ x + self._constant), support))
        products = sp.csr_array(d[:, self._i].multiply(d[:, self._j]))
        constants = _rounded_down(products @ self._constant)
        return sp.hstack([products @ self._steps, sp.csr_array(constants[:, None])], format="csr")

    def _search(self, S: Array, support: int) -> Array:
        """A beam search, which adds one entry at a time to the d that are nearest to a cut."""
        n, C = self.order, self._dense(self._constant)
        d: Array = np.eye(n)
        found: list[Array] = [np.zeros((0, n))]
        depths: list[Array] = [np.zeros(0)]
        for size in range(2, min(n, support) + 1):
            values, constants = _extended(S, d), _extended(C, d)
            excess = constants - _rounded_down(constants) - values
            excess[np.tile(d != 0, 2)] = -np.inf
            width = tuning.LATTICE_NUMBERS // n if size == 2 else tuning.LATTICE_BEAM
            best = _largest(excess.ravel(), width)
            parent, column = np.divmod(best, 2 * n)
            d = d[parent]
            d[np.arange(len(d)), column % n] = np.where(column < n, 1, -1)
            d, first = _distinct(d)
            excess = excess.ravel()[best[first]]
            is_cut = excess > tuning.LATTICE_VIOLATION
            found.append(d[is_cut])
            depths.append(excess[is_cut] / size)
            if sum(map(len, found)) >= tuning.ENOUGH_CUTS * n:
                break
        return np.vstack(found)[_largest(np.concatenate(depths), tuning.LATTICE_CUTS * n)]

    def _dense(self, shares: Array) -> Array:
        upper = np.zeros((self.order, self.order))
        upper[self._i, self._j] = shares
        return (upper + upper.T) / 2


def lattices_of(model: Model) -> list[Lattice]:
    """One for each block that has one, and is small enough to search."""
    found = []
    for stack in model.form.semidefinite:
        if 3 <= stack.size <= tuning.LATTICE_ORDER:
            terms = sp.csr_array(sp.diags_array(stack.weight) @ stack.At)
            is_discrete = abs(terms) @ ~model.integer == 0
            varying = is_discrete & (np.diff(terms.indptr) > 0) & (stack.i != stack.j)
            for block in np.unique(stack.block[varying]):
                own = stack.block == block
                found.append(_lattice(stack, terms, own, own & is_discrete))
    return [lattice for lattice in found if lattice is not None]


def _lattice(stack: Semidefinite, terms: sp.csr_array, own: Mask, discrete: Mask) -> Lattice | None:
    """The step is the block's least coefficient. Rows go until all entries keep to it."""
    at = np.flatnonzero(discrete)
    step = np.abs(terms[at].data).min()
    steps, i, j = terms[at] / step, stack.i[at], stack.j[at]
    whole = sp.csr_array(steps.rint())
    off = (abs(steps - whole) - tuning.DATA_ROUNDING * abs(whole)).max(axis=1).toarray() > 0
    off |= abs(whole).max(axis=1).toarray() > tuning.LATTICE_STEPS
    spoilt = np.zeros((stack.size, stack.size), bool)
    spoilt[stack.i[own], stack.j[own]] = True
    spoilt[i[~off], j[~off]] = False
    spoilt |= spoilt.T
    kept = ~spoilt.diagonal()
    while (counts := kept * (spoilt @ kept.astype(int))).any():
        kept[counts.argmax()] = False
    inside, number = kept[i] & kept[j], np.cumsum(kept) - 1
    if kept.sum() < 3 or not whole[inside & (i != j)].nnz:
        return None
    constant = (stack.weight * stack.C)[at[inside]] / step
    return Lattice(whole[inside], constant, number[i[inside]], number[j[inside]])


def _rounded_down(constants: Array) -> Array:
    """One that is just below a whole number may be that number, as the data were printed."""
    return np.floor(constants + tuning.CLEAR + tuning.FEASIBILITY * np.abs(constants))


def _extended(M: Array, d: Array) -> Array:
    """The value of the form M at d + e_k for each k, and then at d - e_k."""
    products = d @ M
    even = (products * d).sum(axis=1, keepdims=True) + M.diagonal()
    return np.hstack([even + 2 * products, even - 2 * products])


def _largest(values: Array, most: int) -> Indices:
    at = np.flatnonzero(values > -np.inf)
    return at if len(at) <= most else at[np.argpartition(-values[at], most)[:most]]


def _distinct(d: Array) -> tuple[Array, Indices]:
    """Up to their sign, and where each came first."""
    leading = d[np.arange(len(d)), np.argmax(d != 0, axis=1)]
    keys = (d * leading[:, None]).astype(np.int8)
    first = np.unique(keys.view(f"V{d.shape[1]}").ravel(), return_index=True)[1]
    return d[first], first
