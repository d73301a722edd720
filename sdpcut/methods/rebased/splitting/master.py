"""Rounds of the splitting master: cheap steps, and Newton steps while those gain faster."""

from collections.abc import Mapping, Sequence

import numpy as np

from sdpcut.core.budget import Budget
from sdpcut.core.point import Point, Start
from sdpcut.linalg.arrays import Array
from sdpcut.linalg.threads import one_thread_pool
from sdpcut.methods.rebased.estimates import Estimator, Pair
from sdpcut.methods.rebased.loop import Proposal
from sdpcut.methods.rebased.pace import PENALTY, Pace
from sdpcut.methods.rebased.splitting import tuning
from sdpcut.methods.rebased.splitting.admm import Admm
from sdpcut.methods.rebased.splitting.cost import step_work
from sdpcut.methods.rebased.splitting.newton import Newton
from sdpcut.methods.rebased.splitting.scaled import Iterate, Scaled


class SplittingMaster:
    """The columns of X's factor are its cuts: the violated eigenvectors of S(y) - X / σ."""

    name = "splitting"
    patience = tuning.PATIENCE

    def __init__(self, estimator: Estimator, eps: float, budget: Budget, start: Start) -> None:
        self._estimator, form = estimator, estimator.form
        self._problem = p = Scaled(form, budget)
        y = np.zeros(form.m) if start.y is None else start.y / p.rows
        x = np.zeros_like(p.C) if start.factors is None else p.own_x(start.factors)
        sigma = (np.linalg.norm(x) or np.linalg.norm(p.b) or 1.0) / (
            np.linalg.norm(p.C - p.At @ y) or 1.0
        )
        sigma, steps = start.state.get("splitting_progress", (sigma, 0))
        self._admm = Admm(p, x, y, float(sigma), eps)
        self._newton: Newton | None = None
        self._admm.steps = int(steps)
        self._eps, self._pace, self._newtons_pace = eps, Pace(), Pace()
        self._counted = self._next_newton = 0.0
        self._last_move = np.zeros_like(x)

    def state(self) -> Mapping[str, Array]:
        sigma, steps = self._admm.sigma, self._admm.steps
        penalty = sigma * self._problem.usual_unit**2
        return {"splitting_progress": np.array([sigma, steps]), PENALTY: np.array([penalty])}

    def polish(self, pair: Pair, eps: float) -> Pair:
        """Polishing takes a dense metric, which this master is there to avoid."""
        return pair

    def inward(self, slack: float) -> None:
        """Its points are on the boundary of the cone."""

    def propose(self, x_is_good: bool) -> Proposal:
        p, method = self._problem, self._newton or self._admm
        # Products gain from threads, and SciPy's eigensolver hardly does.
        with one_thread_pool("numpy"):
            point = method.round()
            y, factors = point.y * p.rows, p.factors(point.projection, point.sigma)
            ray = None if self._newton else self._ray(point)
            p.budget.check()
            lowest = p.form.lowest(y)
        errors = self._errors(y, factors, lowest)
        if self._newton is None:
            self._admm.review(point, errors)
        p.work += step_work(p.form)
        work, self._counted = p.work - self._counted, p.work
        notes = self._choose(point, work, max(errors))
        cuts = sum(int(np.count_nonzero(U.any(axis=1))) for U in factors)
        return Proposal(y, factors, lowest, cuts, work, ray, notes)

    def _errors(self, y: Array, factors: Sequence[Array], lowest: float) -> tuple[float, float]:
        """Of X and of y: each one's violation, or what that is worth in the objective."""
        estimator = self._estimator
        pair = estimator.pair(estimator.primal(factors), estimator.dual(y, lowest))
        errors = pair.errors
        return max(errors.residual, abs(errors.gap - errors.complementarity)), pair.y_error

    def _choose(self, point: Iterate, work: float, error: float) -> tuple[str, ...]:
        """Newton steps get a turn where the end is far, and keep it while they gain faster."""
        p, pace, theirs = self._problem, self._pace, self._newtons_pace
        if self._newton is None:
            pace.add(work, error)
            is_due = self._admm.steps >= tuning.SETTLING_STEPS and p.work >= self._next_newton
            if not (is_due and pace.forecast(self._eps) > pace.spent):
                return ()
            self._newton, self._newtons_pace = Newton(p, point), Pace(pace.error)
            return ("splitting master: Newton steps",)
        theirs.add(work, error)
        if error <= theirs.error:
            self._best = point
        if theirs.spent < tuning.NEWTON_SHARE * pace.spent or theirs.rate() > pace.rate():
            return ()
        if theirs.error < pace.error:
            self._admm.go_on_from(self._best)
        self._newton, self._next_newton = None, tuning.NEWTON_WAIT * p.work
        return ("splitting master: alternating steps again",)

    def _ray(self, point: Iterate) -> Point | None:
        """Without a solution the move tends to a limit, whose two parts are the two rays."""
        p, move, last = self._problem, self._admm.move, self._last_move
        self._last_move = move
        if not np.linalg.norm(move - last) < tuning.STEADY * np.linalg.norm(move):
            return None
        y = p.solve(p.A @ move)
        return Point(y * p.rows, p.factors(p.project(move - p.At @ y), 1.0))
