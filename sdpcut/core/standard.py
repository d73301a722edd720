"""The standard form that the methods and the judge compute with.

    min <C,X>  s.t.  A(X) = b,  X in K*          max b'y  s.t.  S(y) = C - A*(y) in K

Here C = -F_0, A_k = F_k and b = c, so y and the objective are minus the file's. The matrices are
split into their connected blocks, and blocks of one kind and size are stacked into one array.

X is held as a factor for each stack. For the whole problem it is one sparse matrix U with n rows,
whose columns all blocks share: X is the part of U U' that lies in the blocks. A row of any other
kind of block holds its entry of X itself.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TypeVar, cast

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from sdpcut.core.blocks import STACKS, Equalities, Scalars, Semidefinite, Stack
from sdpcut.core.blocks.curved import Curved
from sdpcut.core.kinds import Kind, RowCones
from sdpcut.core.problem import Problem
from sdpcut.linalg.arrays import DENSE_ENTRIES, Array, Indices, ranges

T = TypeVar("T")

# For the value of each kind, its place in `STACKS`.
_PLACES = np.array([0, *(max(k for k, s in enumerate(STACKS) if s.kind is kind) for kind in Kind)])
# Entries are looked up this many at a time, which keeps the copies small.
_CHUNK = 2**20


@dataclass(frozen=True, eq=False)
class StandardForm:
    """A problem's own numbers, rearranged. Stacks come in the order of `STACKS`, then of size."""

    b: Array
    stacks: tuple[Stack, ...]

    @property
    def m(self) -> int:
        return len(self.b)

    @property
    def n(self) -> int:
        return sum(stack.rows.size for stack in self.stacks)

    @property
    def dimension(self) -> int:
        """The number of unknowns in X."""
        return sum(stack.dimension for stack in self.stacks)

    @property
    def nonzeros(self) -> int:
        """Of the constraints."""
        return sum(stack.A.nnz for stack in self.stacks)

    @cached_property
    def scalars(self) -> Scalars | None:
        return next((stack for stack in self.stacks[:1] if isinstance(stack, Scalars)), None)

    @cached_property
    def equalities(self) -> Equalities | None:
        return next((stack for stack in self.stacks[-1:] if isinstance(stack, Equalities)), None)

    @cached_property
    def semidefinite(self) -> tuple[Semidefinite, ...]:
        """The stacks of PSD blocks, scalars included."""
        return tuple(stack for stack in self.stacks if isinstance(stack, Semidefinite))

    @property
    def is_semidefinite(self) -> bool:
        """Whether there are no other stacks, as in an SDPA file."""
        return len(self.semidefinite) == len(self.stacks)

    @cached_property
    def curved(self) -> tuple[Curved, ...]:
        """The stacks of exponential and power cones."""
        return tuple(stack for stack in self.stacks if isinstance(stack, Curved))

    def row_cones(self) -> RowCones:
        cones = RowCones.linear(Kind.SEMIDEFINITE, self.n)
        for stack in self.stacks:
            cones.kind[stack.rows] = stack.kind.value
            if stack.kind.is_one_cone:
                cones.cone[stack.rows] = 1 + stack.rows[:, :1]
            if stack.exponent is not None:
                cones.exponent[stack.rows] = stack.exponent[:, None]
        return cones

    @cached_property
    def size_b(self) -> float:
        """What the DIMACS errors of X are relative to."""
        return 1 + float(np.abs(self.b).max(initial=0))

    @cached_property
    def size_C(self) -> float:
        """What the DIMACS errors of S(y) are relative to."""
        return 1 + max((float(np.abs(stack.C).max()) for stack in self.stacks), default=0.0)

    def derived(self, make: Callable[["StandardForm"], T]) -> T:
        """What `make` gives for this form, worked out once."""
        if make not in self._derived:
            self._derived[make] = make(self)
        return cast(T, self._derived[make])

    @cached_property
    def _derived(self) -> dict[object, object]:
        return {}

    def apply(self, factors: Sequence[Array]) -> tuple[Array, float]:
        """A(X) and <C,X>."""
        AX, CX = np.zeros(self.m), 0.0
        for stack, U in zip(self.stacks, factors, strict=True):
            entries = stack.entries(U)
            AX += stack.A @ entries
            CX += float(stack.C @ entries)
        return AX, CX

    def lowest(self, y: Array) -> float:
        """The lowest eigenvalue of S(y)."""
        lows = [stack.lowest(stack.slack(y)).min() for stack in self.stacks]
        return float(np.min(lows)) if lows else 0.0

    def lowest_x(self, factors: Sequence[Array]) -> float:
        """How far X is outside its cone, as a number that is zero or negative."""
        parts = zip(self.stacks, factors, strict=True)
        return float(np.min([0.0, *(stack.lowest_x(U) for stack, U in parts)]))

    def pack(self, factors: Sequence[Array]) -> sp.csr_array:
        """The whole problem's factor, from the factors of the stacks."""
        ranks = np.zeros(self.n, np.int64)
        for stack, U in zip(self.stacks, factors, strict=True):
            ranks[stack.rows] = U.shape[2]
        starts = np.r_[0, np.cumsum(ranks)]
        data, columns = np.empty(starts[-1]), np.empty(starts[-1], np.int32)
        for stack, U in zip(self.stacks, factors, strict=True):
            at = starts[stack.rows][:, :, None] + np.arange(U.shape[2])
            data[at], columns[at] = U, np.arange(U.shape[2])
        factor = sp.csr_array((data, columns, starts), shape=(self.n, ranks.max(initial=1)))
        factor.eliminate_zeros()
        return factor

    def unpack(self, factor: sp.csr_array) -> list[Array]:
        """The factors of the stacks, from the whole problem's factor."""
        rows = factor.toarray() if math.prod(factor.shape) <= DENSE_ENTRIES else factor
        return [stack.unpack(rows[stack.rows.ravel()]) for stack in self.stacks]


