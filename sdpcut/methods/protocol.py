"""What passes between the solver and a master.

A master yields one `Round` per round, in the standard form's signs. It only proposes: the judge
decides what a point is worth.
"""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Flag, auto

import numpy as np

from sdpcut.core.budget import Budget
from sdpcut.core.kinds import Kind
from sdpcut.core.point import Point, Start
from sdpcut.core.settings import Settings
from sdpcut.core.standard import StandardForm
from sdpcut.core.status import StopReason
from sdpcut.linalg.arrays import Array

# What numerical trouble raises. Anything else is a fault of sdpcut's, or the caller's own.
BREAKDOWNS = (np.linalg.LinAlgError, FloatingPointError, OverflowError, MemoryError)

# Work is counted from sizes, so that runs repeat, in passes over one number: about a nanosecond.
BLAS_SPEED = 20  # multiply-adds that BLAS does in the time of one pass


@dataclass(frozen=True, eq=False)
class Round:
    """A master's point after one round, and its own estimates of the point's worth."""

    method: str
    master: str  # what solved the relaxation, in a word for the progress table
    y: Array | None
    factors: Sequence[Array] | None  # X, stack by stack
    bound: float | None  # a lower bound on the standard form, not yet proven
    min_eigenvalue: float | None  # of the matrix that is being cut: X or S(y)
    cuts: int
    gap: float | None = None  # relative, as the fifth DIMACS error
    error: float | None = None  # the largest DIMACS error; the judge is asked when it is small
    feasible: bool = False  # S(y) looks PSD, so y is worth trying as a certified bound
    primal_value: float | None = None  # <C,X>
    x_feasible: bool = False  # X meets its equalities so well that <C,X> is an upper bound
    uses_cone: bool = True  # if not, the pair cuts of `init` had no part in this round
    is_rough: bool = False  # a first-order master found it, so more rounds will not make it exact
    ray: Point | None = None  # a y or an X that may prove the other side infeasible
    stop: StopReason | None = None  # set on a master's last round
    work: float = 0.0  # of this round
    notes: tuple[str, ...] = ()  # lines for the log
    state: Mapping[str, Array] = field(default_factory=dict)  # what else a restart can use


Rounds = Generator[Round, None, None]


class Declined(Exception):
    """Raised by a master that leaves the problem to the next. The message is for the log."""


class Part(Flag):
    """Of another master's point."""

    Y = auto()
    X = auto()


@dataclass(frozen=True)
class Cost:
    """What a master expects a whole solve to take. Memory is in bytes."""

    work: float
    memory: float


@dataclass(frozen=True, kw_only=True)
class Master:
    """All that the solver knows of a master."""

    name: str
    rounds: Callable[[StandardForm, Settings, Budget, Start], Rounds]
    cost: Callable[[StandardForm], Cost]
    starts_from: Part
    state_prefix: str  # of the names in its rounds' `state`, which checkpoints store
    # Other kinds reach it as PSD blocks, if they have such a form.
    takes: frozenset[Kind] = frozenset({Kind.SEMIDEFINITE})
    splits_cliques: bool = False  # many small blocks may cost it less than a large sparse one
    keeps_equalities: bool = False  # it does better with them than with their substitution
    cuts_x: bool = False  # it relaxes X and not the slack, so its X is no point to start from
    first_order: bool = False  # it cannot finish what the others stall on
    rests_at_eps: bool = False  # to be more accurate, it must start again with a smaller eps

    def resumes(self, start: Start) -> bool:
        """Whether the start is one of this master's own rounds."""
        return any(name.startswith(self.state_prefix) for name in start.state)

    def usable(self, start: Start) -> Start:
        if self.resumes(start):
            return start
        y = start.y if Part.Y in self.starts_from else None
        return Start(y, start.factors if Part.X in self.starts_from else None)
