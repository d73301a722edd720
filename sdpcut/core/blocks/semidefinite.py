"""PSD blocks. X is U U' in each, so it is PSD by construction."""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy.sparse as sp

from sdpcut.core.blocks.stack import Confirmation, Stack, largest_share
from sdpcut.core.kinds import Kind
from sdpcut.linalg.arrays import Array, Indices, Matrix
from sdpcut.linalg.definite import SparseProof, cholesky_error, cholesky_succeeds
from sdpcut.linalg.eigen import lowest_eigenvalues, semidefinite_factor
from sdpcut.linalg.lanczos import Lanczos
from sdpcut.linalg.ranges import LEAST_PRODUCT, lengths
from sdpcut.linalg.systems.base import Check, no_check

# Above this share of a block's entries, one dense product beats gathering rows of the factor.
DENSE_SHARE = 0.02
# Rows are gathered about this many numbers at a time, so that they stay in the cache.
GATHER_NUMBERS = 2**15
# Past this order, Lanczos on a sparse block beats a dense eigensolver.
LARGE_ORDER = 1200
NEARLY_DIAGONAL = 1e-5  # the sum of the other entries, beside the largest


class Semidefinite(Stack):
    kind = Kind.SEMIDEFINITE

    @property
    def dimension(self) -> int:
        return self.count * self.size * (self.size + 1) // 2

    @property
    def is_sparse(self) -> bool:
        return len(self.i) <= DENSE_SHARE * self.count * self.size**2

    @property
    def is_large_and_sparse(self) -> bool:
        return self.size > LARGE_ORDER and self.is_sparse

    @property
    def is_matrix(self) -> bool:
        return self.size > 1

    @cached_property
    def identity(self) -> Array:
        return (self.i == self.j) * 1.0

    def with_all_positions(self) -> Self:
        if len(self.i) == self.dimension:
            return self
        i, j = np.triu_indices(self.size)
        place = self.block * len(i) + self.i * (2 * self.size - self.i - 1) // 2 + self.j
        shape = self.A.shape[0], self.dimension
        return replace(
            self,
            block=np.repeat(np.arange(self.count), len(i)),
            i=np.tile(i, self.count),
            j=np.tile(j, self.count),
            A=sp.csr_array((self.A.data, place[self.A.indices], self.A.indptr), shape),
            C=np.bincount(place, self.C, self.dimension).astype(float),
        )

    def diagonal(self, values: Array) -> Array:
        """The values on the diagonal, as (count, size)."""
        return values[self.i == self.j].reshape(self.rows.shape)

    def dense(self, values: Array) -> Array:
        """The symmetric blocks, (count, size, size), with these values on the positions."""
        return self._filled(np.zeros((self.count, self.size, self.size)), values)

    def sparse(self, values: Array) -> sp.csr_array:
        """The same blocks as one sparse block-diagonal matrix."""
        pattern = self._pattern
        return sp.csr_array((values[pattern.data], pattern.indices, pattern.indptr), pattern.shape)

    def times(self, values: Array, U: Array) -> Array:
        """The blocks with these values, times a stack of matrices."""
        if not self.is_sparse:
            return self.dense(values) @ U
        return (self.sparse(values) @ U.reshape(self.rows.size, -1)).reshape(U.shape)

    def entries(self, U: Array, V: Array | None = None) -> Array:
        """U U', or the symmetric part of U V', on the positions, each times its weight.

        So `A @ entries(U)` is A(U U') and `C @ entries(U)` is <C, U U'>.
        """
        if not self.is_sparse:
            product, (above, below) = U @ (U if V is None else V).mT, self._cells
            upper = product.take(above)
            return self.weight * (upper if V is None else (upper + product.take(below)) / 2)
        shape, i = (self.rows.size, U.shape[2]), self.i
        U, V = U.reshape(shape), None if V is None else V.reshape(shape)
        entries, stride = np.empty(len(i)), max(1, GATHER_NUMBERS // max(1, U.shape[1]))
        for at in range(0, len(i), stride):
            p, q = self._ends[:, at : at + stride]
            if V is None:
                entries[at : at + stride] = np.vecdot(U.take(p, 0), U.take(q, 0))
            else:
                both = np.vecdot(U.take(p, 0), V.take(q, 0)) + np.vecdot(V.take(p, 0), U.take(q, 0))
                entries[at : at + stride] = both / 2
        return self.weight * entries

    def lowest(self, values: Array) -> Array:
        if not np.isfinite(values).all():
            return np.full(self.count, -np.inf)
        if not values[self.i != self.j].any():
            return self.diagonal(values).min(axis=1)
        if not self.is_large_and_sparse:
            return lowest_eigenvalues(self.dense(values))
        return np.array([run.settled() for run in self._lanczos(values)])

    def least(self, values: Array) -> Array:
        """Gershgorin's bound, where the matrix is as good as diagonal."""
        others = np.abs(values[self.i != self.j]).sum()
        if others > NEARLY_DIAGONAL * np.abs(values).max():
            return self.lowest(values)
        return self.diagonal(values).min(axis=1) - others

    def confirms(self, values: Array, allowed: Array) -> Confirmation:
        """Lanczos can miss an eigenvalue. A factorisation cannot."""
        holds = not self.is_large_and_sparse or self._proof.succeeds(self.sparse(values + allowed))
        return Confirmation.CONFIRMED if holds else Confirmation.REFUTED

    def relative_violation(self, values: Array, magnitudes: Array) -> float:
        roots = np.sqrt(self.diagonal(magnitudes))
        scale = roots[self.block, self.i] * roots[self.block, self.j]
        # A row without diagonal terms must cancel to zero. Elsewhere the diagonal makes up for it.
        bare = (scale == 0) & (magnitudes > 0)
        uncancelled = np.max(np.abs(values[bare]) / magnitudes[bare], initial=0)
        scaled = np.divide(values, scale, out=np.zeros_like(values), where=scale > 0)
        return float(max(uncancelled, -self.lowest(scaled).min()))

    def switched_off(self, values: Array, sizes: Array, noise: Array) -> float:
        """|S_ij| <= √(S_ii S_jj)."""
        roots = np.sqrt(self.diagonal(np.where(values > noise, values, 0)))
        means, own = roots[self.block, self.i] * roots[self.block, self.j], self.i != self.j
        return largest_share((np.abs(values) - means)[own], (means + sizes)[own])

    def margins(self, values: Array, error: Array) -> Array:
        own = cholesky_error(self.size) * np.abs(self.diagonal(values))
        return (self._spread(values, error) + own).max(axis=1)

    def contains(self, values: Array, error: Array, rest: Array | None = None) -> bool:
        """Off the positions, the matrix is zero, or what `rest` times its transpose rounds to."""
        if not np.isfinite(values).all():
            return False
        on_diagonal, level = self.i == self.j, self._spread(values, error).ravel()
        void = self._row_sums(error + np.abs(values)) == 0  # these do no harm
        if rest is not None:
            void &= ~rest.any(axis=2).ravel()
        values = values.copy()
        values[on_diagonal] += void
        if not (values[on_diagonal] > level).all():
            return False
        if rest is None:  # Gershgorin's theorem may be enough
            others = level + self._row_sums(np.abs(values) * ~on_diagonal) + LEAST_PRODUCT
            if (values[on_diagonal] * (1 - cholesky_error(self.size)) > others).all():
                return True
        return self._exceeds(values, level, rest, no_check)

    def contains_x(self, values: Array, error: Array, U: Array | None = None) -> bool:
        return self.contains(values, error, U)

    def balanced(self, values: Array, diagonal: Array) -> Array:
        roots = np.sqrt(diagonal)
        return values / (roots[self.block, self.i] * roots[self.block, self.j])

    def magnitudes(self, U: Array) -> Array:
        roots = lengths(U)
        return self.weight * roots[self.block, self.i] * roots[self.block, self.j]

    def row_sizes(self, U: Array) -> Array:
        return np.vecdot(U, U)

    def negative_product(self, values: Array, U: Array) -> float:
        """From the eigenvalues of U'SU, which no change of basis alters."""
        if U.shape[2] > self.size:
            U = np.linalg.qr(U.mT).R.mT
        if not U.size:
            return 0.0
        product = U.mT @ self.times(values, U)
        if not np.isfinite(product).all():
            return np.inf
        return float(-np.linalg.eigvalsh(product).clip(max=0).sum())

    def nearest(self, values: Array) -> Array:
        return semidefinite_factor(self.dense(values))

    def scaled(self, U: Array, multiple: float) -> Array:
        return np.sqrt(multiple) * U

    def unpack(self, rows: Matrix) -> Array:
        if isinstance(rows, np.ndarray):
            kept = rows.compress(rows.any(axis=0), axis=1)
            return kept.reshape(*self.rows.shape, kept.shape[1])
        used = np.flatnonzero(np.bincount(rows.indices, minlength=rows.shape[1]))
        return rows[:, used].toarray().reshape(*self.rows.shape, len(used))

    def _exceeds(self, values: Array, level: Array, rest: Array | None, check: Check) -> bool:
        """True only if the matrix is PSD with `level` taken off its diagonal."""
        if rest is None and self.is_large_and_sparse:
            return self._proof.exceeds(self.sparse(values), level, check)
        reduced, diagonal = values.copy(), self.diagonal(values).ravel()
        reduced[self.i == self.j] -= level + cholesky_error(self.size) * np.abs(diagonal)
        shape = self.count, self.size, self.size
        blocks = np.zeros(shape) if rest is None else rest @ rest.mT
        return cholesky_succeeds(self._filled(blocks, reduced), check)

    def _filled(self, blocks: Array, values: Array) -> Array:
        flat, (above, below) = blocks.reshape(-1), self._cells
        flat[above] = flat[below] = values
        return flat.reshape(blocks.shape)

    def _lanczos(self, values: Array) -> list[Lanczos]:
        matrix, size = self.sparse(values), self.size
        starts = range(0, self.rows.size, size)
        return [Lanczos(matrix[at : at + size, at : at + size]) for at in starts]

    @cached_property
    def _proof(self) -> SparseProof:
        return SparseProof(self.sparse(np.ones(len(self.i))))

    def _spread(self, values: Array, error: Array) -> Array:
        """What a proof takes off the diagonal for `error`: Gershgorin's bound.

        It holds in any units. Those that give a unit diagonal suit rows of any size.
        """
        i, j = self._ends
        diagonal = np.abs(self.diagonal(values))
        roots = np.ldexp(1.0, np.frexp(diagonal + self.diagonal(error))[1].ravel() // 2)
        spread = roots**2 * self._row_sums(error / (roots[i] * roots[j]))
        return spread.reshape(self.rows.shape)

    def _row_sums(self, values: Array) -> Array:
        i, j = self._ends
        upper = np.bincount(i, values, self.rows.size)
        return np.add(upper, np.bincount(j, values * (i != j), self.rows.size), dtype=float)

    @cached_property
    def _ends(self) -> Indices:
        """Each position's row and column in the block-diagonal matrix."""
        return self.block * self.size + np.array([self.i, self.j])

    @cached_property
    def _cells(self) -> Indices:
        """Each position's two places in the flattened blocks. One index is quicker than three."""
        ends = np.array([self.i, self.j], np.int64)
        return (self.block * self.size + ends) * self.size + ends[::-1]

    @cached_property
    def _pattern(self) -> sp.csr_array:
        """The block-diagonal matrix whose entries are the numbers of their positions."""
        i, j = self._ends
        below = np.flatnonzero(i != j)
        numbers = np.r_[np.arange(len(i)), below]
        return sp.csr_array(
            (numbers, (np.r_[i, j[below]], np.r_[j, i[below]])), shape=(self.rows.size,) * 2
        )
