"""The multifrontal factorisation of a sum of dense cliques with a border.

CHOLMOD takes such a matrix only entry by entry, at several times the memory of its factor. Nor does
it take negative pivots in supernodes, stop when asked, or mend a pivot without starting again.
"""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg.blas import dgemm, dgemv, dsyrk

from sdpcut.linalg.arrays import Array, Indices
from sdpcut.linalg.systems.base import Check
from sdpcut.linalg.systems.dense import ridged_cholesky, triangular
from sdpcut.linalg.systems.fronts import Fronts

RUN_ENTRIES = 1000  # that scatter in the time of one call for a run of columns


class Element(NamedTuple):
    """A part of the matrix, in the lower triangle of `values`."""

    places: Indices  # ascending
    values: Array


class _Panel(NamedTuple):
    """The rows (R, Y) of the factor: their part of the matrix is sign (R, Y)'(R, Y)."""

    pivots: slice
    rest: Indices
    sign: float
    R: Array
    Y: Array


class FrontalFactor:
    """Of a sparse matrix plus the elements, whose list is emptied to make room. All is by place.

    A front that rounding has left indefinite gets a ridge in proportion to `sizes`.
    """

    def __init__(
        self,
        fronts: Fronts,
        upper: sp.csr_array,
        elements: list[Element],
        sizes: Array,
        check: Check,
    ) -> None:
        self._panels: list[_Panel] = []
        owner = np.repeat(np.arange(len(fronts.rests)), np.diff(fronts.starts))
        waiting: dict[int, list[Element]] = defaultdict(list)
        while elements:
            waiting[owner[elements[-1].places[0]]].append(elements.pop())
        within = np.zeros(len(owner), np.int64)
        rows = np.repeat(np.arange(len(owner)), np.diff(upper.indptr))
        for k, (first, end) in enumerate(pairwise(fronts.starts.tolist())):
            check()
            places = np.concatenate([np.arange(first, end), fronts.rests[k]])
            within[places] = np.arange(len(places))
            F, own = np.zeros((len(places),) * 2), slice(upper.indptr[first], upper.indptr[end])
            F[within[upper.indices[own]], rows[own] - first] = upper.data[own]
            for element in waiting.pop(k, ()):
                _add(F, within[element.places], element.values)
            turns = first + 1 + np.flatnonzero(np.diff(fronts.signs[first:end]))
            for a, b in pairwise([first, *turns.tolist(), end]):
                sign, count = fronts.signs[a], b - a
                block = F[:count, :count]
                R = ridged_cholesky(block if sign > 0 else -block, sizes[a:b], check=check)
                Y = triangular(R, F[count:, :count].T, transposed=True)
                F, places = F[count:, count:], places[count:]
                self._panels.append(_Panel(slice(a, b), places, sign, R, sign * Y))
                if len(places):
                    check()
                    F = dsyrk(-sign, Y, 1.0, F.T, trans=True).T
            if len(places):
                waiting[owner[places[0]]].append(Element(places, F))

    def solve(self, x: Array) -> Array:
        """In place, for one or several columns."""
        for pivots, rest, sign, R, Y in self._panels:
            z = triangular(R, x[pivots], transposed=True)
            x[pivots] = sign * z
            x[rest] -= _product(Y, z, transposed=True)
        for pivots, rest, _, R, Y in reversed(self._panels):
            x[pivots] = triangular(R, x[pivots] - _product(Y, x[rest]))
        return x


def _product(Y: Array, x: Array, transposed: bool = False) -> Array:
    """By the BLAS that factors, which has the threads."""
    if not Y.size or not x.size:
        return (Y.T if transposed else Y) @ x
    return (
        dgemv(1.0, Y, x, trans=transposed) if x.ndim == 1 else dgemm(1.0, Y, x, trans_a=transposed)
    )


def _add(F: Array, at: Indices, values: Array) -> None:
    """To the lower triangle. Neighbouring columns go together, where they are many."""
    breaks = 1 + np.flatnonzero(at[1:] - at[:-1] > 1)
    if RUN_ENTRIES * len(breaks) > values.size:
        F.ravel()[len(F) * at[:, None] + at] += values
        return
    for a, b in pairwise([0, *breaks.tolist(), len(at)]):
        rows = at[a:] if b < len(at) else slice(at[a], at[-1] + 1)
        F[rows, at[a] : at[a] + b - a] += values[a:, a:b]
