"""One stack's share of the metric: the cheapest formula for each block and each constraint."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sdpcut.core.blocks import Semidefinite
from sdpcut.linalg.arrays import DENSE_SHARE, Array, Indices, Matrix, ranges
from sdpcut.methods.protocol import BLAS_SPEED
from sdpcut.methods.rebased.metric import formulas, tuning
from sdpcut.methods.rebased.metric.dense import add_piece
from sdpcut.methods.rebased.metric.formulas import Block, Piece


@dataclass(frozen=True, eq=False)
class _Choice:
    """The `heavy` constraints of a block get the dense formula, and the others one of the two."""

    block: Block
    heavy: Indices
    by_terms: bool
    work: float

    def pieces(self) -> Iterator[Piece]:
        block = self.block
        if len(self.heavy):
            yield from formulas.dense(block, self.heavy)
            is_light = np.ones(len(block.constraints))
            is_light[self.heavy] = 0
            block = replace(block, A=sp.csr_array(sp.diags_array(is_light) @ block.A))
        if block.A.nnz:
            yield from (formulas.low_rank if self.by_terms else formulas.sparse)(block)

    def whole(self) -> Piece:
        """All pieces as one, on this block's constraints alone."""
        own = self.block.constraints
        alone = replace(self, block=replace(self.block, constraints=np.arange(len(own))))
        pieces = list(alone.pieces())

        def values(U: Array, V: Array) -> Array:
            H = np.zeros((len(own), len(own)))
            for piece in pieces:
                add_piece(H, piece, piece.values(U, V))
            return H[None]

        return Piece(own[None], own[None], values)


class Share:
    """With `place`, the constraints go by those numbers, and a large block is one piece."""

    def __init__(self, stack: Semidefinite, place: Indices | None = None) -> None:
        self.stack, self._by_place, A = stack, place is not None, stack.A
        numbers = np.arange(A.shape[0]) if place is None else place
        owner = np.repeat(numbers[: A.shape[0]], np.diff(A.indptr))
        keys = stack.block[A.indices].astype(np.int64) * len(numbers) + owner
        order = np.argsort(keys, kind="stable")
        # A *row* is one constraint within one block. They come block by block.
        keys, first = np.unique(keys[order], return_index=True)
        flat = (stack.i.astype(np.int64) * stack.size + stack.j)[A.indices[order]]
        places, position = np.unique(flat, return_inverse=True)
        self._i, self._j = np.divmod(places, stack.size)
        parts = A.data[order], position, np.r_[first, A.nnz]
        self._rows = sp.csr_array(parts, (len(keys), len(places)))
        block, self._constraint = np.divmod(keys, max(len(numbers), 1))
        self._starts = np.searchsorted(block, np.arange(stack.count + 1))
        self.touched: Indices = np.diff(self._starts)  # by how many constraints, for each block
        self._is_batched = len(places) <= tuning.BATCH_POSITIONS

    @property
    def incidence(self) -> sp.csr_array:
        """A row for each block, with the constraints that touch it."""
        parts = np.ones(len(self._constraint)), self._constraint, self._starts
        return sp.csr_array(parts, (self.stack.count, self.stack.A.shape[0]))

    @cached_property
    def squares(self) -> Matrix:
        return self.stack.compact_A**2

    @cached_property
    def work(self) -> float:
        adding = tuning.PAIR_WORK * float(np.sum(self.touched**2.0))
        if self._is_batched:
            return adding + tuning.PAIR_WORK * self.stack.count * len(self._i) ** 2
        return adding / 2 + sum(choice.work for choice in self._choices)

    @cached_property
    def pieces(self) -> list[Piece]:
        if self._is_batched:
            return list(self._batches())
        if not self._by_place:
            return [piece for choice in self._choices for piece in choice.pieces()]
        return [choice.whole() for choice in self._choices]

    @cached_property
    def _choices(self) -> list[_Choice]:
        return [_cheapest(self._block(int(number))) for number in np.flatnonzero(self.touched)]

    def _block(self, number: int) -> Block:
        own = slice(*self._starts[number : number + 2])
        A = self._rows[own]
        used, at = np.unique(A.indices, return_inverse=True)
        A = sp.csr_array((A.data, at, A.indptr), (A.shape[0], len(used)))
        constraints = self._constraint[own]
        return Block(number, self.stack.size, constraints, A, self._i[used], self._j[used])

    def _batches(self) -> Iterator[Piece]:
        """Blocks that equally many constraints touch go together, so that little is padded."""
        order = np.argsort(-self.touched, kind="stable")[: np.count_nonzero(self.touched)]
        positions, weight = len(self._i), np.where(self._i == self._j, 1.0, 2.0)
        while len(order):
            most = int(self.touched[order[0]])
            count = max(1, tuning.PIECE_NUMBERS // max(most, positions) ** 2)
            blocks, order = order[:count], order[count:]
            rows = ranges(self._starts[blocks], self.touched[blocks])
            slots = ranges(most * np.arange(len(blocks)), self.touched[blocks])
            constraints = np.zeros(len(blocks) * most, np.int64)
            constraints[slots] = self._constraint[rows]
            counts = self._rows.indptr[rows + 1] - self._rows.indptr[rows]
            at, slot = ranges(self._rows.indptr[rows], counts), np.repeat(slots, counts)
            position = self._rows.indices[at]
            values = self._rows.data[at] * weight[position]
            if len(values) > DENSE_SHARE / 2 * len(constraints) * positions:
                A = np.zeros((len(blocks), most, positions))
                A[slot // most, slot % most, position] = values
            else:
                shape = len(constraints), len(blocks) * positions
                A = sp.csr_array((values, (slot, slot // most * positions + position)), shape)
            yield formulas.batched_sparse(
                blocks, constraints.reshape(-1, most), A, self._i, self._j
            )


def _cheapest(block: Block) -> _Choice:
    """Constraints are given the dense formula from the largest down, for as long as that pays."""
    count, positions = block.A.shape
    sizes, ranks = np.diff(block.A.indptr), np.diff(block.terms[0])
    order = np.argsort(-sizes, kind="stable")
    # For each number of heavy constraints, what is left to the others.
    entries, terms = (np.r_[np.cumsum(x[order][::-1])[::-1], 0.0] for x in (sizes, ranks))
    used = np.minimum(entries, positions)
    sparse = tuning.PAIR_WORK * used**2 + (used + count) * _product(entries, count * used)
    low_rank = tuning.PAIR_WORK * terms**2 + terms * _product(entries, terms * block.size)
    each = block.size**2 * (tuning.PRODUCT_WORK + 2 * ranks / BLAS_SPEED) + tuning.CALL_WORK
    each += block.size * _product(sizes, ranks * block.size)
    inner = 2 * _product(block.A.nnz, count * positions) * np.arange(count + 1)
    inner[-1] /= 2  # only then does the triangle help
    total = np.r_[0, np.cumsum(each[order])] + inner + np.minimum(sparse, low_rank)
    heavy = int(total.argmin())
    by_terms = bool(low_rank[heavy] < sparse[heavy])
    return _Choice(block, np.sort(order[:heavy]), by_terms, float(total[heavy]))


def _product(nonzeros: np.ndarray | int, entries: np.ndarray | int) -> np.ndarray:
    """The work of multiplying a vector by a matrix, in its better storage."""
    return np.minimum(tuning.SPARSE_WORK * nonzeros, entries / BLAS_SPEED)
