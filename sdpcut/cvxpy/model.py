"""cvxpy's conic data as a problem, and the way back to its duals.

Each entry of the problem's slack is a mean of rows of cvxpy's b - Ax that must be equal, such as
the two sides of a symmetric matrix. So the duals of those rows come out equal too.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import cvxpy.settings as keys
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import PSD

from sdpcut.core.errors import InputError
from sdpcut.core.problem import Kind, Problem
from sdpcut.core.result import Result
from sdpcut.cvxpy.noise import Noise
from sdpcut.cvxpy.units import Squares
from sdpcut.linalg.arrays import Array, Indices

ROUNDING = 1e-13  # the relative difference up to which two coefficients are the same


class _Block(NamedTuple):
    """Entry `entry[k]` of its upper triangle, or diagonal, takes `weight[k]` of row `row[k]`."""

    size: int
    kind: Kind
    entry: Indices
    row: Indices
    weight: Array

    @property
    def places(self) -> Indices:
        if self.size < 0:
            return np.tile(np.arange(-self.size), (2, 1))
        return np.array(np.triu_indices(self.size))


class Model:
    def __init__(self, data: Any) -> None:
        self._data, dims = data, data[keys.DIMS]
        self.c, b = np.asarray(data[keys.C], float), np.array(data[keys.B], float)
        linear = np.arange(dims.zero, dims.zero + dims.nonneg)
        vacuous = np.isposinf(b[linear])  # models often write "no bound" as x <= inf
        b[linear[vacuous]] = 0
        A = sp.coo_array(data[keys.A])
        if not all(np.isfinite(part).all() for part in (A.data, b, self.c)):
            raise InputError("the model holds NaN or infinity")
        places = np.r_[np.arange(len(b)), A.row], np.r_[np.zeros(len(b), int), A.col + 1]
        self._rows = sp.csr_array((np.r_[b, A.data], places), (len(b), len(self.c) + 1))
        self._rows.eliminate_zeros()
        self.noise = Noise(self._rows, data[keys.PARAM_PROB].constraints)
        self._rows = self.noise.clean
        # Rows that agree at a point with no pattern to it are very likely the same.
        self._probe = np.random.default_rng(0).uniform(1, 2, self._rows.shape[1])
        self._values = self._rows @ self._probe

        cones = np.array(dims.soc, int)
        heads = dims.zero + dims.nonneg + np.cumsum(cones) - cones
        self.squares = Squares(self._rows, heads, cones)
        blocks = [
            self._distinct(np.arange(dims.zero), Kind.EQUALITIES),
            self._distinct(linear[~vacuous], Kind.SEMIDEFINITE),
            *map(_cone, heads, cones),
            *self._matrices(dims.zero + dims.nonneg + cones.sum()),
            *_curved(len(b), dims.exp, len(dims.p3d)),
        ]
        self._read_variables()
        self._assemble([block for block in blocks if block.size])

    def problem(self, units: Array) -> Problem:
        F = (self._means @ self.squares.turned(self._rows, units)).tocoo()
        row, col = self._places[:, F.row]
        return Problem(
            self._sizes,
            self.c,
            F.col.astype(np.int64),
            row,
            col,
            -F.data,
            kinds=self._kinds,
            exponents=tuple(map(float, self._data[keys.DIMS].p3d)),
            lower=self._lower,
            upper=self._upper,
            integer=self.integer,
        )

    def constant(self) -> float:
        """Of the objective."""
        return float(self._data[keys.PARAM_PROB].apply_parameters()[1])

    def is_like(self, other: "Model") -> bool:
        """Whether a point and units of the other fit this one."""
        return self._sizes == other._sizes and len(self.squares) == len(other.squares)

    def duals(self, result: Result, units: Array) -> Array:
        """Those of cvxpy's rows, or its certificate if X is a ray."""
        assert result.X is not None
        entries = [
            X if X.ndim == 1 else (2 * X - np.diag(X.diagonal()))[np.triu_indices(len(X))]
            for X in result.X[: len(self._sizes)]
        ]
        duals = np.concatenate(entries) @ self._means
        return self.squares.turned(duals, units)

    def _read_variables(self) -> None:
        """A boolean variable is an integer between 0 and 1."""
        x, data = self._data[keys.PARAM_PROB].x, self._data
        self._lower, self._upper = data.get(keys.LOWER_BOUNDS), data.get(keys.UPPER_BOUNDS)
        boolean, whole = ([int(at[0]) for at in kind] for kind in (x.boolean_idx, x.integer_idx))
        self.integer = tuple(sorted({*boolean, *whole}))
        if boolean:
            lower, upper = np.full((2, len(self.c)), [[-np.inf], [np.inf]])
            lower[boolean], upper[boolean] = 0, 1
            self._lower = lower if self._lower is None else np.maximum(self._lower, lower)
            self._upper = upper if self._upper is None else np.minimum(self._upper, upper)

    def _distinct(self, rows: Indices, kind: Kind) -> _Block:
        """Rows that repeat become one. For equalities, so do opposite ones."""
        values = self._values[rows]
        sign = np.where((values < 0) & kind.is_free, -1.0, 1.0)
        _, first, group = np.unique(sign * values, return_index=True, return_inverse=True)
        twin = first[group]
        if len(first) < len(rows):
            own = sp.diags_array(sign) @ self._rows[rows]
            twin = np.where(np.diff((own - own[twin]).indptr), np.arange(len(rows)), twin)
        _, entry, count = np.unique(twin, return_inverse=True, return_counts=True)
        return _Block(-len(count), kind, entry, rows, sign * sign[twin] / count[entry])

    def _matrices(self, start: int) -> Iterator[_Block]:
        for constraint in self._data[keys.PARAM_PROB].constr_map[PSD]:
            # One constraint may hold a stack of matrices, whose entries cvxpy interleaves.
            n, end = constraint.args[0].shape[-1], start + constraint.size
            for rows in np.arange(start, end).reshape(n, n, -1).transpose(2, 0, 1):
                yield self._matrix(rows)
            start = end

    def _matrix(self, rows: Indices) -> _Block:
        """The symmetric part of the matrix that these rows form.

        cvxpy states a Hermitian matrix as [[R, -I], [I, R]], and reads its dual as if that had the
        same form. Of the valid duals, the mean of Z and J Z J' does, for J = [[0, -1], [1, 0]].
        """
        n = len(rows)
        i, j = np.triu_indices(n)
        row, weight = np.array([rows[i, j], rows[j, i]]), np.full((2, len(i)), 0.5)
        if n % 2 == 0:
            turned = np.roll(rows, n // 2, axis=(0, 1))
            turned = np.array([turned[i, j], turned[j, i]])
            sign = np.where((i < n // 2) == (j < n // 2), 1.0, -1.0)
            if self._agree(row, turned, sign):
                row, weight = np.r_[row, turned], np.r_[weight, sign * weight] / 2
        entry = np.tile(np.arange(len(i)), len(row))
        return _Block(n, Kind.SEMIDEFINITE, entry, row.ravel(), weight.ravel())

    def _agree(self, these: Indices, those: Indices, sign: Array) -> bool:
        """Whether the sum of two rows of `these` is `sign` times that of two of `those`."""
        values = self._values
        gap = values[these].sum(axis=0) - sign * values[those].sum(axis=0)
        if abs(gap).max() > np.sqrt(ROUNDING) * abs(values[these]).max():
            return False
        own, other = (self._rows[first] + self._rows[second] for first, second in (these, those))
        largest = abs(own).max(axis=0).toarray()
        difference = sp.coo_array(own - sp.diags_array(sign) @ other)
        return bool((abs(difference.data) <= ROUNDING * largest[difference.col]).all())

    def _assemble(self, blocks: list[_Block]) -> None:
        none = np.zeros(0, int)
        blocks = blocks or [_Block(-1, Kind.SEMIDEFINITE, none, none, np.zeros(0))]
        self._sizes, self._kinds, entries, rows, weights = zip(*blocks, strict=True)
        places = [block.places for block in blocks]
        counts, orders = np.array([part.shape[1] for part in places]), np.abs(self._sizes)
        self._places = np.hstack(places) + np.repeat(np.cumsum(orders) - orders, counts)
        starts = np.repeat(np.cumsum(counts) - counts, [len(part) for part in entries])
        where = np.concatenate(entries) + starts, np.concatenate(rows)
        shape = counts.sum(), self._rows.shape[0]
        self._means = sp.csr_array((np.concatenate(weights), where), shape)


def _cone(head: int, size: int) -> _Block:
    entries = np.arange(size)
    return _Block(-int(size), Kind.SECOND_ORDER, entries, head + entries, np.ones(size))


def _curved(end: int, exponential: int, power: int) -> Iterator[_Block]:
    """The last of cvxpy's rows. Its exponential cone has the entries in the opposite order."""
    entries, ones = np.arange(3), np.ones(3)
    for number, first in enumerate(range(end - 3 * (exponential + power), end, 3)):
        if number < exponential:
            yield _Block(-3, Kind.EXPONENTIAL, entries, first + entries[::-1], ones)
        else:
            yield _Block(-3, Kind.POWER, entries, first + entries, ones)
