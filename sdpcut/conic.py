"""Conic programs, as modelling tools state them, and their translation into an SDP."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sdpcut.arrays import Array, Indices
from sdpcut.problem import Problem

ROOT_HALF = 0.5**0.5


@dataclass(frozen=True, eq=False)
class ConicProgram:
    """min c'x  s.t.  b - Ax in K, whose dual is  min b'z  s.t.  A'z + c = 0, z in K*.

    The rows of K are zeros, nonnegative numbers, second-order cones and PSD cones, in this order.
    A PSD cone has its upper triangle row by row, with the off-diagonal entries times √2.
    """

    c: Array
    A: sp.csr_array
    b: Array
    zero: int
    nonneg: int
    soc: tuple[int, ...]
    psd: tuple[int, ...]

    def as_sdp(self) -> Problem:
        """The SDP with y = x, whose matrix inequality is the embedded b - Ax."""
        sizes, row, col, embedding = self._embedding
        F = sp.coo_array(embedding @ sp.hstack([-self.b[:, None], -self.A], format="csr"))
        F.eliminate_zeros()
        entry, matrix = (index.astype(np.int64) for index in F.coords)
        return Problem(sizes, self.c, matrix, row[entry], col[entry], F.data)

    def multipliers(self, X: list[Array]) -> Array:
        """The z that belongs to the SDP's X, by the adjoint of the embedding."""
        sizes, row, col, embedding = self._embedding
        starts = np.cumsum([0, *np.abs(sizes)])
        cuts = np.searchsorted(row, starts[1:-1])
        blocks = zip(X, starts[:-1], np.split(row, cuts), np.split(col, cuts), strict=True)
        entries = [x[i - at] if x.ndim == 1 else x[i - at, j - at] for x, at, i, j in blocks]
        return embedding.T @ (np.concatenate(entries) * np.where(row == col, 1, 2))

    @cached_property
    def _embedding(self) -> tuple[tuple[int, ...], Indices, Indices, sp.csr_array]:
        """Block sizes, upper-triangle entries, and the map from rows of K to those entries.

        An equality becomes two opposite inequalities, which presolve joins again. A second-order
        cone (t, u) becomes the arrow matrix [[t, u'], [u, t I]].
        """
        equal, linear = np.arange(self.zero), np.arange(self.zero + self.nonneg)
        diagonal = np.arange(len(equal) + len(linear))
        signs = np.where(diagonal < self.zero, -1.0, 1.0)
        parts = [(diagonal, diagonal, np.concatenate([equal, linear]), signs)]
        corner, first = len(diagonal), len(linear)
        for n in self.soc:
            i = np.concatenate([np.zeros(n, int), np.arange(1, n)])
            j = np.concatenate([np.arange(n), np.arange(1, n)])
            parts.append((corner + i, corner + j, first + j - i, np.ones(len(i))))
            corner, first = corner + n, first + n
        for n in self.psd:
            i, j = np.triu_indices(n)
            weight = np.where(i == j, 1, ROOT_HALF)
            parts.append((corner + i, corner + j, first + np.arange(len(i)), weight))
            corner, first = corner + n, first + len(i)
        row, col, source, weight = (np.concatenate(column) for column in zip(*parts, strict=True))
        embedding = sp.csr_array((weight, (np.arange(len(row)), source)), (len(row), first))
        sizes = tuple(size for size in (-len(diagonal), *self.soc, *self.psd) if size)
        return sizes or (-1,), row, col, embedding


class Dual:
    """The dual of a conic program, as a conic program in as few variables as come for free.

    A row of K that holds a single variable, as every row of `X >> 0` does, lets that variable's
    equation in A'z + c = 0 be solved for the row's multiplier. So z = offset + basis w, where w
    holds the multipliers of the other rows.
    """

    def __init__(self, primal: ConicProgram) -> None:
        A, c = primal.A, primal.c
        single = np.flatnonzero(np.diff(A.indptr) == 1)
        single = single[single >= primal.zero][::-1]  # PSD rows are the last, and go first
        self._solved, first = np.unique(A.indices[A.indptr[single]], return_index=True)
        self._rows = single[first]
        self._pivots = A.data[A.indptr[self._rows]]
        self._free = np.setdiff1d(np.arange(len(c)), self._solved)
        self._primal = primal

        shape = (len(primal.b), len(c))
        solve = sp.csr_array((-1 / self._pivots, (self._rows, self._solved)), shape)
        others = np.setdiff1d(np.arange(len(primal.b)), self._rows)
        self._offset = solve @ c
        self._basis = sp.eye_array(shape[0], format="csc")[:, others] + solve @ A[others].T
        equations = A[:, self._free].T
        self.program = replace(
            primal,
            c=self._basis.T @ primal.b,
            A=sp.vstack([equations @ self._basis, -self._basis[primal.zero :]], format="csr"),
            b=np.r_[-c[self._free] - equations @ self._offset, self._offset[primal.zero :]],
            zero=len(self._free),
        )

    def solution(self, w: Array, multipliers: Array) -> tuple[Array, Array]:
        """The primal's x and z, from the variables and multipliers of `program`."""
        free, slack = np.split(multipliers, [len(self._free)])
        x = np.empty(len(self._primal.c))
        x[self._free] = -free
        x[self._solved] = self._primal.b[self._rows] - slack[self._rows - self._primal.zero]
        x[self._solved] /= self._pivots
        return x, self._offset + self._basis @ w


def dual_is_smaller(program: ConicProgram) -> bool:
    """Whether the dual has fewer degrees of freedom, which are what a round's cost grows with."""
    rows, variables = program.A.shape
    return 0 < rows - variables < variables - program.zero
