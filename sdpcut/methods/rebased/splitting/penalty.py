"""The penalty σ of the alternating direction method.

A larger σ lets X move further in a step, and brings y nearer to feasible. Two ratios say what it
should be. The bound on the steps is least when σ is the way that X has to go over that of S, which
their last moves estimate (as for PDLP's primal weight). And the run ends soonest when both errors
reach eps together. σ follows the first, and once one error is small, a geometric mean of the two.
Once one error has more to spare than the other lacks, σ follows the second alone to trade them.
"""

import math

import numpy as np

from sdpcut.linalg.arrays import Array
from sdpcut.methods.rebased.splitting import tuning
from sdpcut.methods.rebased.splitting.scaled import Iterate


class Penalty:
    def __init__(self, eps: float) -> None:
        self._eps, self._near = eps, max(eps, tuning.NEAR)
        self._anchor: tuple[Array, Array] | None = None  # X and S at the last review
        self._leans: list[float] = []  # since then
        self._due = 0.0

    def reviewed(self, point: Iterate, errors: tuple[float, float], steps: int) -> float:
        """The σ to go on with, after a round that ended with these errors of X and y."""
        self._leans.append(_lean(errors[1], errors[0]) if min(errors) < self._near else 0.0)
        if steps < self._due:
            return point.sigma
        may_trade = math.sqrt(math.prod(errors)) < self._eps < max(errors)
        x, s = point.x, point.s
        lean = float(np.mean(self._leans)) * (1.0 if may_trade else tuning.ERROR_WEIGHT)
        if self._anchor is not None and not may_trade:
            of_x, of_s = np.linalg.norm(x - self._anchor[0]), np.linalg.norm(s - self._anchor[1])
            lean += _lean(float(of_x), float(point.sigma * of_s))
        self._anchor, self._leans, self._due = (x, s), [], (1 + tuning.REVIEW_SHARE) * steps
        lean *= tuning.SIGMA_POWER
        if abs(lean) < math.log(tuning.SIGMA_BAND):
            return point.sigma
        most = math.log(tuning.MOST_SIGMA_CHANGE)
        return point.sigma * math.exp(min(max(lean, -most), most))


def _lean(above: float, below: float) -> float:
    """The logarithm of their ratio, which stays moderate where one is zero."""
    floor = max(above, below) / tuning.MOST_SIGMA_CHANGE**3
    return math.log((above + floor) / (below + floor)) if 0 < floor < math.inf else 0.0
