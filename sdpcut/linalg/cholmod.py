"""CHOLMOD's Cholesky factorisations, from the cvxopt wheel.

cvxopt does not show the analysis, which tells what a factor will cost and how far it can round.
So that is read from the head of CHOLMOD's public struct `cholmod_factor`.
"""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from sdpcut.linalg.arrays import BLAS_SPEED, Array, Indices

# Measured on grids and random graphs: the work beside the multiply-adds, for each entry and each
# column of the factor, in a factorisation and in a solve.
FACTOR_WORK = 15.0, 300.0
SOLVE_WORK = 1.5, 60.0
# Likewise without supernodes, which spares their calls into the BLAS. Such a factor is taken if
# this many solves repay its slower factorisation.
SIMPLICIAL_SOLVE_WORK = 2.5, 10.0
REPAYING_SOLVES = 20
# The matrix is copied on its way to CHOLMOD, and again there: bytes for each entry of a triangle.
MATRIX_BYTES = 100
PIECE = 128  # entries of a column that go to cvxopt at a time
LIBRARY_BYTES = 2**28  # the addresses that cvxopt's libraries map

# The analysis of a pattern with fewer entries is always quick. A larger one is first contracted
# to this many times the order of the largest dense matrix that could be afforded.
LEAST_SCREENED = 10**6
MINOR_SHARE = 1.3

WHOLE, DIAGONAL = 0, 6  # the numbers of the systems with the matrix, and with D alone
_FIELDS = "n minor perm counts iperm nzmax p i x z nz next prev"
_FIELDS += " supernodes ssize xsize maxcsize maxesize super pi px s"


class _Head(ctypes.Structure):
    _fields_ = tuple((name, ctypes.c_ssize_t) for name in _FIELDS.split())


class Supernodal:
    """The analysis of a symmetric pattern. `factor` then takes any matrix within that pattern."""

    def __init__(self, pattern: sp.sparray) -> None:
        self.order = pattern.shape[0]
        lower = _lower(pattern)
        with _cholmod() as cholmod:
            self._factor = cholmod.symbolic(lower)
        self._head = head = _head_of(self._factor, self.order)
        self._widths = np.diff(_integers(head.super, head.supernodes + 1))
        self._heights = np.diff(_integers(head.pi, head.supernodes + 1))
        counts = _integers(head.counts, self.order).astype(float)
        sizes = head.xsize, self.order
        self.work = float(counts @ counts / 2 / BLAS_SPEED + np.dot(FACTOR_WORK, sizes))
        self.solving = float(np.dot(SOLVE_WORK, sizes))
        self.columns = counts  # the entries in each column of the factor
        self.memory = 8.0 * (head.xsize + head.maxcsize + head.ssize) + MATRIX_BYTES * len(lower)

    @property
    def elimination(self) -> Indices:
        """The rows in the order in which they are eliminated. Subtrees stay together."""
        return _integers(self._head.perm, self.order)

    def counts(self) -> tuple[Array, Array]:
        """For each row of the matrix, bounds on the entries in its row and column of the factor."""
        members = _integers(self._head.s, self._head.ssize)
        in_row = np.bincount(members, np.repeat(self._widths, self._heights), self.order)
        counts = np.empty((2, self.order))
        counts[:, self.elimination] = in_row, np.repeat(self._heights, self._widths)
        return counts[0], counts[1]

    def factor(self, matrix: sp.sparray) -> Array:
        """The pivots, row by row. Raises `LinAlgError` unless all are positive and finite."""
        pivots = np.empty(self.order)
        with _cholmod() as cholmod:
            _numeric(cholmod, _lower(matrix), self._factor)
            pivots[self.elimination] = np.asarray(cholmod.diag(self._factor))[:, 0] ** 2
        return _positive(pivots)

    def solve(self, rhs: Array) -> Array:
        return _solved(self._factor, rhs)


class Simplicial:
    """L D L', column by column, in the order of an analysis."""

    def __init__(self, analysis: Supernodal) -> None:
        columns = analysis.columns
        self.work, self.memory = analysis.work + float(columns @ columns) / 2, analysis.memory
        self.solving = float(np.dot(SIMPLICIAL_SOLVE_WORK, (columns.sum(), analysis.order)))
        self._elimination = analysis.elimination

    def factor(self, matrix: sp.sparray) -> Array:
        """As `Supernodal.factor`."""
        lower, pivots = _lower(matrix), np.empty(len(self._elimination))
        with _cholmod(supernodal=0, nmethods=1, postorder=False) as cholmod:
            self._factor = cholmod.symbolic(lower, _cvxopt().matrix(self._elimination))
            _numeric(cholmod, lower, self._factor)
        with np.errstate(divide="ignore"):
            pivots[self._elimination] = 1 / _solved(self._factor, np.ones(len(pivots)), DIAGONAL)
        return _positive(pivots)

    def solve(self, rhs: Array) -> Array:
        return _solved(self._factor, rhs)


def analysed(pattern: sp.csr_array, most_work: float) -> Supernodal | None:
    """None if the factor would take more work, or there is no memory even for its analysis."""
    with suppress(MemoryError):
        if not is_hopeless(pattern, most_work):
            return analysis if (analysis := Supernodal(pattern)).work <= most_work else None
    return None


