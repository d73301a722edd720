"""What every kind of block offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import scipy.sparse as sp

from sdpcut.core.kinds import Kind
from sdpcut.linalg.arrays import Array, Indices, Mask, Matrix, compact
from sdpcut.linalg.definite import ROUNDOFF
from sdpcut.linalg.ranges import least_size, unit_rows


class Confirmation(Enum):
    """What stands behind the claim that a matrix is in its cone, to a tolerance."""

    REFUTED = auto()
    ESTIMATED = auto()
    CONFIRMED = auto()


@dataclass(frozen=True, eq=False)
class Stack(ABC):
    """Blocks of one kind and size.

    The data live on *positions* (block[p], i[p], j[p]) with i <= j, in sorted order: the whole
    diagonal, and every entry that some matrix uses. `values` are numbers on the positions, such
    as those of the slack. X is held as a *factor* of shape (count, size, rank).
    """

    kind: ClassVar[Kind]

    rows: Indices  # (count, size): where each block's rows are in the problem
    block: Indices
    i: Indices
    j: Indices
    A: sp.csr_array  # (m, positions)
    C: Array  # (positions,)
    exponent: Array | None = field(default=None, kw_only=True)  # (count,), if the kind has one

    @property
    def count(self) -> int:
        return int(self.rows.shape[0])

    @property
    def size(self) -> int:
        return int(self.rows.shape[1])

    @property
    def dimension(self) -> int:
        """The number of unknowns in X."""
        return self.rows.size

    @property
    def is_large_and_sparse(self) -> bool:
        """Whether `lowest` is only an estimate from above."""
        return False

    @property
    def is_matrix(self) -> bool:
        """Whether a block of X has entries that the positions may leave out."""
        return False

    @property
    def dual(self) -> "Stack":
        """The same blocks with the cone of X, unless X is free."""
        return self

    @cached_property
    def nonnegative(self) -> Mask:
        """The positions on which the cone has no negative value."""
        return self.identity > 0

    @property
    def monotone(self) -> Mask:
        """Those on which a value may grow without leaving the cone."""
        return self.dual.nonnegative

    @property
    def dominated(self) -> Indices:
        """Positions (t, u), in two rows, with |u| <= t. If t = ±u, the rest of the block is 0."""
        return np.zeros((2, 0), int)

    @property
    def is_provable(self) -> bool:
        """Whether `contains` can afford to decide."""
        return True

    @property
    def unit_rows(self) -> Indices:
        """The row whose unit each row has. Rows with the same one may only be scaled together."""
        return self.rows

    @cached_property
    def weight(self) -> Array:
        """How often each position occurs in the symmetric matrix."""
        return np.where(self.i == self.j, 1.0, 2.0)

    @cached_property
    def At(self) -> sp.csr_array:
        return self.A.T.tocsr()

    @cached_property
    def abs_At(self) -> sp.csr_array:
        At = self.At
        return sp.csr_array((np.abs(At.data), At.indices, At.indptr), At.shape)

    @cached_property
    def constraint_norms(self) -> Array:
        """The Frobenius norm of each A_k."""
        squares, sizes = unit_rows(self.A)
        squares.data **= 2
        return sizes * np.sqrt(squares @ self.weight)

    @cached_property
    def least_coefficient(self) -> float:
        return least_size(self.A.data)

    @cached_property
    def compact_A(self) -> Matrix:
        """A in the storage that multiplies faster."""
        return compact(self.A)

    def slack(self, y: Array) -> Array:
        """S(y) on the positions."""
        return self.C - self.At @ y

    def restricted(self, blocks: Mask, first_row: int) -> Self:
        """These blocks alone, with their rows numbered from `first_row` on."""
        kept, number = np.flatnonzero(blocks[self.block]), np.cumsum(blocks) - 1
        exponent = None if self.exponent is None else self.exponent[blocks]
        rows = first_row + np.arange(blocks.sum() * self.size).reshape(-1, self.size)
        A, C = self.At[kept].T.tocsr(), self.C[kept]
        block, i, j = number[self.block[kept]], self.i[kept], self.j[kept]
        return replace(self, rows=rows, block=block, i=i, j=j, A=A, C=C, exponent=exponent)

    def with_all_positions(self) -> Self:
        """Also those that no matrix uses."""
        return self

    def lowest_beside(self, values: Array, U: Array) -> Array:
        """`lowest` of a slack, where the factor of X may help to find it."""
        return self.lowest(values)

    def is_rough(self, values: Array) -> bool:
        """Whether `lowest` has just given an estimate for these values that had not settled."""
        return False

    def confirms(self, values: Array, allowed: Array) -> Confirmation:
        """Whether `values + allowed` is in the cone, given that `lowest` suggests so."""
        return Confirmation.CONFIRMED

    def lowest_x(self, U: Array) -> float:
        """The lowest eigenvalue of X, or zero where every factor gives an X in the cone."""
        return 0.0

    def slack_error(self, y: Array, radius: Array | None = None) -> Array:
        """A bound on the rounding error of `slack(y)`, and on its change within `radius` of y."""
        terms = np.diff(self.At.indptr) + 2
        error = terms * ROUNDOFF * (np.abs(self.C) + self.abs_At @ np.abs(y))
        return error if radius is None or not radius.any() else error + 2 * (self.abs_At @ radius)

    def is_feasible(self, y: Array, shift: float = 0.0) -> bool:
        """True only if S(y) + shift I is in the cone, in exact arithmetic."""
        return bool(self.holds_near(y, shift, np.zeros(len(y))).all())

    def balanced(self, values: Array, diagonal: Array) -> Array:
        """The values in units that make `diagonal`, one for each row, 1, if rows scale freely."""
        return values

    def free_entries(self) -> Mask:
        """The positions on which X may have either sign."""
        return np.zeros(len(self.C), bool)

    def contains_x(self, values: Array, error: Array, U: Array | None = None) -> bool:
        """`contains` for the cone of X. Off the positions, X is zero or what U U' rounds to."""
        return self.dual.contains(values, error)

    def holds_near(self, y: Array, shift: float, radius: Array) -> Mask:
        """Blocks in which S + shift I is in the cone, for everything within `radius` of y."""
        values = self.slack(y) + shift * self.identity
        return np.full(self.count, self.contains(values, self.slack_error(y, radius)))

    def matrix_entries(self, rows: list[int], i: int, j: int) -> list[tuple[int, int]]:
        """Where a position of the block with these rows is, in the block's form as a PSD matrix."""
        return [(rows[i], rows[j])]

    def pulls(self, U: Array) -> tuple[Mask, Mask]:
        """The A_k whose terms in <A_k,X> may be positive, and those whose terms may be negative."""
        meets = self.magnitudes(U) @ self.abs_At > 0
        return meets, meets

    def orthogonal(self, U: Array, constraints: Mask) -> Array:
        """X without what must vanish, if it is orthogonal to these A_k in each block."""
        return U

    def metric_patterns(self) -> list[tuple[sp.csr_array, int]]:
        """For vectors, A W² A* is a sum of ± B B'. The pattern of each B', and its sign."""
        return [(self.At, 1)]

    def least(self, values: Array) -> Array:
        """`lowest`, or a bound below it that is nearly as good and cheaper."""
        return self.lowest(values)

    def switched_off(self, values: Array, sizes: Array, noise: Array) -> float:
        """How far x² <= tz or its like fails beside `sizes`, with only `noise` allowed in t and z.

        A huge t would make any tolerance on them large, and pass an x that z = 0 has switched off.
        """
        return 0.0

    def tangents(self, values: Array) -> tuple["Stack", ...]:
        """Scalar cuts at these values, where `relative_violation` alone would miss a violation."""
        return ()

    @property
    @abstractmethod
    def identity(self) -> Array:
        """The values that raise `lowest` by 1 in every block that has an interior."""

    @abstractmethod
    def lowest(self, values: Array) -> Array:
        """Each block's lowest eigenvalue, which is negative outside the slack's cone."""

    @abstractmethod
    def relative_violation(self, values: Array, magnitudes: Array) -> float:
        """By what share of its `magnitudes` must each value change, to be in the cone?"""

    @abstractmethod
    def margins(self, values: Array, error: Array) -> Array:
        """How large each block's `lowest` must be for `contains` to succeed."""

    @abstractmethod
    def contains(self, values: Array, error: Array) -> bool:
        """True only if everything within `error` of `values` is in the slack's cone."""

    @abstractmethod
    def entries(self, U: Array) -> Array:
        """X on the positions, times their weights: `A @ entries(U)` is A(X)."""

    @abstractmethod
    def magnitudes(self, U: Array) -> Array:
        """The size of the terms that form each of `entries(U)`."""

    @abstractmethod
    def row_sizes(self, U: Array) -> Array:
        """The size of X in each row, as (count, size)."""

    @abstractmethod
    def negative_product(self, values: Array, U: Array) -> float:
        """The negative part of <S,X>, which is zero if the slack S is in its cone."""

    @abstractmethod
    def nearest(self, values: Array) -> Array:
        """The factor of the X in its cone that is nearest to these values."""

    @abstractmethod
    def scaled(self, U: Array, multiple: float) -> Array:
        """The factor of a positive multiple of X."""

    @abstractmethod
    def unpack(self, rows: Matrix) -> Array:
        """The factor, from this stack's rows of the whole problem's factor."""


def largest_share(excess: Array, sizes: Array) -> float:
    return float(np.max(excess[excess > 0] / sizes[excess > 0], initial=0))
