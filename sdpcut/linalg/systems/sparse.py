"""A sparse factor, with the long columns of A kept out of it."""

import math

import numpy as np
import scipy.sparse as sp

from sdpcut.linalg.arrays import BLAS_SPEED, Array, Mask, compact
from sdpcut.linalg.cholmod import analysed, for_solves
from sdpcut.linalg.systems.base import TOLERANCE, LinearSystem, Terms
from sdpcut.linalg.systems.dense import SPARSE_PRODUCT_WORK, cholesky, cholesky_work, triangular
from sdpcut.linalg.systems.islands import Islands
from sdpcut.linalg.systems.iterative import conjugate_gradients

# A column with more than √m entries adds more to H than it takes to keep apart, unless it is short.
# Where over this many times √m columns are so long, only those that are this much longer count.
LONG_COLUMN = 2.0
SHORT_COLUMN = 48
# Without its long columns H may be singular, so this share of their diagonal stays in the factor.
KEPT_SHARE = 1e-8
# Conjugate gradients make up for that, mostly in two steps.
USUAL_STEPS = 2
MOST_STEPS = 30


def long_columns(counts: Array, order: int) -> Mask:
    root = np.sqrt(order)
    long = counts > max(root, SHORT_COLUMN)
    return long if long.sum() <= LONG_COLUMN * root else long & (counts > LONG_COLUMN * root)


class SparseSystem(LinearSystem):
    """Long columns come back by Woodbury's formula."""

    def __init__(
        self, pattern: sp.csr_array, columns: sp.csr_array, long: Mask, most_work: float = math.inf
    ) -> None:
        super().__init__(columns)
        self._long, short = long, _ones(columns[:, ~long])
        graph = _ones(pattern) + short @ short.T + sp.eye_array(self.order, format="csr")
        self._islands = Islands(graph)
        self._joined = self._islands.rest
        inner = analysed(self._part(graph), most_work) if len(self._joined) else None
        self._inner = for_solves(inner) if inner else None
        if len(self._joined) and self._inner is None:
            self.work = self.solving = self.memory = math.inf
            return
        self.work = SPARSE_PRODUCT_WORK * float(np.sum(np.bincount(short.indices) ** 2.0))
        self.solving, self.memory = 2.0 * (self.order + self._islands.entries), 24.0 * graph.nnz
        if self._inner is not None:
            self.work += self._inner.work
            self.solving += self._inner.solving
            self.memory += self._inner.memory
        if count := float(long.sum()):
            self.work += count * (self.solving + count * self.order / BLAS_SPEED)
            self.work += cholesky_work(count)
            self.memory += 32 * count * self.order + 8 * count**2
            # The columns' own solutions are kept only if they are quicker than solving again.
            kept, again = count * self.order / 2, self.solving + columns.nnz
            self._keeps_solutions = kept < again
            self.solving += min(kept, again)
            self.solving += pattern.nnz + 3 * columns.nnz
            self.solving *= USUAL_STEPS

    def _factor(self, terms: Terms) -> None:
        self._terms, scaled = terms, terms.columns @ sp.diags_array(np.sqrt(terms.weights))
        short, D = scaled[:, ~self._long], scaled[:, self._long]
        H = terms.matrix + short @ short.T + sp.diags_array(KEPT_SHARE * D.power(2).sum(axis=1))
        if not ((H.diagonal() > 0).all() and np.isfinite(H.data).all()):
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        self._islands.factor(H)
        self._check()
        if self._inner is not None:
            self._inner.factor(self._part(H))
        if D.shape[1]:
            self._check()
            self._Dt, Y = compact(D.T.tocsr()), self._without_long(D.toarray())
            self._R = cholesky(np.eye(D.shape[1]) + self._Dt @ Y, self._check)
            self._Y = Y if self._keeps_solutions else None

    def solve(self, r: Array, guess: Array | None = None, tolerance: float = TOLERANCE) -> Array:
        if not self._long.any():
            return self._without_long(r)
        times, check = self._terms.times, self._check
        return conjugate_gradients(times, self._woodbury, r, guess, tolerance, check, MOST_STEPS)[0]

    def _woodbury(self, r: Array) -> Array:
        x = self._without_long(r)
        w = triangular(self._R, triangular(self._R, self._Dt @ x, transposed=True))
        return x - (self._without_long(w @ self._Dt) if self._Y is None else self._Y @ w)

    def _without_long(self, r: Array) -> Array:
        x = self._islands.solve(r)
        if self._inner is not None:
            x[self._joined] = self._inner.solve(r[self._joined])
        return x

    def _part(self, H: sp.csr_array) -> sp.csr_array:
        return H if len(self._joined) == self.order else H[self._joined][:, self._joined]


def _ones(matrix: sp.csr_array) -> sp.csr_array:
    """Its pattern, in which no sum cancels."""
    return sp.csr_array((np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), matrix.shape)
