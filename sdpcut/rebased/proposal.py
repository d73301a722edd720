"""What a master gives the loop."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from sdpcut.arrays import Array
from sdpcut.rebased.quality import Pair


@dataclass(frozen=True, eq=False)
class Proposal:
    """One round's point."""

    y: Array
    factors: Sequence[Array]  # X, stack by stack
    lowest: float  # λ_min(S(y))
    cuts: int


class Master(Protocol):
    name: str

    def propose(self, x_is_good: bool) -> Proposal:
        """Solve the master over the present cuts, and find new ones at its y.

        `x_is_good` says that only y has still to settle, so that short steps are best.
        """

    def polish(self, pair: Pair, eps: float) -> Pair:
        """The last round's pair, with an X nearer to A(X) = b if there is one."""

    def inward(self, slack: float) -> tuple[Array, float] | None:
        """A nearby y with λ_min(S(y)) > 0, and that λ_min, for about `slack` of the objective."""

    def state(self) -> Mapping[str, Array]:
        """What a restart needs besides y and X."""
