"""The problem as one table, which presolve steps edit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sdpcut.core.blocks import STACKS
from sdpcut.core.kinds import Kind, RowCones
from sdpcut.core.standard import StandardForm, stacked
from sdpcut.linalg.arrays import Array, Indices, Mask, side_by_side

# A sum this small beside its terms is taken for an exact cancellation.
CANCELLED = 1e-11


@dataclass(frozen=True, eq=False)
class Table:
    """A standard form with the positions (row, col) of all its stacks side by side."""

    cones: RowCones
    row: Indices
    col: Indices
    A: sp.csr_array
    C: Array
    b: Array

    @classmethod
    def of(cls, form: StandardForm) -> "Table":
        none, stacks = np.zeros(0, int), form.stacks
        for kind in set(map(type, stacks)).difference(STACKS):
            raise TypeError(f"presolve does not know blocks of the kind {kind.__name__}")
        return cls(
            form.row_cones(),
            np.concatenate([none] + [stack.rows[stack.block, stack.i] for stack in stacks]),
            np.concatenate([none] + [stack.rows[stack.block, stack.j] for stack in stacks]),
            side_by_side([stack.A for stack in stacks], form.m),
            np.concatenate([np.zeros(0)] + [stack.C for stack in stacks]),
            form.b,
        )

    @property
    def m(self) -> int:
        return len(self.b)

    @property
    def n(self) -> int:
        return len(self.cones)

    @cached_property
    def on_diagonal(self) -> Mask:
        """The positions on the diagonal of a PSD block, or of scalars."""
        return (self.row == self.col) & self.cones.factored[self.row]

    def entries(self) -> tuple[Indices, Indices, Array]:
        """The constraint, position and value of each nonzero, with C as constraint m."""
        A, constant = self.A, np.flatnonzero(self.C)
        k = np.repeat(np.arange(self.m + 1), np.append(np.diff(A.indptr), len(constant)))
        at, value = np.concatenate([A.indices, constant]), np.append(A.data, self.C[constant])
        return (k, at, value) if value.all() else (k[value != 0], at[value != 0], value[value != 0])

    def form(self) -> StandardForm:
        k, at, value = self.entries()
        matrix, value = (k + 1) % (self.m + 1), np.where(k == self.m, -value, value)
        row, col = np.minimum(self.row, self.col), np.maximum(self.row, self.col)
        return stacked(self.b, self.cones, matrix, row[at], col[at], value)

    def with_constraints(self, kept: Mask) -> "Table":
        return replace(self, A=self.A[kept], b=self.b[kept])

    def without_rows(self, rows: Indices) -> tuple["Table", sp.csr_array]:
        """The table without these rows of X, and the V for which the old X is V X V'."""
        kept = np.ones(self.n, bool)
        if not len(rows):
            return self, selection(kept)
        kept[rows] = False
        number, inside = np.cumsum(kept) - 1, kept[self.row] & kept[self.col]
        row, col = number[self.row[inside]], number[self.col[inside]]
        table = Table(self.cones[kept], row, col, self.A[:, inside], self.C[inside], self.b)
        return table, selection(kept)

    def with_rows(self, kind: Kind, A: sp.csr_array, C: Array) -> "Table":
        """The table with more rows at its end: scalars or equalities, a column of A for each."""
        added = self.n + np.arange(len(C))
        return Table(
            self.cones.extended(kind, len(C)),
            np.r_[self.row, added],
            np.r_[self.col, added],
            sp.hstack([self.A, A], format="csr"),
            np.r_[self.C, C],
            self.b,
        )


def selection(kept: Mask) -> sp.csr_array:
    """The columns of the identity that are kept."""
    count = int(kept.sum())
    parts = np.ones(count), np.arange(count), np.r_[0, np.cumsum(kept)]
    return sp.csr_array(parts, shape=(len(kept), count))


def clean_product(left: sp.csr_array, right: sp.csr_array) -> sp.csr_array:
    """The product, without the rounding noise that cancellations leave."""
    product = left @ right
    return sp.csr_array(product.multiply(abs(product) > CANCELLED * (abs(left) @ abs(right))))


def column(n: int, rows: Indices, values: Array) -> sp.csr_array:
    """A factor of one column."""
    return sp.csr_array((values, (rows, np.zeros(len(rows), int))), shape=(n, 1))


def with_values(U: sp.csr_array, rows: Indices, values: Array) -> sp.csr_array:
    """The factor with these rows replaced by one number each."""
    kept = np.ones(U.shape[0])
    kept[rows] = 0
    added = sp.csr_array((values, (rows, np.zeros(len(rows), int))), shape=U.shape)
    return sp.csr_array(sp.diags_array(kept) @ U + added)


def appended(U: sp.csr_array, values: Array) -> sp.csr_array:
    """The factor with more rows at its end, of one number each."""
    rows = column(len(values), np.arange(len(values)), values)
    rows.resize((len(values), U.shape[1]))
    return sp.vstack([U, rows], format="csr")
