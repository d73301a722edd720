"""What passes between the driver and a method.

A method is a generator `rounds(form, settings, budget, start)` that yields one `Round` per round,
in the standard form's signs. It only proposes: the judge decides what a point is worth.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from sdpcut.arrays import Array
from sdpcut.status import StopReason


@dataclass(frozen=True, eq=False)
class Round:
    """A method's point after one round, and its own estimates of the point's worth."""

    method: str  # "classic" or "rebased"
    master: str  # what solved the relaxation, in a word for the progress table
    y: Array | None
    factors: Sequence[Array] | None  # X, stack by stack
    bound: float | None  # a lower bound on the standard form, not yet proven
    min_eigenvalue: float | None  # of the matrix that is being cut: X or S(y)
    cuts: int
    gap: float | None = None  # relative, as the fifth DIMACS error
    error: float | None = None  # the largest DIMACS error; the judge is asked when it is small
    feasible: bool = False  # S(y) looks PSD, so y is worth trying as a certified bound
    y_ray: Array | None = None  # perhaps b'y > 0 with -A*(y) PSD: then there is no X
    x_ray: Sequence[Array] | None = None  # perhaps <C,X> < 0 with A(X) = 0: then there is no y
    stop: StopReason | None = None  # set on a method's last round
    notes: tuple[str, ...] = ()  # lines for the log
    state: Mapping[str, Array] = field(default_factory=dict)  # what else a restart can use


@dataclass(frozen=True, eq=False)
class Start:
    """Where a method begins: the point of an earlier method, or of a checkpoint."""

    y: Array | None = None
    factors: Sequence[Array] | None = None
    state: Mapping[str, Array] = field(default_factory=dict)


class Stopped(Exception):
    """Raised by `Budget.check` to leave a round at once."""

    def __init__(self, reason: StopReason) -> None:
        super().__init__(reason)
        self.reason = reason


class Budget(Protocol):
    """The driver's clock and stop request, as much of them as a long round must see."""

    def check(self) -> None:
        """Raise `Stopped` if the run must end. Cheap: call it in every inner loop."""

    def seconds_left(self) -> float:
        """For solvers that take a time limit. Infinite if there is none."""


class Unlimited:
    """The budget that never runs out."""

    def check(self) -> None:
        pass

    def seconds_left(self) -> float:
        return float("inf")
