"""The metric of one problem: planned once, and formed and factored in every round."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sdpcut.core.blocks import Semidefinite, Stack
from sdpcut.core.budget import Budget
from sdpcut.core.standard import StandardForm
from sdpcut.linalg.arrays import BLAS_SPEED, Array, Matrix, compact
from sdpcut.linalg.systems.dense import add_columns, cholesky_memory, cholesky_work, ridged_cholesky
from sdpcut.linalg.threads import in_parallel
from sdpcut.methods.protocol import Cost
from sdpcut.methods.rebased.metric import tuning
from sdpcut.methods.rebased.metric.dense import DenseFactor, add_piece, triangle_of
from sdpcut.methods.rebased.metric.formulas import Piece
from sdpcut.methods.rebased.metric.share import Share
from sdpcut.methods.rebased.metric.sparse import Elimination, SparseFactor, stiffness


class Columns(NamedTuple):
    """The part B diag(weights) B' of a metric."""

    B: Matrix
    weights: Array


class Factor:
    """Solves H dy + B dx = r and B'dy = e, where B holds the equalities.

    It has the factor of H + B diag(stiffness) B', which is regular even where H alone is not.
    """

    def __init__(self, inner: DenseFactor | SparseFactor, B: Matrix, stiffness: Array) -> None:
        self._inner, self._B, self._stiffness = inner, B, stiffness

    def solve(self, r: Array, e: Array | None = None) -> tuple[Array, Array]:
        """Without e, which is then zero, r may have several columns."""
        if e is None:
            return self._inner.solve(r, np.zeros((len(self._stiffness), *r.shape[1:])))
        return self._inner.solve(r + self._B @ (self._stiffness * e), e)


def metric_of(form: StandardForm) -> "Metric":
    """The plan is kept while the form lives: a master's cost and its runs all need it."""
    return form.derived(Metric)


class Metric:
    def __init__(self, form: StandardForm) -> None:
        self._m, self._stacks = form.m, form.stacks
        blocks = [stack for stack in form.semidefinite if stack.is_matrix]
        self._shares: dict[Stack, Share] = {stack: Share(stack) for stack in blocks}
        self._B = form.equalities.A if form.equalities else sp.csr_array((form.m, 0))

    @cached_property
    def factoring(self) -> Cost:
        """Of one factorisation, without the forming."""
        if (plan := self._elimination) is not None:
            return Cost(plan.fronts.work, plan.memory)
        return self._dense_factoring

    @property
    def solving(self) -> float:
        """The work of a solve with the factor, for each of many right-hand sides."""
        if (plan := self._elimination) is not None:
            return plan.solving
        return 2 * self._m**2 / BLAS_SPEED

    @cached_property
    def forming(self) -> float:
        """The work of forming the metric."""
        return sum(share.work for share in self._shares.values())

    def dense(
        self,
        products: Sequence[tuple[Semidefinite, Array, Array]],
        columns: Sequence[Columns],
        budget: Budget,
        threads: int = 1,
    ) -> Array:
        """The sum of A (U ⊗ V) A* over `products`, and of `columns`, in its lower triangle."""
        H = np.zeros((self._m, self._m))
        pieces = {stack: share.pieces for stack, share in self._shares.items()}
        for piece, values in self._formed(pieces, products, budget, threads):
            add_piece(H, piece, values)
        for B, weights in columns:
            add_columns(H, B, weights, budget.check)
        return H

    def factor(
        self,
        products: Sequence[tuple[Semidefinite, Array, Array]],
        columns: Sequence[Columns],
        budget: Budget,
        threads: int = 1,
    ) -> Factor:
        """`products` must hold each stack of PSD blocks once, in order."""
        B = self._B
        if (plan := self._elimination) is not None:
            formed = self._formed(plan.pieces, products, budget, threads)
            V = sp.hstack([sp.csc_array(B[:, :0]), *(sp.csc_array(c.B) for c in columns)], "csc")
            weights = np.concatenate([[], *(part.weights for part in columns)])
            inner = SparseFactor(plan, formed, V, weights, B, budget)
            return Factor(inner, B, inner.stiffness)
        H = self.dense(products, columns, budget, threads)
        if len(weights := stiffness(H.diagonal(), B)):
            add_columns(H, self._compact_B, weights, budget.check)
        R = ridged_cholesky(H, self._diagonal_terms(products), check=budget.check)
        return Factor(DenseFactor(R, B.toarray()), self._compact_B, weights)

    def factor_of_root(self, G: Array) -> Factor:
        """For H = G G'."""
        B, weights = self._B.toarray(), stiffness(np.vecdot(G, G), self._B)
        R = triangle_of(np.hstack([G, B * np.sqrt(weights)]).T)
        return Factor(DenseFactor(R, B), self._compact_B, weights)

    def _formed(
        self,
        pieces: Mapping[Stack, Sequence[Piece]],
        products: Sequence[tuple[Semidefinite, Array, Array]],
        budget: Budget,
        threads: int,
    ) -> Iterator[tuple[Piece, Array]]:
        def form(task: tuple[Piece, Array, Array]) -> tuple[Piece, Array]:
            piece, U, V = task
            values = piece.values(U, V)
            return piece, values if V is U else (values + piece.values(V, U)) / 2

        tasks = [(piece, U, V) for stack, U, V in products for piece in pieces[stack]]
        threads = threads if self.forming >= tuning.THREADED_WORK else 1
        with closing(in_parallel(form, tasks, threads)) as formed:
            for each in formed:
                budget.check()
                yield each

    def _diagonal_terms(self, products: Sequence[tuple[Semidefinite, Array, Array]]) -> Array:
        """About the size of the terms that form each diagonal entry of the metric."""
        total = np.zeros(self._m)
        for stack, W, _ in products:
            own = W.diagonal(axis1=1, axis2=2)
            sizes = own[stack.block, stack.i] * own[stack.block, stack.j]
            total += self._shares[stack].squares @ sizes
        return total

    @cached_property
    def _compact_B(self) -> Matrix:
        return compact(self._B)

    @property
    def _dense_factoring(self) -> Cost:
        order = float(self._m + self._B.shape[1])
        return Cost(cholesky_work(order), cholesky_memory(order))

    @cached_property
    def _elimination(self) -> Elimination | None:
        """The plan of a sparse factorisation, if that is cheaper than a dense one."""
        if self._m < tuning.LEAST_SPARSE_ORDER:
            return None
        vectors = [s for s in self._stacks if s not in self._shares and s.A is not self._B]
        parts = [
            (sp.csr_array((0, self._m)), 1),
            *(p for s in vectors for p in s.metric_patterns()),
        ]
        Vt = sp.vstack([pattern for pattern, _ in parts], format="csr")
        signs = np.concatenate([np.full(pattern.shape[0], sign) for pattern, sign in parts])
        most = min(self._dense_factoring.work, tuning.HOPELESS_WORK)
        return Elimination.of(list(self._shares.values()), Vt, signs, self._B.T.tocsr(), most)
