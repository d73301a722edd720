"""Rounds of the matrix-free master: minimise, step in y, add the lowest eigenvectors."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sdpcut.core.budget import Budget
from sdpcut.core.dimacs import value_scale
from sdpcut.core.point import Start
from sdpcut.core.settings import Settings
from sdpcut.linalg.arrays import Array
from sdpcut.methods.rebased.estimates import Estimator, Pair
from sdpcut.methods.rebased.faces import far_out, find_faces, without_faces
from sdpcut.methods.rebased.loop import Proposal
from sdpcut.methods.rebased.matrix_free import tuning
from sdpcut.methods.rebased.matrix_free.bounded import BoundedForm
from sdpcut.methods.rebased.matrix_free.cost import first_rank, step_work
from sdpcut.methods.rebased.matrix_free.diagonal import RowLengths
from sdpcut.methods.rebased.matrix_free.eigen import eigensolver
from sdpcut.methods.rebased.matrix_free.lagrangian import Lagrangian, Proximal
from sdpcut.methods.rebased.matrix_free.operator import Operator
from sdpcut.methods.rebased.matrix_free.scaling import (
    ColumnScaling,
    FaceScaling,
    RowScaling,
    Scaling,
)
from sdpcut.methods.rebased.matrix_free.tangent import Tangent
from sdpcut.methods.rebased.pace import PENALTY


class MatrixFreeMaster:
    """X = U U', whose columns are the cuts. Work and memory grow as (n + entries) × rank."""

    name = "matrix-free"
    patience = tuning.PATIENCE

    def __init__(
        self, estimator: Estimator, settings: Settings, budget: Budget, start: Start
    ) -> None:
        self.estimator, self.budget, self.new_cuts = estimator, budget, settings.cuts
        self.form = BoundedForm(estimator.form, estimator.lift)
        stacks = self.form.stacks
        offset = len(stacks) - len(estimator.form.semidefinite)
        self.faces = [
            replace(face, stack=face.stack + offset) for face in find_faces(estimator.form)
        ]
        self.operators = [
            Operator(stack, [face for face in self.faces if face.stack == k])
            for k, stack in enumerate(stacks)
        ]
        self.eigensolvers = [eigensolver(operator) for operator in self.operators]
        self.least_steps = max(solver.least_steps for solver in self.eigensolvers)
        entries = sum((np.diff(stack.A.indptr) for stack in stacks), np.zeros(len(self.form.b)))
        self.lengths = [RowLengths(stack, entries) for stack in stacks]
        self.norms = np.where(entries > 0, self.form.squared_norms(), 1.0)
        self.lowest = -np.inf
        self._begin(start)
        self.y: Array = far_out(stacks, self.faces, self.y, settings.eps)

    def state(self) -> Mapping[str, Array]:
        return {"factored_sigma": np.array([self.sigma])}

    def polish(self, pair: Pair, eps: float) -> Pair:
        """Polishing takes a dense metric, which this master is there to avoid."""
        return pair

    def inward(self, slack: float) -> None:
        """First-order steps are too coarse to find the interior."""

    def propose(self, x_is_good: bool) -> Proposal:
        proximal = Proximal(self.y, self.sigma / self.norms, self.form.bounds)
        lagrangian = Lagrangian(self.operators, self.factors, self.form.b, proximal).cheapest()
        steps = lagrangian.run(self._scalings(lagrangian.factors), self.least_steps, self.budget)
        stacks = [operator.stack for operator in self.operators]
        each = step_work(stacks, [U.shape[2] for U in self.factors])
        found, y = [_compressed(U) for U in lagrangian.factors], lagrangian.y
        binds = y == proximal.unprojected(lagrangian.residual)
        # Where y is at a bound, slacks take up the rest of b - A(X).
        residual = (y - self.y) / proximal.step_size
        fitted = [rows.fitted(U, residual) for rows, U in zip(self.lengths, found, strict=True)]
        taken_up = (lagrangian.residual - residual) * ~binds
        tangent = Tangent(self.operators, lagrangian.factors, binds, steps, self.budget)
        if tangent.is_affordable:
            moved = tangent.step(residual)
            left, before = self._residual(moved), self._residual(fitted)
            if np.linalg.norm(left[binds]) < tuning.MENDED * np.linalg.norm(before[binds]):
                fitted, taken_up = list(map(_compressed, moved)), (left - residual) * ~binds
                residual = np.where(binds, left, residual)
                y = proximal.project(y + tangent.multipliers(lagrangian.gradients))
        share = tuning.SINGLE_WORK if lagrangian.u.dtype == np.float32 else 1.0
        work = (share * (steps + tangent.steps) + tuning.EIGEN_WORK) * each
        self._cut(y, found)
        self._adapt(lagrangian, steps, y, residual)

        y = self.form.standard_y(y)
        self.y = self.form.own_y(y)
        cuts = sum(U.shape[0] * U.shape[2] for U in self.factors)
        return Proposal(y, self.form.standard_factors(fitted, taken_up), self.lowest, cuts, work)

    def _residual(self, factors: list[Array]) -> Array:
        parts = zip(self.operators, factors, strict=True)
        return self.form.b - sum(operator.applied(U, U) for operator, U in parts)

    def _begin(self, start: Start) -> None:
        stacks, m = self.form.stacks, len(self.form.b)
        size_X = np.linalg.norm(self.form.b / np.sqrt(self.norms)) or 1.0
        size_S = np.sqrt(sum(stack.weight @ stack.C**2 for stack in stacks)) or 1.0
        usual = 1 / start.state.get(PENALTY, [size_X / size_S])[0]
        self.sigma = float(start.state.get("factored_sigma", [usual])[0])
        self.y = np.zeros(m) if start.y is None else self.form.own_y(start.y)
        if start.factors is not None:
            self.factors = [_compressed(U) for U in self.form.own_factors(start.factors)]
            return
        self.factors = []
        rng, n = np.random.default_rng(0), sum(stack.rows.size for stack in stacks)
        for stack in stacks:
            rank = first_rank(stack)
            length = np.sqrt(size_X / np.sqrt(n) / rank)
            self.factors.append(length * rng.normal(size=(*stack.rows.shape, rank)))
        for face in self.faces:
            a, U = face.a[:, :, None], self.factors[face.stack]
            U -= a * (a.mT @ U) / np.vdot(a, a)
        self.factors = [_compressed(U) for U in self.factors]

    def _scalings(self, factors: list[Array]) -> list[Scaling]:
        y = without_faces(self.faces, self.y)
        diagonals = [op.stack.slack(y)[op.stack.i == op.stack.j] for op in self.operators]
        size_S = float(np.abs(np.concatenate(diagonals)).mean()) or 1.0
        sigma, least = self.sigma / size_S, min(abs(self.lowest) / size_S, 1.0)
        scalings: list[Scaling] = []
        parts = zip(self.operators, self.lengths, factors, diagonals, strict=True)
        for operator, rows, U, diagonal in parts:
            if len(rows.constraint):
                weights = np.abs(diagonal).reshape(U.shape[:2]) / size_S
                weights += operator.row_curvature(U, sigma / self.norms)
                scalings.append(RowScaling(weights, 2 * sigma * rows.held, U.dtype))
            else:
                seen = min(1.0, 2 * len(self.y) / U.shape[1] ** 2)  # the share of X that A sees
                scalings.append(ColumnScaling(U, sigma * seen, least))
        for face in self.faces:
            k = face.stack
            stiffness = abs(self.y[face.constraint]) * np.vdot(face.a, face.a) / size_S
            scalings[k] = FaceScaling(scalings[k], face.a, float(stiffness))
        return scalings

    def _cut(self, y: Array, factors: list[Array]) -> None:
        """Add the violated eigenvectors of S(y) that are new, each at a small weight."""
        self.lowest, self.factors = np.inf, []
        for U, solver in zip(factors, self.eigensolvers, strict=True):
            wanted = self.new_cuts or max(tuning.NEW_CUTS, int(tuning.CUT_GROWTH * U.shape[2]))
            values, vectors = solver.lowest(y, U, wanted, self.budget)
            self.lowest = min(self.lowest, float(values.min()))
            Q = U / np.linalg.norm(U, axis=1, keepdims=True).clip(np.finfo(float).tiny)
            new = (values < 0) & (1 - ((Q.mT @ vectors) ** 2).sum(axis=1) > tuning.NEW_SHARE)
            cuts = vectors * np.sqrt(np.where(new, -values / self.sigma, 0.0))[:, None]
            self.factors.append(_compressed(np.concatenate([U, cuts[:, :, new.any(0)]], axis=2)))

    def _adapt(self, lagrangian: Lagrangian, steps: int, y: Array, residual: Array) -> None:
        """Change σ so that the errors on the two sides fall together."""
        scale = value_scale(*[float(self.form.b @ y)] * 2)
        primal = max(
            np.linalg.norm(residual) / self.estimator.form.size_b, abs(y @ residual) / scale
        )
        lifted = -min(self.lowest, 0.0) * (lagrangian.u @ lagrangian.u)
        dual = max(lifted, abs(lagrangian.gradient @ lagrangian.u + lifted)) / scale
        if steps < tuning.EASY_STEPS:
            dual *= tuning.EASY_WEIGHT
        if primal > tuning.SIGMA_BAND * dual and steps < tuning.MOST_STEPS:
            self.sigma *= tuning.SIGMA_CHANGE
        elif dual > tuning.SIGMA_BAND * primal:
            self.sigma /= tuning.SIGMA_CHANGE


def _compressed(U: Array) -> Array:
    """The same X with orthogonal columns, largest first, less the negligible ones."""
    U = U.astype(float, copy=False)
    weight, Q = np.linalg.eigh(U.mT @ U)
    keep = max(1, int((weight > tuning.DROP_SHARE * weight[:, -1:]).any(axis=0).sum()))
    return U @ Q[:, :, ::-1][:, :, :keep]
