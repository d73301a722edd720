"""The few points of a run that are worth keeping."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from sdpcut.core.point import Point, Start
from sdpcut.linalg.arrays import Array
from sdpcut.methods.protocol import Round
from sdpcut.presolve import Presolved
from sdpcut.solver.stage import Stage


@dataclass(frozen=True, eq=False)
class Candidate:
    """A point of the original problem, with the largest of its errors as far as they are known."""

    y: Array
    factors: Sequence[Array]
    error: float


class Proposal(NamedTuple):
    """A round, with the stage in whose variables it is."""

    stage: Stage
    round: Round

    def restored(self, error: float) -> Candidate:
        point = self.stage.presolved.restore(Point(self.round.y, self.round.factors))
        assert point.y is not None and point.factors is not None
        return Candidate(point.y, point.factors, error)

    def restored_x(self) -> Sequence[Array]:
        """Alone, since the way back from a face costs y many eigenvalues."""
        presolved, current = self.stage.presolved, self.round
        part = Point(current.y) if presolved.dualised else Point(factors=current.factors)
        factors = presolved.restore(part).factors
        assert factors is not None
        return factors


class _Merit(Enum):
    """What makes a y a promising one for a bound."""

    HIGHEST_CLAIM = auto()
    HIGHEST_FEASIBLE = auto()
    HIGHEST_INTERIOR = auto()
    DEEPEST_INTERIOR = auto()
    LATEST = auto()


class _Leader(NamedTuple):
    score: float
    number: int  # of its round, which may lead by several merits
    presolved: Presolved
    point: Point


class Incumbent:
    """The most accurate round, and the y that promise a good bound.

    Rounds stay in the presolved problem's variables until they are asked for, so adding is cheap.
    """

    def __init__(self) -> None:
        self.latest: Proposal | None = None
        self.best: Proposal | None = None
        self.judged_error: float | None = None  # of the best round, if the judge has seen it
        self._best_error = math.inf
        self._restored: Candidate | None = None
        self._leaders: dict[_Merit, _Leader] = {}
        self._count = 0
        self._inherited: Candidate | None = None
        self._inherited_ys: Sequence[Array] = ()

    def inherit(self, point: Candidate | None, ys: Sequence[Array]) -> None:
        """Take over what an earlier run had found."""
        self._inherited, self._inherited_ys = point, ys

    def add_y(self, proposal: Proposal) -> None:
        """Take note of a round that is known to be no more accurate than the best."""
        self.latest, self._count = proposal, self._count + 1
        self._rank_y(*proposal)

    def add(self, proposal: Proposal, judged: Candidate | None) -> None:
        """Take note of a round. `judged` is its point, if the judge has measured it."""
        stage, current = proposal
        if current.y is None:
            return
        self.add_y(proposal)
        error = judged.error if judged else math.inf if current.error is None else current.error
        # A later relaxation of X is a tighter one, even while its X is no nearer to PSD.
        tighter = self.best is not None and self.best.stage is stage and stage.master.cuts_x
        if current.factors is not None and (
            error <= self._best_error or (tighter and current.bound is not None)
        ):
            self.best, self._best_error, self._restored = proposal, error, judged
            self.judged_error = judged.error if judged else None

    def unjudged(self, below: float) -> Candidate | None:
        """The best round's point, if only its master says that its error is below this."""
        if self.best is None or self.judged_error is not None or self._best_error >= below:
            return None
        return self.best.restored(self._best_error)

    def correct(self, judged: Candidate) -> None:
        """Replace the master's estimate for the best round by the judge's measure."""
        self._restored = judged
        self._best_error = self.judged_error = judged.error

    def point(self) -> Candidate | None:
        """The most accurate point so far."""
        best, inherited = self.best, self._inherited
        if best is None or (inherited is not None and inherited.error < self._best_error):
            return inherited
        self._restored = self._restored or best.restored(self._best_error)
        return self._restored

    def start_for(self, stage: Stage) -> Start | None:
        """The best round, in the variables of another stage."""
        if self.best is None:
            return None
        source, current = self.best
        point = Point(current.y, None if source.master.cuts_x else current.factors)
        if source.presolved is not stage.presolved:
            point = stage.presolved.reduce(source.presolved.restore(point))
        return Start(point.y, point.factors)

    def bound_candidates(self) -> list[Array]:
        """The y, in the original's variables, that may prove a bound or help to repair one."""
        distinct = {leader.number: leader for leader in self._leaders.values()}
        own = (leader.presolved.restore(leader.point).y for leader in distinct.values())
        return [*self._inherited_ys, *(y for y in own if y is not None)]

    def _rank_y(self, stage: Stage, current: Round) -> None:
        presolved, scores = stage.presolved, {_Merit.LATEST: 0.0}
        if (bound := current.bound) is not None:
            scores[_Merit.HIGHEST_CLAIM] = bound
            if current.feasible:
                scores[_Merit.HIGHEST_FEASIBLE] = bound
            depth = current.min_eigenvalue or 0
            if depth > 0 and not (stage.master.cuts_x or presolved.dualised):
                scores |= {_Merit.HIGHEST_INTERIOR: bound, _Merit.DEEPEST_INTERIOR: depth}
        point = Point(factors=current.factors) if presolved.dualised else Point(current.y)
        for merit, score in scores.items():
            if merit not in self._leaders or score >= self._leaders[merit].score:
                self._leaders[merit] = _Leader(score, self._count, presolved, point)