def squared_norms(stacks: Sequence[Stack], m: int) -> Array:
    """The squared Frobenius norm of each A_k, which is the diagonal of A A*."""
    return sum((stack.A.power(2) @ stack.weight for stack in stacks), np.zeros(m))


def standard_form(problem: Problem) -> StandardForm:
    """Split a problem into connected blocks and stack them. No number is rounded.

    Bounds become rows after the problem's own. All that is not convex is left out.
    """
    problem = problem.unconditional().with_bounds_as_blocks()
    entries = problem.matrix, problem.row, problem.col, problem.value
    return stacked(problem.sense * np.asarray(problem.c, float), problem.row_cones, *entries)


def stacked(
    b: Array, row_cones: RowCones, matrix: Indices, row: Indices, col: Indices, value: Array
) -> StandardForm:
    """The standard form with these entries, which are given as in a `Problem`."""
    n = len(row_cones)
    # Entries can far outnumber positions, so only positions are sorted, and those row by row.
    pattern = sp.csr_array((np.ones(len(row), bool), (row, col)), (n, n))
    pattern += sp.eye_array(n, dtype=bool, format="csr")
    label = connected_components(pattern, directed=False)[1]
    label = np.where(row_cones.cone > 0, n + row_cones.cone, label)
    size = np.bincount(label)[label]
    is_scalar = (size == 1) & ~row_cones.free
    group = np.where(is_scalar, STACKS.index(Scalars), _PLACES[row_cones.kind]) * (n + 1) + size
    order = np.lexsort((label, group))
    place = np.argsort(order)
    # Within a block, the new order of the rows is the old one.
    lengths = np.diff(pattern.indptr)
    moved = ranges(pattern.indptr[order], lengths[order])
    i, j = np.repeat(np.arange(n), lengths[order]), place[pattern.indices[moved]]
    numbers = sp.csr_array((np.argsort(moved), pattern.indices, pattern.indptr), (n, n))
    constant, data = _by_matrix(numbers, len(b), matrix, row, col, value)

    stacks, (keys, starts) = [], np.unique(group[order], return_index=True)
    for key, (first, end) in zip(keys.tolist(), pairwise([*starts, n]), strict=True):
        kind, width = divmod(key, n + 1)
        own = slice(*np.searchsorted(i, [first, end]))
        block, within = np.divmod(i[own] - first, width)
        rows, A = order[first:end].reshape(-1, width), data if len(keys) == 1 else data[:, own]
        exponent = row_cones.exponent[rows[:, 0]] if STACKS[kind].kind.has_exponent else None
        positions = block, within, (j[own] - first) % width
        stacks.append(STACKS[kind](rows, *positions, A, 0.0 - constant[own], exponent=exponent))
    return StandardForm(b, tuple(stacks))


def _by_matrix(
    numbers: sp.csr_array, m: int, matrix: Indices, row: Indices, col: Indices, value: Array
) -> tuple[Array, sp.csr_array]:
    """F_0, and a row for each F_k, with a column for each of the positions that `numbers` holds."""
    index = np.int32 if max(numbers.nnz, m, len(value)) < 2**31 - 1 else np.int64
    at = np.empty(len(value), index)
    for first in range(0, len(value), _CHUNK):
        part = slice(first, first + _CHUNK)
        at[part] = numbers[row[part], col[part]]
    data = sp.csr_array((value, (matrix.astype(index), at)), (m + 1, numbers.nnz))
    first, constant = data.indptr[1], np.zeros(numbers.nnz)
    constant[data.indices[:first]] = data.data[:first]
    rest = data.data[first:], data.indices[first:], data.indptr[1:] - first
    return constant, sp.csr_array(rest, (m, numbers.nnz))
