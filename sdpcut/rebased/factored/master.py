"""Rounds of the matrix-free master: turn the cuts, step, add the lowest eigenvectors."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sdpcut.arrays import Array
from sdpcut.rebased import cost
from sdpcut.rebased.faces import far_out, find_faces, without_faces
from sdpcut.rebased.factored import tuning
from sdpcut.rebased.factored.bounded import BoundedForm
from sdpcut.rebased.factored.diagonal import RowLengths
from sdpcut.rebased.factored.eigen import eigensolver
from sdpcut.rebased.factored.operator import Operator
from sdpcut.rebased.factored.scaling import ColumnScaling, FaceScaling, RowScaling, Scaling
from sdpcut.rebased.factored.turning import Hold, Turning
from sdpcut.rebased.proposal import Proposal
from sdpcut.rebased.quality import Gauge, Pair
from sdpcut.rounds import Budget, Start
from sdpcut.settings import Settings


class FactoredMaster:
    """X = U U', whose columns are the cuts. Work and memory grow as (n + entries) × rank."""

    name = "matrix-free"

    def __init__(self, gauge: Gauge, settings: Settings, budget: Budget, start: Start) -> None:
        self.gauge, self.budget, self.new_cuts = gauge, budget, settings.cuts
        self.form = BoundedForm(gauge.form, gauge.lift)
        stacks = self.form.stacks
        self.operators = [Operator(stack) for stack in stacks]
        self.eigensolvers = [eigensolver(stack) for stack in stacks]
        self.least_turns = max(solver.least_turns for solver in self.eigensolvers)
        entries = sum((np.diff(stack.A.indptr) for stack in stacks), np.zeros(len(self.form.b)))
        self.lengths = [RowLengths(stack, entries) for stack in stacks]
        self.norms = np.where(entries > 0, self.form.squared_norms(), 1.0)
        self.lowest, self.work = -np.inf, 0.0
        offset = len(stacks) - len(gauge.form.stacks)
        self.faces = [replace(face, stack=face.stack + offset) for face in find_faces(gauge.form)]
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
        hold = Hold(self.y, self.sigma / self.norms, self.form.bounds)
        turning = Turning(self.operators, self._scalings(), self.factors, self.form.b, hold)
        turns = turning.run(self.least_turns, self.budget)
        self.work += cost.turning(self.form.stacks, self.factors, turns)
        wish = hold.wish(turning.residual)
        y = hold.clip(wish)
        residual, taken_up = (y - self.y) / hold.give, (wish - y) / hold.give
        found = [_compressed(U) for U in turning.factors]
        self._cut(y, found)
        self._adapt(turning, turns, y, residual)

        y = self.form.standard_y(y)
        self.y = self.form.own_y(y)
        fitted = [rows.fitted(U, residual) for rows, U in zip(self.lengths, found, strict=True)]
        cuts = sum(U.shape[0] * U.shape[2] for U in self.factors)
        return Proposal(y, self.form.standard_factors(fitted, taken_up), self.lowest, cuts)

    def _begin(self, start: Start) -> None:
        if "factored_sigma" in start.state and start.y is not None and start.factors is not None:
            self.sigma = float(start.state["factored_sigma"][0])
            self.y = self.form.own_y(start.y)
            self.factors = [_compressed(U) for U in self.form.own_factors(start.factors)]
            return
        stacks, m = self.form.stacks, len(self.form.b)
        size_X = np.linalg.norm(self.form.b / np.sqrt(self.norms)) or 1.0
        size_S = np.sqrt(sum(stack.weight @ stack.C**2 for stack in stacks)) or 1.0
        self.sigma, self.y, self.factors = float(size_S / size_X), np.zeros(m), []
        rng, n = np.random.default_rng(0), sum(stack.rows.size for stack in stacks)
        for stack in stacks:
            rank = cost.first_rank(stack)
            length = np.sqrt(size_X / np.sqrt(n) / rank)
            self.factors.append(length * rng.normal(size=(*stack.rows.shape, rank)))
        for face in self.faces:
            a, U = face.a[:, :, None], self.factors[face.stack]
            U -= a * (a.mT @ U) / np.vdot(a, a)
        self.factors = [_compressed(U) for U in self.factors]

    def _scalings(self) -> list[Scaling]:
        y = without_faces(self.faces, self.y)
        diagonals = [stack.slack(y)[stack.i == stack.j] for stack in self.form.stacks]
        size_S = float(np.abs(np.concatenate(diagonals)).mean()) or 1.0
        sigma, least = self.sigma / size_S, min(abs(self.lowest) / size_S, 1.0)
        scalings: list[Scaling] = []
        for rows, U in zip(self.lengths, self.factors, strict=True):
            seen = min(1.0, 2 * len(self.y) / U.shape[1] ** 2)  # the share of X that A sees
            scalings.append(
                RowScaling(2 * sigma * rows.held)
                if len(rows.constraint)
                else ColumnScaling(U, sigma * seen, least)
            )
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

    def _adapt(self, turning: Turning, turns: int, y: Array, residual: Array) -> None:
        """Change σ so that the errors on the two sides fall together."""
        scale = 1 + 2 * abs(float(self.form.b @ y))
        primal = max(np.linalg.norm(residual) / self.gauge.form.size_b, abs(y @ residual) / scale)
        lifted = -min(self.lowest, 0.0) * (turning.u @ turning.u)
        dual = max(lifted, abs(turning.gradient @ turning.u + lifted)) / scale
        if turns < tuning.EASY_TURNS:
            dual *= tuning.EASY_WEIGHT
        if primal > tuning.SIGMA_BAND * dual and turns < tuning.MOST_TURNS:
            self.sigma *= tuning.SIGMA_CHANGE
        elif dual > tuning.SIGMA_BAND * primal:
            self.sigma /= tuning.SIGMA_CHANGE


def _compressed(U: Array) -> Array:
    """The same X with orthogonal columns, largest first, less the negligible ones."""
    weight, Q = np.linalg.eigh(U.mT @ U)
    keep = max(1, int((weight > tuning.DROP_SHARE * weight[:, -1:]).any(axis=0).sum()))
    return U @ Q[:, :, ::-1][:, :, :keep]
