"""Three formulas for tr(A_k U A_l V) within a block, each cut into pieces that fit the cache.

    sparse     a Kronecker product on the positions that the constraints use
    low-rank   Gram matrices of the terms e a' + a e' into which the constraints split
    dense      U A_k V as a whole matrix, and its inner products with all A_l

A piece's values are right for V = U. For another V, so is their mean over (U, V) and (V, U).
Together the pieces cover the lower triangle. What they put above the diagonal means nothing.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from sdpcut.linalg.arrays import BLAS_SPEED, Array, Indices, Matrix, compact, ranges
from sdpcut.methods.rebased.metric import tuning


@dataclass(frozen=True, eq=False)
class Piece:
    """`values(U, V)`, of shape (blocks, rows, columns), belongs at these constraints."""

    rows: Indices  # (blocks, rows)
    columns: Indices
    values: Callable[[Array, Array], Array]
    mirrored: Indices | None = None  # the columns whose values also belong in the transposed place

    @cached_property
    def window(self) -> tuple[Indices | slice, slice] | None:
        """Where a single block's values go, if its columns follow each other."""
        rows, columns = _span(self.rows), _span(self.columns)
        return None if columns is None else (rows or self.rows[0], columns)


@dataclass(frozen=True, eq=False)
class Block:
    """Some constraints of one block, on the positions (i, j) that they use."""

    number: int
    size: int
    constraints: Indices  # ascending
    A: sp.csr_array
    i: Indices
    j: Indices

    @cached_property
    def weighted(self) -> sp.csr_array:
        """Its product with the upper triangle of a symmetric matrix gives the inner products."""
        A = self.A
        data = A.data * np.where(self.i == self.j, 1, 2)[A.indices]
        return sp.csr_array((data, A.indices, A.indptr), A.shape)

    @cached_property
    def terms(self) -> tuple[Indices, Indices, sp.csr_array]:
        """Where each constraint's terms start, the index of each e, and a row for each a."""
        first = self.size * np.repeat(np.arange(self.A.shape[0]), np.diff(self.A.indptr))
        i, j = self.i[self.A.indices], self.j[self.A.indices]
        key, index, value = split_into_terms(first, i, j, self.A.data)
        keys, term = np.unique(key, return_inverse=True)
        entries = value, (term, index)
        starts = np.searchsorted(keys, self.size * np.arange(self.A.shape[0] + 1))
        return starts, keys % self.size, sp.csr_array(entries, (len(keys), self.size))


def split_into_terms(
    first: Indices, i: Indices, j: Indices, values: Array
) -> tuple[Indices, Indices, Array]:
    """For each entry: its term e a' + a e', as `first` plus the index of e, and its place and
    value in a. It goes to the term of its fuller row, so a full row and column is a single term.
    """
    _, row, fill = np.unique(np.r_[first + i, first + j], return_inverse=True, return_counts=True)
    swap = fill[row[len(i) :]] > fill[row[: len(i)]]
    return first + np.where(swap, j, i), np.where(swap, i, j), np.where(i == j, 0.5, 1) * values


def batched_sparse(
    blocks: Indices, constraints: Indices, A: Array | sp.csr_array, i: Indices, j: Indices
) -> Piece:
    """Whole small blocks. A is (blocks, constraints, positions), or those on a block diagonal."""

    def times(M: Array) -> Array:
        if isinstance(A, np.ndarray):
            return A @ M
        return (A @ M.reshape(A.shape[1], -1)).reshape(*constraints.shape, -1)

    def values(U: Array, V: Array) -> Array:
        Ui, Vj = U[blocks].take(i, 2), V[blocks].take(j, 2)
        K = Ui.take(i, 1) * Vj.take(j, 1)
        K += Ui.take(j, 1) * Vj.take(i, 1)
        return times(times(K).mT) / 2

    return Piece(constraints, constraints, values)


