"""The alternating direction method on the problem in y, which is Douglas-Rachford splitting.

Its one variable is w = X / σ - S. A step projects w onto the cone, which parts it into X and S, and
then takes the y that best fits both. What is left, the *move*, is zero only at a solution.
"""

import numpy as np

from sdpcut.linalg.arrays import Array
from sdpcut.methods.rebased.splitting import tuning
from sdpcut.methods.rebased.splitting.anderson import Anderson
from sdpcut.methods.rebased.splitting.penalty import Penalty
from sdpcut.methods.rebased.splitting.scaled import Iterate, Scaled


class Admm:
    def __init__(self, problem: Scaled, x: Array, y: Array, sigma: float, eps: float) -> None:
        self.problem, self.steps = problem, 0
        self._anderson, self._penalty = Anderson(len(x)), Penalty(eps)
        self._tolerance = tuning.ROUGHEST
        self.move = np.zeros_like(x)
        self._restart(x / sigma + problem.At @ y - problem.C, y, sigma)

    def round(self) -> Iterate:
        p, steps = self.problem, max(tuning.ROUND_STEPS, int(tuning.ROUND_SHARE * self.steps))
        for _ in range(steps - 1):
            self._step(p.estimate(self._w, self._tolerance))
        while True:
            w, projection = self._w, p.project(self._w, self._tolerance)
            if self._step(projection.value):
                break
        self.steps += steps
        # The steps' y also serves X. This one only fits S, and so is nearer to feasible.
        return Iterate(w, projection, self._y - p.solve(p.A @ self.move), self.sigma)

    def review(self, point: Iterate, errors: tuple[float, float]) -> None:
        """Adapt σ to the errors of X and of y at the end of a round."""
        if (sigma := self._penalty.reviewed(point, errors, self.steps)) != self.sigma:
            self._restart(point.x / sigma - point.s, self._y, sigma)

    def go_on_from(self, point: Iterate) -> None:
        self._restart(point.x / self.sigma - point.s, point.y, self.sigma)

    def _restart(self, w: Array, y: Array, sigma: float) -> None:
        self._w, self._y, self.sigma = w, y, sigma
        self._fit = self.problem.At @ y - self.problem.C
        self._plain: Array | None = None  # where the last step would have led without mixing
        self._last = np.inf
        self._anderson.forget()

    def _step(self, x: Array) -> bool:
        """From the projection of w. False if w was a mixture that fell back, and is dropped."""
        p, w = self.problem, self._w
        s = x - w
        # As a correction of the last y, so that a rough solve errs by a share of the move.
        y = self._y + p.solve(p.b / self.sigma - p.A @ (x + s + self._fit))
        fit = p.At @ y - p.C
        move = fit + s
        norm = float(np.linalg.norm(move))
        p.work += 2 * p.product_work + tuning.STEP_PASSES * len(w) + tuning.CONE_OVERHEAD
        if self._plain is not None and not norm <= tuning.SETBACK * self._last:
            self._w, self._plain = self._plain, None
            self._anderson.forget()
            return False
        self._y, self._fit, self.move, self._last = y, fit, move, norm
        plain = w + tuning.RELAXATION * move
        self._w = self._anderson.mixed(plain, move)
        self._plain = None if self._w is plain else plain
        relative = norm / (float(np.linalg.norm(w)) or 1.0)
        self._tolerance = min(tuning.ROUGHEST, tuning.ROUGH_SHARE * relative)
        return True
