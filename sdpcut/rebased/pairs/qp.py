"""The master problem over finitely many cuts: a convex QP in the cuts' weights.

    min  s'w + |g - R B w|² / 2    over  w >= 0,  sum w = total

B is sparse, with three entries for a pair cut, and there are many more cuts than rows of R. So
each Newton system is solved in the space of R's rows, which a general QP solver would not do.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dpotrf, dpotrs

from sdpcut.arrays import Array
from sdpcut.rebased.pairs import tuning
from sdpcut.rounds import Budget


@dataclass(frozen=True, eq=False)
class WeightsQP:
    Rt: Array  # R, transposed
    B: sp.csr_array
    s: Array
    g: Array
    total: float
    out_of_reach: float = 0.0  # the part of the squared residual that no w changes

    def solve(self, accuracy: float, budget: Budget) -> Array:
        """Weights, by Mehrotra's method.

        The duality gap ends below `accuracy` times the squared residual. That bounds the relative
        error of the residual, which is the step in y.
        """
        Bt = self.B.T.tocsr()
        w = np.full(len(self.s), self.total / len(self.s))
        gradient, squared = self._gradient(w, Bt)
        level = gradient.min() - np.ptp(gradient) - 1e-9
        z = gradient - level
        best, best_gap = w, np.inf
        for _ in range(tuning.QP_ITERATIONS):
            gap = w @ gradient - self.total * gradient.min()
            if gap < best_gap:
                best, best_gap = w, gap
            # Once w'z is far below the true gap, rounding has taken over.
            if not gap > accuracy * squared or w @ z < tuning.QP_NOISE * gap:
                break
            budget.check()
            try:
                newton = _Newton(self, Bt, w, z, gradient - level)
            except np.linalg.LinAlgError:
                break
            dw, dz, _ = newton.direction(0.0)
            length = min(_reach(w, dw), _reach(z, dz))
            centring = ((w + length * dw) @ (z + length * dz) / (w @ z)) ** 3
            dw, dz, dlevel = newton.direction(centring * (w @ z) / len(w) - dw * dz)
            length = min(_reach(w, dw), _reach(z, dz))
            w, z, level = w + length * dw, z + length * dz, level + length * dlevel
            gradient, squared = self._gradient(w, Bt)
        return best

    def _gradient(self, w: Array, Bt: sp.csr_array) -> tuple[Array, float]:
        residual = self.g - (self.B @ w) @ self.Rt
        return self.s - Bt @ (self.Rt @ residual), float(residual @ residual) + self.out_of_reach


class _Newton:
    """The system (Z/W + B'R'RB) dw = rhs at one point, factored by Woodbury's identity."""

    def __init__(self, qp: WeightsQP, Bt: sp.csr_array, w: Array, z: Array, excess: Array) -> None:
        self.Rt, self.B, self.Bt = qp.Rt, qp.B, Bt
        self.w, self.z, self.excess, self.theta = w, z, excess, w / z
        self.missing = qp.total - w.sum()
        scaled = self.B.copy()
        scaled.data *= self.theta[scaled.indices]
        normal = self.Rt.T @ ((scaled @ Bt) @ self.Rt)
        normal.flat[:: len(normal) + 1] += 1 + tuning.RIDGE * normal.diagonal()
        self.factor, failed = dpotrf(normal.T, lower=True, overwrite_a=True, clean=False)
        if failed:
            raise np.linalg.LinAlgError("the master's Newton system is singular")
        self.per_level = self._refined(np.ones(len(w)))

    def direction(self, target: Array | float) -> tuple[Array, Array, float]:
        """The changes of w, z and the level that aim at w·z = target."""
        dw = self._refined(target / self.w - self.excess)
        dlevel = (self.missing - dw.sum()) / self.per_level.sum()
        dw += dlevel * self.per_level
        return dw, target / self.w - self.z - dw / self.theta, dlevel

    def _solve(self, rhs: Array) -> Array:
        inner, _ = dpotrs(self.factor, (self.B @ (self.theta * rhs)) @ self.Rt, lower=True)
        return self.theta * (rhs - self.Bt @ (self.Rt @ inner))

    def _refined(self, rhs: Array) -> Array:
        x = self._solve(rhs)
        product = x / self.theta + self.Bt @ (self.Rt @ ((self.B @ x) @ self.Rt))
        return x + self._solve(rhs - product)


def _reach(x: Array, dx: Array) -> float:
    """The longest step, up to 1, that keeps x safely positive."""
    return 1 / max(1.0, float((-dx / x).max()) / tuning.QP_STEP_SHARE)