def sparse(block: Block) -> Iterator[Piece]:
    A = block.weighted
    # Where constraints share their positions, smaller pieces would repeat the same columns.
    shared = A.nnz > 2 * A.shape[1]
    width = A.nnz if shared else max(tuning.LEAST_WIDTH, tuning.PIECE_NUMBERS // A.shape[1])

    def values(own: Indices, left: Matrix, at: Indices, right: Matrix, U: Array, V: Array) -> Array:
        i, j, parts = block.i[at], block.j[at], []
        for part in np.array_split(own, 1 + len(own) * len(at) // (4 * tuning.PIECE_NUMBERS)):
            Ui = U[block.number].take(block.i[part], 0).T.copy()
            Vj = V[block.number].take(block.j[part], 0).T.copy()
            K = Ui.take(i, 0) * Vj.take(j, 0)
            K += Ui.take(j, 0) * Vj.take(i, 0)
            parts.append((right @ K).T)
        return (left @ np.vstack(parts))[None]

    for end, chunks in _staircase(A.indptr, width, 1 if shared else tuning.STAIRS):
        at, right = _used_columns(A, 0, end)
        for first, last in chunks:
            own, left = _used_columns(A, first, last)
            piece = partial(values, own, left / 2, at, right)
            yield Piece(block.constraints[None, first:last], block.constraints[None, :end], piece)


def low_rank(block: Block) -> Iterator[Piece]:
    starts, units, partners = block.terms
    width = max(tuning.LEAST_WIDTH, tuning.PIECE_NUMBERS // len(units))
    sums = sp.csr_array((np.ones(len(units)), np.arange(len(units)), starts))

    def values(
        own: Indices,
        own_partners: Matrix,
        left: Matrix,
        others: Matrix,
        right: sp.csr_array,
        U: Array,
        V: Array,
    ) -> Array:
        e = units[: right.shape[1]]
        Ue, Va = U[block.number].take(own, 0).T.copy(), (own_partners @ V[block.number]).T.copy()
        K = Ue.take(e, 0) * (others @ Va)
        K += Va.take(e, 0) * (others @ Ue)
        return (left @ (right @ K).T)[None]

    for end, chunks in _staircase(starts, width, tuning.STAIRS):
        others, right = compact(partners[: starts[end]]), sums[:end, : starts[end]]
        for first, last in chunks:
            own = slice(starts[first], starts[last])
            left = 2 * _used_columns(sums, first, last)[1]
            piece = partial(values, units[own], compact(partners[own]), left, others, right)
            yield Piece(block.constraints[None, first:last], block.constraints[None, :end], piece)


def dense(block: Block, chosen: Indices) -> Iterator[Piece]:
    """The rows of the `chosen` constraints, and their columns too."""
    (starts, units, partners), size = block.terms, block.size
    others = np.delete(np.arange(len(block.constraints)), chosen)
    width = max(1, tuning.PRODUCT_NUMBERS // size**2)

    def values(e: Indices, a: Matrix, inner: Callable[[Array], Array], U: Array, V: Array) -> Array:
        Ue, Va = U[block.number][e], (a @ V[block.number]).reshape(*e.shape, size)
        if not is_halved:
            Ue, Va = np.concatenate([Ue, Va], 1), np.concatenate([Va, Ue], 1)
        return inner((Ue.mT @ Va).reshape(len(e), -1))[None]

    # The product is P + P'. Reading P on both sides of its diagonal may cost less than adding P'.
    ranks = np.diff(starts)
    is_halved = size**2 * ranks[chosen].mean() / BLAS_SPEED > tuning.SPARSE_WORK * block.A.nnz
    for stair in np.array_split(chosen, min(len(chosen), 1 if len(others) else tuning.STAIRS)):
        end = len(block.constraints) if len(others) else stair[-1] + 1
        inner = _inner_products(block, end, is_halved)
        stair = stair[np.argsort(ranks[stair], kind="stable")]  # so that little is padded
        for part in np.array_split(stair, -(-len(stair) // width)):
            number = np.arange(max(1, ranks[part].max()))
            real = number < ranks[part, None]
            terms = np.where(real, starts[part, None] + number, 0)
            a = compact(_rows(partners, terms.ravel(), real.ravel()))
            rows, columns = block.constraints[None, part], block.constraints[None, :end]
            piece = partial(values, units[terms], a, inner)
            yield Piece(rows, columns, piece, others if len(others) else None)


def _inner_products(block: Block, end: int, is_halved: bool) -> Callable[[Array], Array]:
    """From flat symmetric matrices, or halves of them, the inner products with the first A_k."""
    flat, A = block.i * block.size + block.j, block.weighted[:end]
    if is_halved:
        flat, A = np.r_[flat, block.j * block.size + block.i], sp.hstack([A, A], format="csr")
    # Gathering the positions first pays where each is used several times.
    if isinstance(matrix := compact(A), np.ndarray) or not tuning.CALL_WORK < A.nnz < 2 * len(flat):
        return lambda products: (matrix @ products.take(flat, 1).T).T
    spread = sp.csr_array(
        (A.data, flat[A.indices].astype(np.int32), A.indptr), (end, block.size**2)
    )
    return lambda products: np.array([spread @ product for product in products])


def _staircase(
    starts: Indices, width: int, stairs: int
) -> Iterator[tuple[int, list[tuple[int, int]]]]:
    """Ranges of constraints with about `width` numbers each, in groups, and where each ends."""
    inner = np.searchsorted(starts, np.arange(width, starts[-1], width))
    chunks = list(pairwise(np.unique(np.r_[0, inner, len(starts) - 1]).tolist()))
    height = -(-len(chunks) // stairs)
    for first in range(0, len(chunks), height):
        yield chunks[first : first + height][-1][1], chunks[first : first + height]


def _used_columns(A: sp.csr_array, first: int, last: int) -> tuple[Indices, Matrix]:
    """The columns that these rows use, and the rows on those columns alone."""
    entries = slice(A.indptr[first], A.indptr[last])
    used, at = np.unique(A.indices[entries], return_inverse=True)
    parts = A.data[entries], at, A.indptr[first : last + 1] - A.indptr[first]
    return used, compact(sp.csr_array(parts, (last - first, len(used))))


def _span(indices: Indices) -> slice | None:
    first, width = int(indices[0, 0]), indices.shape[1]
    is_range = np.array_equal(indices, first + np.arange(width)[None])
    return slice(first, first + width) if is_range else None


def _rows(A: sp.csr_array, rows: Indices, kept: np.ndarray) -> sp.csr_array:
    """These rows, each empty unless it is kept."""
    counts = (A.indptr[rows + 1] - A.indptr[rows]) * kept
    at = ranges(A.indptr[rows], counts)
    parts = A.data[at], A.indices[at], np.r_[0, np.cumsum(counts)]
    return sp.csr_array(parts, (len(rows), A.shape[1]))
