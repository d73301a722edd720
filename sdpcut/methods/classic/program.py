"""The linear part of every relaxation: the standard form, scaled, without its slack scalars.

A scalar s that occurs in one constraint only, a'x + g s = b, is solved for. What is left of it is
the inequality (b - a'x) / g >= 0, and that is a bound where a has a single nonzero.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sdpcut.backends.program import Rows
from sdpcut.cones.pairs import Alphas
from sdpcut.core.standard import StandardForm
from sdpcut.linalg.arrays import Array, Indices
from sdpcut.methods.classic import tuning
from sdpcut.methods.classic.entries import Entries


@dataclass(frozen=True, eq=False)
class Multipliers:
    equalities: Array
    inequalities: Array  # the program's own first, then those of the rows that follow them
    bounds: Array  # per variable: positive at its lower bound, negative at its upper bound


@dataclass(frozen=True, eq=False)
class LinearProgram:
    cost: Array
    lower: Array
    upper: Array
    equalities: Rows
    inequalities: Rows


@dataclass(frozen=True, eq=False)
class ConeProgram:
    """With the bounds as rows. Each three rows of `cones` lie in a second-order cone."""

    cost: Array
    equalities: Rows
    bounds: Rows
    inequalities: Rows
    cones: Rows

    @property
    def cone_sizes(self) -> list[int]:
        return [3] * (len(self.cones) // 3)

    def multipliers(self, equalities: Array, inequalities: Array) -> Multipliers:
        """From those of the rows, the bounds first."""
        on_bounds, others = np.split(inequalities, [len(self.bounds)])
        return Multipliers(equalities, others, on_bounds @ self.bounds.matrix)


class Program:
    """min cost'x over `equalities`, `inequalities` and lower <= x <= upper.

    The entries of X are unit * (lift @ x + shift), and <C,X> is unit * price * cost'x + constant.
    """

    def __init__(self, form: StandardForm) -> None:
        self.entries = entries = Entries(form)
        data = sp.hstack([stack.A * stack.weight for stack in form.stacks], format="csr")
        self._row_norms = _row_norms(data)
        A = sp.csr_array(
            (data.data, entries.used[data.indices], data.indptr), (form.m, entries.count)
        )
        A = (sp.diags_array(1 / self._row_norms) @ A).tocsr()
        self.unit = float(np.abs(form.b / self._row_norms).max(initial=0)) or 1.0
        b = form.b / self._row_norms / self.unit
        C = np.zeros(entries.count)
        C[entries.used] = np.concatenate([stack.C * stack.weight for stack in form.stacks])

        scalars = form.scalars.count if form.scalars else 0
        self.slack_rows, slacks, self._pivots = _singleton_slacks(A, scalars)
        self.equality_rows = np.setdiff1d(np.arange(form.m), self.slack_rows)
        self.variables = np.delete(np.arange(entries.count), slacks)  # their numbers as entries
        A = A[:, self.variables]
        solved = sp.diags_array(-1 / self._pivots) @ A[self.slack_rows]
        stacked = sp.vstack([sp.eye_array(len(self.variables)), solved], format="csr")
        self.lift = stacked[np.argsort(np.r_[self.variables, slacks])]
        self.shift = np.zeros(entries.count)
        self.shift[slacks] = b[self.slack_rows] / self._pivots

        cost = C @ self.lift
        self.price = float(np.abs(cost).max()) or 1.0
        self.cost = cost / self.price
        self.constant = self.unit * float(C @ self.shift)
        self._slack_costs = C[slacks] / self.price
        self.equalities = Rows(A[self.equality_rows], b[self.equality_rows])
        self._slack_norms = _row_norms(solved)
        unit_rows = (sp.diags_array(1 / self._slack_norms) @ solved).tocsr()
        self._take_bounds(Rows(unit_rows, -self.shift[slacks] / self._slack_norms))

    def with_rows(self, rows: Rows) -> LinearProgram:
        inequalities = self.inequalities + rows
        return LinearProgram(self.cost, self.lower, self.upper, self.equalities, inequalities)

    def in_whole_cone(self, alphas: Alphas | None) -> ConeProgram:
        """With X in SDB*(H) for these slopes, or without any in SDD*."""
        pairs, inequalities = self.entries.pairs, self.inequalities
        if alphas is not None:
            rows = self.nonnegative(self.entries.cone_rows(pairs, alphas))
            inequalities, pairs = inequalities + self._not_implied(rows), pairs[:, :0]
        ii, jj, ij = (self.lift[numbers] for numbers in pairs)
        by_cone = np.arange(pairs.size).reshape(3, -1).T.ravel()
        cones = sp.vstack([ii + jj, ii - jj, 2 * ij], format="csr")[by_cone]
        identity = sp.eye_array(len(self.cost), format="csr")
        bounds = Rows(identity, self.lower) + Rows(-identity, -self.upper)
        bounds = bounds[np.isfinite(bounds.rhs)]
        return ConeProgram(
            self.cost, self.equalities, bounds, inequalities, Rows(cones, np.zeros(pairs.size))
        )

    def nonnegative(self, rows: sp.csr_array) -> Rows:
        """`rows @ entries >= 0`, as inequalities on x."""
        return Rows(rows @ self.lift, -(rows @ self.shift))

    def _not_implied(self, rows: Rows) -> Rows:
        """Those that some x within the bounds violates. X >= 0 implies half of a cone's rows."""
        entries = rows.matrix.tocoo()
        entries.eliminate_zeros()
        worst = np.where(entries.data > 0, self.lower[entries.col], self.upper[entries.col])
        return rows[np.bincount(entries.row, entries.data * worst, len(rows)) < rows.rhs]

    def trace_at_most(self, cap: float) -> Rows:
        """Tr X <= unit * cap."""
        row = self.nonnegative(sp.csr_array(-self.entries.identity[None]))
        return Rows(row.matrix, row.rhs - cap)

    def scaled_entries(self, x: Array) -> Array:
        return self.lift @ x + self.shift

    def dual_point(self, multipliers: Multipliers, trace_multiplier: float) -> Array:
        """The standard form's y. A solved-for slack has its y from its own dual constraint."""
        pressure = np.zeros(len(self.slack_rows))
        pressure[self.inequality_slacks] = multipliers.inequalities[: len(self.inequalities)]
        slack, variable, sign = self._bound_owners
        pressure[slack] = np.maximum(sign * multipliers.bounds[variable], 0)
        y = np.empty(len(self._row_norms))
        y[self.equality_rows] = multipliers.equalities
        y[self.slack_rows] = (
            self._slack_costs + trace_multiplier - pressure / self._slack_norms
        ) / self._pivots
        return self.price * y / self._row_norms

    def _take_bounds(self, rows: Rows) -> None:
        """Turn the slacks' one-variable rows into bounds, and note which row set each bound."""
        slack = np.flatnonzero(np.diff(rows.matrix.indptr) == 1)
        first = rows.matrix.indptr[slack]
        variable, sign = rows.matrix.indices[first], np.sign(rows.matrix.data[first])
        side = (sign < 0).astype(int)
        natural = np.full((2, len(self.variables)), -np.inf)  # lower, and minus upper
        natural[0, np.isin(self.variables, self.entries.diagonal)] = 0
        limits = natural.copy()
        np.maximum.at(limits, (side, variable), rows.rhs[slack])
        # Bounds that cross stay rows, so that the solver decides whether that is only rounding.
        crossed = limits[0] > -limits[1]
        limits[:, crossed] = natural[:, crossed]
        self.lower, self.upper = limits[0], -limits[1]
        tight = np.flatnonzero(~crossed[variable] & (rows.rhs[slack] == limits[side, variable]))
        owner = tight[np.unique((2 * variable + side)[tight], return_index=True)[1]]
        self._bound_owners = slack[owner], variable[owner], sign[owner]
        self.inequality_slacks = np.delete(np.arange(len(rows)), slack[~crossed[variable]])
        self.inequalities = rows[self.inequality_slacks]


def _row_norms(matrix: sp.csr_array) -> Array:
    """The largest entry of each row, or 1 for an empty row."""
    norms = np.zeros(matrix.shape[0])
    entries = matrix.tocoo()
    np.maximum.at(norms, entries.row, np.abs(entries.data))
    return np.where(norms > 0, norms, 1.0)


def _singleton_slacks(A: sp.csr_array, scalars: int) -> tuple[Indices, Indices, Array]:
    """Row, column and coefficient of at most one slack per row, among the first columns."""
    columns = A[:, :scalars].tocsc()
    column = np.flatnonzero(np.diff(columns.indptr) == 1)
    row, pivot = columns.indices[columns.indptr[column]], columns.data[columns.indptr[column]]
    usable = np.flatnonzero((np.abs(pivot) >= tuning.SMALL_PIVOT) & (np.diff(A.indptr)[row] > 1))
    usable = usable[np.argsort(-np.abs(pivot[usable]), kind="stable")]
    chosen = usable[np.unique(row[usable], return_index=True)[1]]
    return row[chosen], column[chosen], pivot[chosen]
