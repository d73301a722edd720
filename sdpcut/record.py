"""The few points of a run that are worth keeping."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from sdpcut.arrays import Array
from sdpcut.presolve import Presolved
from sdpcut.rounds import Round


@dataclass(frozen=True, eq=False)
class Point:
    """A point of the original problem, with the largest of its errors as far as they are known."""

    y: Array
    factors: Sequence[Array]
    error: float


class Record:
    """The most accurate round, and the y that promise a good bound.

    Rounds stay in the presolved problem's variables until they are asked for, so adding is cheap.
    """

    def __init__(self, presolved: Presolved) -> None:
        self.presolved = presolved
        self.latest: Round | None = None
        self.best: Round | None = None
        self._best_error = math.inf
        self._restored: Point | None = None
        self._leaders: dict[str, tuple[float, Array]] = {}
        self._inherited: Point | None = None
        self._inherited_ys: Sequence[Array] = ()

    def inherit(self, point: Point | None, ys: Sequence[Array]) -> None:
        """Take over what an earlier run had found."""
        self._inherited, self._inherited_ys = point, ys

    def add(self, current: Round, judged: Point | None) -> None:
        """Take note of a round. `judged` is its point, if the judge has measured it."""
        if current.y is None:
            return
        self.latest, y = current, current.y
        value = float(self.presolved.form.b @ y)
        if current.bound is not None:
            self._lead("highest claim", current.bound, y)
        if current.feasible:
            self._lead("highest feasible", value, y)
        if current.method != "classic" and (current.min_eigenvalue or 0) > 0:
            self._lead("highest interior", value, y)
            self._lead("deepest interior", current.min_eigenvalue or 0, y)

        error = judged.error if judged else math.inf if current.error is None else current.error
        # A later classic relaxation is a tighter one, even while its X is no nearer to PSD.
        tighter = self.best is not None and self.best.method == current.method == "classic"
        if current.factors is not None and (
            error <= self._best_error or (tighter and current.bound is not None)
        ):
            self.best, self._best_error, self._restored = current, error, judged

    def point(self) -> Point | None:
        """The most accurate point so far."""
        best, inherited = self.best, self._inherited
        if best is None or (inherited is not None and inherited.error < self._best_error):
            return inherited
        if self._restored is None and best.y is not None and best.factors is not None:
            y, factors = self.presolved.restore_y(best.y), self.presolved.restore_x(best.factors)
            self._restored = Point(y, factors, self._best_error)
        return self._restored

    def bound_candidates(self) -> list[Array]:
        """The y, in the original's variables, that may prove a bound or help to repair one."""
        own = [y for _, y in self._leaders.values()]
        if self.latest is not None and self.latest.y is not None:
            own.append(self.latest.y)
        distinct = {id(y): y for y in own}.values()
        return [*self._inherited_ys, *map(self.presolved.restore_y, distinct)]

    def _lead(self, title: str, score: float, y: Array) -> None:
        if title not in self._leaders or score >= self._leaders[title][0]:
            self._leaders[title] = score, y
