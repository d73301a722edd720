"""The problem as one table, which presolve steps edit, and the record that a step leaves."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from sdpcut.arrays import Array, Indices, Mask
from sdpcut.problem import Problem
from sdpcut.standard import StandardForm, standard_form

# A sum this small beside its terms is taken for an exact cancellation.
CANCELLED = 1e-11


@dataclass(frozen=True, eq=False)
class Table:
    """A standard form with the positions (row, col) of all its stacks side by side."""

    n: int
    row: Indices
    col: Indices
    A: sp.csr_array
    C: Array
    b: Array

    @classmethod
    def of(cls, form: StandardForm) -> "Table":
        none, stacks = np.zeros(0, int), form.stacks
        return cls(
            form.n,
            np.concatenate([none] + [stack.rows[stack.block, stack.i] for stack in stacks]),
            np.concatenate([none] + [stack.rows[stack.block, stack.j] for stack in stacks]),
            sp.hstack([sp.csr_array((form.m, 0))] + [stack.A for stack in stacks], format="csr"),
            np.concatenate([np.zeros(0)] + [stack.C for stack in stacks]),
            form.b,
        )

    @property
    def m(self) -> int:
        return len(self.b)

    @cached_property
    def on_diagonal(self) -> Mask:
        return self.row == self.col

    def form(self) -> StandardForm:
        F = sp.vstack([sp.csr_array(-self.C[None]), self.A], format="coo")
        F.eliminate_zeros()
        row, col = np.minimum(self.row, self.col), np.maximum(self.row, self.col)
        return standard_form(Problem((self.n,), self.b, F.row, row[F.col], col[F.col], F.data))

    def with_constraints(self, kept: Mask) -> "Table":
        return replace(self, A=self.A[kept], b=self.b[kept])

    def without_rows(self, rows: Indices) -> tuple["Table", sp.csr_array]:
        """The table without these rows of X, and the V for which the old X is V X V'."""
        kept = np.ones(self.n, bool)
        kept[rows] = False
        number, inside = np.cumsum(kept) - 1, kept[self.row] & kept[self.col]
        row, col = number[self.row[inside]], number[self.col[inside]]
        table = Table(int(kept.sum()), row, col, self.A[:, inside], self.C[inside], self.b)
        return table, sp.eye_array(self.n, format="csr")[:, kept]

    def apply(self, U: sp.csr_array) -> Array:
        """A(U U')."""
        used = np.unique(self.A.indices)
        entries = np.zeros(len(self.row))
        entries[used] = U[self.row[used]].multiply(U[self.col[used]]).sum(axis=1)
        return self.A @ np.where(self.on_diagonal, entries, 2 * entries)


def _unchanged(value: Any, ray: bool) -> Any:
    return value


@dataclass(frozen=True, eq=False)
class Reduction:
    """What one step made of a table, and the way back.

    `restore_y` and `restore_x` map a y or a factor of X to the table before the step. Their second
    argument says whether it is a ray. The old value is `offset + scale * value`. A step that finds
    its table infeasible proposes a ray of that table, and drops the offending part.
    """

    table: Table
    note: str
    restore_y: Callable[[Array, bool], Array] = _unchanged
    restore_x: Callable[[sp.csr_array, bool], sp.csr_array] = _unchanged
    offset: float = 0.0
    scale: float = 1.0
    trace_growth: float = 1.0  # the new Tr X is at most this many times the old
    facial: bool = False  # points may come back only roughly, and rays not at all
    y_ray: Array | None = None
    x_ray: sp.csr_array | None = None
    violation: float = 0.0  # the least DIMACS error that the ray implies


def clean_product(left: sp.csr_array, right: sp.csr_array) -> sp.csr_array:
    """The product, without the rounding noise that cancellations leave."""
    product = left @ right
    return sp.csr_array(product.multiply(abs(product) > CANCELLED * (abs(left) @ abs(right))))


def column(n: int, rows: Indices, values: Array) -> sp.csr_array:
    """A factor of one column."""
    return sp.csr_array((values, (rows, np.zeros(len(rows), int))), shape=(n, 1))


def counted(count: int, noun: str) -> str:
    plural = noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return f"{count:,} {noun if count == 1 else plural}"