def for_solves(analysis: Supernodal) -> Supernodal | Simplicial:
    """The better kind of factor. A thin one solves many times faster without supernodes."""
    kinds: list[Supernodal | Simplicial] = [analysis, Simplicial(analysis)]
    return min(kinds, key=lambda kind: kind.work + REPAYING_SOLVES * kind.solving)


def is_hopeless(pattern: sp.csr_array, most_work: float) -> bool:
    """A quick sign that the factor takes more work, where the analysis itself would take long.

    Contracting edges makes no graph harder to eliminate. So neighbourhoods are contracted until
    few nodes are left: a mesh stays sparse, and a graph without small separators becomes dense.
    """
    order = pattern.shape[0]
    nodes = MINOR_SHARE * (6 * BLAS_SPEED * most_work) ** (1 / 3)
    if pattern.nnz < LEAST_SCREENED or not 1 < nodes < order / 2:
        return False
    seeds = np.random.default_rng(0).choice(order, int(nodes), replace=False)
    root = sp.csr_array((np.ones(len(seeds)), (0 * seeds, seeds)), (1, order))
    graph = sp.vstack([pattern, root], format="csr")
    graph.resize((order + 1, order + 1))
    leader = breadth_first_order(graph, order)[1]
    leader[leader < 0], leader[seeds] = order, seeds
    while not np.array_equal(further := leader[leader], leader):
        leader = further
    group = np.unique(leader[:order], return_inverse=True)[1]
    members = sp.csr_array((np.ones(order, bool), (np.arange(order), group)))
    return Supernodal(members.T @ pattern @ members).work > most_work


def _numeric(cholmod: Any, lower: Any, factor: Any) -> None:
    try:
        cholmod.numeric(lower, factor)
    except ArithmeticError:
        raise np.linalg.LinAlgError("the matrix is not positive definite") from None
    except ValueError:  # how cvxopt reports a factor too large for its integers
        raise MemoryError("the sparse factor is too large") from None


def _positive(pivots: Array) -> Array:
    if not ((pivots > 0) & (pivots < np.inf)).all():
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return pivots


def _solved(factor: Any, rhs: Array, system: int = WHOLE) -> Array:
    if not rhs.size:
        return rhs.copy()
    solution = _cvxopt().matrix(np.asarray(rhs, float))
    with _cholmod() as cholmod:
        cholmod.solve(factor, solution, sys=system)
    return np.asarray(solution).reshape(rhs.shape)


@cache
def _cvxopt() -> Any:
    """Imported late, as small solves do without it."""
    # Its own BLAS spins if it cannot map its buffer, so the room is tried, and then claimed.
    np.empty(LIBRARY_BYTES, np.uint8)
    import cvxopt.cholmod
    import cvxopt.lapack

    cvxopt.lapack.potrf(cvxopt.matrix(np.eye(2)))
    return cvxopt


@contextmanager
def _cholmod(**options: int) -> Iterator[Any]:
    """The module, free of a caller's options."""
    cholmod = _cvxopt().cholmod
    theirs = getattr(cholmod, "options", {})
    cholmod.options = {"supernodal": 2, "postorder": True, "print": 0} | options
    try:
        yield cholmod
    finally:
        cholmod.options = theirs


def _lower(symmetric: sp.sparray) -> Any:
    """The lower triangle as cvxopt's matrix.

    Its constructor takes the square of a column's length, so long columns are summed from pieces.
    """
    rows = sp.csr_array(symmetric)
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    order = rows.shape[0]
    column = np.repeat(np.arange(order), np.diff(rows.indptr))
    kept = rows.indices >= column
    values, row, column = rows.data[kept], rows.indices[kept], column[kept]
    counts = np.bincount(column, minlength=order)
    if counts @ counts <= PIECE * len(row):
        return _matrix(values, row, column, (order, order))
    is_first = np.diff(column, prepend=-1) > 0
    is_first[::PIECE] = True
    piece, count = np.cumsum(is_first) - 1, int(is_first.sum())
    sums = _matrix(np.ones(count), np.arange(count), column[is_first], (count, order))
    return _matrix(values, row, piece, (order, count)) * sums


def _matrix(values: Array, row: Indices, column: Indices, shape: tuple[int, int]) -> Any:
    parts = values.astype(float), row.astype(np.int64), column.astype(np.int64)
    return _cvxopt().spmatrix(*map(_cvxopt().matrix, parts), shape, "d")


def _head_of(capsule: Any, order: int) -> _Head:
    def api(name: str, result: Any, *arguments: Any) -> Any:
        return ctypes.PYFUNCTYPE(result, ctypes.py_object, *arguments)((name, ctypes.pythonapi))

    name = api("PyCapsule_GetName", ctypes.c_char_p)(capsule)
    address = api("PyCapsule_GetPointer", ctypes.c_void_p, ctypes.c_char_p)(capsule, name)
    head = _Head.from_address(address)
    if not (
        0 < head.supernodes <= head.n == order <= head.ssize <= head.xsize
        and _integers(head.super, head.supernodes + 1)[-1] == order
        and _integers(head.pi, head.supernodes + 1)[-1] == head.ssize
    ):
        raise RuntimeError("this cvxopt holds a CHOLMOD whose factor has an unknown layout")
    return head


def _integers(address: int, count: int) -> Indices:
    return np.array((ctypes.c_ssize_t * count).from_address(address), np.intp)
