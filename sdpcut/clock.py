"""The budget of a run: its time limit, and the caller's wish to stop."""

import math
import time
from collections.abc import Callable

from sdpcut.rounds import Stopped
from sdpcut.status import StopReason


class Clock:
    """A `Budget` that starts now."""

    def __init__(self, limit: float | None, should_stop: Callable[[], bool] | None) -> None:
        self._started = time.perf_counter()
        self._limit = math.inf if limit is None else limit
        self._should_stop = should_stop

    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    def seconds_left(self) -> float:
        return max(self._limit - self.elapsed(), 0.0)

    def check(self) -> None:
        if self._should_stop is not None and self._should_stop():
            raise Stopped(StopReason.INTERRUPTED)
        if not self.seconds_left():
            raise Stopped(StopReason.TIME_LIMIT)
