"""What to do when the judge refuses points that their master takes for optimal."""

import math

import numpy as np

from sdpcut.linalg.arrays import Array
from sdpcut.methods.protocol import Round

# After this many refused points the master is asked for more accuracy, down to this share of eps.
PATIENCE = 3
TIGHTEST = 1e-6
# After so many that did not bring the error to such a share, points do not come back from the
# face. A first-order master gains far less in a round.
IDLE = 2 * PATIENCE, 0.5
IDLE_FIRST_ORDER = 40, 0.9


class Refusals:
    """A master sees only the DIMACS errors, and those of the presolved problem."""

    def __init__(self, eps: float) -> None:
        self._eps = self.accuracy = eps  # what the master should aim at
        self.are_hopeless = False
        self._count = self._idle = self._asked = 0
        self._record = math.inf

    def is_due(self) -> bool:
        """Whether to try a costly repair. Each time that it is tried, the wait doubles."""
        self._asked += 1
        return self._asked > 1 and self._asked.bit_count() == 1

    def add(self, current: Round, error: float, first_order: bool, y: Array | None = None) -> None:
        """With the error that the judge found, and the round's y as it came back from presolve."""
        eps, own = self._eps, current.error or 0
        if not own <= eps < error:
            return
        self._idle += 1
        most, share = IDLE_FIRST_ORDER if first_order else IDLE
        if error < share * self._record:
            self._idle, self._record = 0, error
        self.are_hopeless = self._idle >= most or _is_swamped(current.y, y)
        if own <= self.accuracy:
            self._count += 1
            if self._count % PATIENCE == 0:
                self.accuracy = max(own * eps / error / 2, TIGHTEST * eps)


def _is_swamped(own: Array | None, restored: Array | None) -> bool:
    """Whether the way back from a face has made y so large that none of its digits is left.

    Each step of facial reduction about squares it, and more accuracy on the face does not help.
    """
    if own is None or restored is None:
        return False
    rounding = np.finfo(float).eps * np.abs(restored).max(initial=0)
    return bool(rounding > 1 + np.abs(own).max(initial=0))
