"""What a solve reports, round by round and at its end. All of it is in the file's signs."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby, zip_longest
from typing import Any

import scipy.sparse as sp

from sdpcut.core import memory
from sdpcut.core.problem import Kind
from sdpcut.core.solution import Chain
from sdpcut.core.status import Status, StopReason
from sdpcut.linalg.arrays import Array

NARROW_FACTOR = 32  # up to so many columns, a dense copy of a factor is small beside the problem


@dataclass(frozen=True, kw_only=True)
class Progress:
    """One round, as the method sees it. Its figures are estimates, and None where unknown."""

    round: int
    method: str
    master: str  # what solved the relaxation
    bound: float | None  # this round's upper bound on the objective
    min_eigenvalue: float | None  # of the matrix that is being cut: X (classic) or the slack
    gap: float | None
    error: float | None  # the largest DIMACS error
    cuts: int
    seconds: float
    notes: tuple[str, ...] = ()  # lines for the log, such as what presolve did


@dataclass(frozen=True, kw_only=True)
class TreeProgress(Progress):
    """A moment in the solve of an integer problem. Its `master` is the kind of node."""

    nodes: int
    open_nodes: int
    incumbent: float | None  # the objective of the best feasible point, which is also `bound`
    tree_bound: float | None  # no feasible point is better


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The checked outcome of a solve. A figure that is not known is None.

    If the status is `dual_infeasible`, y is a ray: c'y = -1 and sum y_k F_k is PSD. If it is
    `primal_infeasible`, X is a ray: <F_0,X> = 1 and every <F_k,X> = 0. Where there is no ray,
    `chain` holds the certificates of a facial reduction instead.
    """

    status: Status
    stop_reason: StopReason
    objective: float | None  # c'y
    bound: float | None  # an upper bound on the optimal objective
    bound_certified: bool
    errors: tuple[float, ...] | None  # the six DIMACS errors
    min_eigenvalue: float | None
    rounds: int  # the number of the last round; the first is round 0
    nodes: int = 0  # of the tree
    cuts: int
    seconds: float
    peak_memory: int = field(default_factory=memory.peak)  # bytes of the whole process, so far
    method: str
    init: str
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = field(repr=False)  # the whole log
    history: tuple[Progress, ...] = field(repr=False)
    block_sizes: tuple[int, ...] = field(repr=False)
    y: Array | None = field(repr=False)
    bound_y: Array | None = field(repr=False)  # the y that proves a certified bound
    factor: sp.csr_array | None = field(repr=False)  # n rows; X is U U' within each block
    kinds: tuple[Kind, ...] | None = field(default=None, repr=False)  # of the blocks
    lower_bound: float | None = None  # proven bounds on the optimum
    upper_bound: float | None = None
    proven: bool = False  # both are certified, with rounding allowed for
    chain: Chain | None = field(default=None, repr=False)  # shows infeasibility that has no ray

    @property
    def masters(self) -> tuple[str, ...]:
        """Those that ran, in order, after `outer` if that loop ran around them."""
        inner = [row.master for row in self.history if row.method == "outer"]
        later = [row.master for row in self.history if row.method != "outer"]
        names = ["outer", *dict.fromkeys(filter("none".__ne__, inner))] if inner else []
        return tuple(name for name, _ in groupby(names + later))

    @cached_property
    def X(self) -> list[Array] | None:
        """X block by block: a symmetric matrix, or the diagonal of a diagonal block."""
        if self.factor is None:
            return None
        factor, blocks, start = self.factor, [], 0
        sums, squares = factor.sum(axis=1), factor.power(2).sum(axis=1)
        # Slicing a sparse matrix costs more than a small block does, and there may be very many.
        dense = factor.toarray() if factor.shape[1] <= NARROW_FACTOR else None
        for size, kind in zip_longest(self.block_sizes, self.kinds or ()):
            rows = slice(start, start + abs(size))
            if kind and not kind.is_factored:
                blocks.append(sums[rows])
            elif size < 0:
                blocks.append(squares[rows])
            else:
                U = factor[rows].toarray() if dense is None else dense[rows]
                blocks.append(U @ U.T)
            start = rows.stop
        return blocks

    def to_dict(self) -> dict[str, Any]:
        """The object that `sdpcut solve --json` prints."""
        return {
            "status": self.status.value,
            "stop_reason": self.stop_reason.value,
            "objective": self.objective,
            "bound": self.bound,
            "bound_certified": self.bound_certified,
            "lower_bound": self.lower_bound,
            "upper_bound": self.upper_bound,
            "proven": self.proven,
            "errors": None if self.errors is None else list(self.errors),
            "min_eigenvalue": self.min_eigenvalue,
            "rounds": self.rounds,
            "cuts": self.cuts,
            "seconds": self.seconds,
            "peak_memory": self.peak_memory,
            "method": self.method,
            "init": self.init,
            "warnings": list(self.warnings),
            "nodes": self.nodes,
            "masters": list(self.masters),
            "notes": list(self.notes),
        }
