"""The standard form that the methods and the judge compute with.

    min <C,X>  s.t.  A(X) = b,  X PSD          max b'y  s.t.  S(y) = C - A*(y) PSD

Here C = -F_0, A_k = F_k and b = c, so y and the objective are minus the file's. The matrices are
split into their connected blocks, and blocks of equal size are stacked into one array.

X is always held as a factor, so it is PSD by construction. Stack by stack, that is an array U of
shape (count, size, rank) with X = U U' in each block. For the whole problem it is a sparse matrix
with n rows, whose columns all blocks share: X is the part of its square that lies in the blocks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from sdpcut.arrays import Array, Indices
from sdpcut.problem import Problem

# Above this share of a block's entries, one dense product beats gathering rows of the factor.
DENSE_SHARE = 0.02
# Rows are gathered about this many numbers at a time, so that they stay in the cache.
GATHER_NUMBERS = 2**15


@dataclass(frozen=True, eq=False)
class Stack:
    """Connected blocks of one size. Scalar inequalities are the stack of size 1.

    The data live on *positions* (block[p], i[p], j[p]) with i <= j, in sorted order: the whole
    diagonal, and every entry that some matrix uses.
    """

    rows: Indices  # (count, size): where each block's rows are in the problem
    block: Indices
    i: Indices
    j: Indices
    A: sp.csr_array  # (m, positions)
    C: Array  # (positions,)

    @property
    def count(self) -> int:
        return int(self.rows.shape[0])

    @property
    def size(self) -> int:
        return int(self.rows.shape[1])

    @cached_property
    def weight(self) -> Array:
        """How often each position occurs in the symmetric matrix."""
        return np.where(self.i == self.j, 1.0, 2.0)

    @cached_property
    def At(self) -> sp.csr_array:
        return self.A.T.tocsr()

    def slack(self, y: Array) -> Array:
        """S(y) on the positions."""
        return self.C - self.At @ y

    def dense(self, values: Array) -> Array:
        """The symmetric blocks, (count, size, size), with these values on the positions."""
        blocks = np.zeros((self.count, self.size, self.size))
        blocks[self.block, self.i, self.j] = blocks[self.block, self.j, self.i] = values
        return blocks

    def sparse(self, values: Array) -> sp.csr_array:
        """The same blocks as one sparse block-diagonal matrix."""
        pattern = self._pattern
        return sp.csr_array((values[pattern.data], pattern.indices, pattern.indptr), pattern.shape)

    def entries(self, U: Array, V: Array | None = None) -> Array:
        """U U', or the symmetric part of U V', on the positions, each times its weight.

        So `A @ entries(U)` is A(U U') and `C @ entries(U)` is <C, U U'>.
        """
        block, i, j = self.block, self.i, self.j
        if len(i) > DENSE_SHARE * self.count * self.size**2:
            product = U @ (U if V is None else V).mT
            upper = product[block, i, j]
            return self.weight * (upper if V is None else (upper + product[block, j, i]) / 2)
        shape = self.rows.size, U.shape[2]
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

    @cached_property
    def _ends(self) -> Indices:
        """Each position's row and column in the block-diagonal matrix."""
        return self.block * self.size + np.array([self.i, self.j])

    @cached_property
    def _pattern(self) -> sp.csr_array:
        """The block-diagonal matrix whose entries are the numbers of their positions."""
        i, j = self._ends
        below = np.flatnonzero(i != j)
        numbers = np.r_[np.arange(len(i)), below]
        return sp.csr_array(
            (numbers, (np.r_[i, j[below]], np.r_[j, i[below]])), shape=(self.rows.size,) * 2
        )


@dataclass(frozen=True, eq=False)
class StandardForm:
    """A problem's own numbers, rearranged. Stacks come in order of size."""

    b: Array
    stacks: tuple[Stack, ...]

    @property
    def m(self) -> int:
        return len(self.b)

    @property
    def n(self) -> int:
        return sum(stack.rows.size for stack in self.stacks)

    @cached_property
    def size_b(self) -> float:
        """What the DIMACS errors of X are relative to."""
        return 1 + float(np.abs(self.b).max(initial=0))

    @cached_property
    def size_C(self) -> float:
        """What the DIMACS errors of S(y) are relative to."""
        return 1 + max((float(np.abs(stack.C).max()) for stack in self.stacks), default=0.0)

    def apply(self, factors: Sequence[Array]) -> tuple[Array, float]:
        """A(X) and <C,X>."""
        AX, CX = np.zeros(self.m), 0.0
        for stack, U in zip(self.stacks, factors, strict=True):
            entries = stack.entries(U)
            AX += stack.A @ entries
            CX += float(stack.C @ entries)
        return AX, CX

    def pack(self, factors: Sequence[Array]) -> sp.csr_array:
        """The whole problem's factor, from the factors of the stacks."""
        rank = max([1] + [U.shape[2] for U in factors])
        parts = [sp.csr_array((0, rank))]
        for stack, U in zip(self.stacks, factors, strict=True):
            parts.append(sp.csr_array(U.reshape(stack.rows.size, U.shape[2])))
            parts[-1].resize((stack.rows.size, rank))
        rows = np.concatenate([np.zeros(0, int)] + [stack.rows.ravel() for stack in self.stacks])
        return sp.vstack(parts, format="csr")[np.argsort(rows)]

    def unpack(self, factor: sp.csr_array) -> list[Array]:
        """The factors of the stacks, from the whole problem's factor."""
        factors = []
        for stack in self.stacks:
            part = factor[stack.rows.ravel()]
            if stack.size == 1:
                factors.append(np.sqrt(part.power(2).sum(axis=1)).reshape(-1, 1, 1))
            else:
                used = np.unique(part.indices)
                factors.append(part[:, used].toarray().reshape(*stack.rows.shape, len(used)))
        return factors


def squared_norms(stacks: Sequence[Stack], m: int) -> Array:
    """The squared Frobenius norm of each A_k, which is the diagonal of A A*."""
    return sum((stack.A.power(2) @ stack.weight for stack in stacks), np.zeros(m))


def standard_form(problem: Problem) -> StandardForm:
    """Split a problem into connected blocks and stack them. No number is rounded."""
    n, row, col = problem.n, problem.row, problem.col
    graph = sp.coo_array((np.ones(len(row), bool), (row, col)), shape=(n, n))
    _, label = connected_components(graph, directed=False)
    size_at = np.bincount(label)[label]
    order = np.lexsort((label, size_at))
    entry_size = size_at[row]
    stacks = [
        _stack(problem, order[size_at[order] == size].reshape(-1, size), entry_size == size)
        for size in np.unique(size_at)
    ]
    return StandardForm(np.asarray(problem.c, float), tuple(stacks))


def _stack(problem: Problem, rows: Indices, chosen: np.ndarray) -> Stack:
    size = rows.shape[1]
    place = np.zeros(problem.n, np.int64)
    place[rows.ravel()] = diagonal = np.arange(rows.size)
    keys = place[problem.row[chosen]] * size + place[problem.col[chosen]] % size
    positions, at = np.unique(np.r_[keys, diagonal * size + diagonal % size], return_inverse=True)
    F = sp.csr_array(
        (problem.value[chosen], (problem.matrix[chosen], at[: len(keys)])),
        shape=(problem.m + 1, len(positions)),
    )
    block, i, j = np.unravel_index(positions, (len(rows), size, size))
    return Stack(rows, block, i, j, F[1:], -F[[0]].toarray()[0])
