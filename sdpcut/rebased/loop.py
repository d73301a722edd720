"""The loop that both masters share: solve, measure, keep the best, and know when to stop."""

import itertools
from collections import deque
from collections.abc import Iterator

import numpy as np

from sdpcut.rebased.proposal import Master
from sdpcut.rebased.quality import Dual, Gauge, Pair, Primal
from sdpcut.rounds import Round
from sdpcut.status import StopReason

# An X may be paired with the y of this many rounds.
MEMORY = 4
# Once the gap is within this many eps, X is polished every few rounds.
POLISH_GAP = 3
POLISH_EVERY = 4
# Without an interior y so far, one is sought at this round, and at every doubling of it.
FIRST_INWARD_ROUND = 12
# The share of the gap, or of eps, that may be given up for a y strictly inside the cone.
MARGIN_SHARE = 0.1
# A point is offered as a ray once its objective has outgrown the data by this factor.
RAY_GROWTH = 1e6
# The run has stalled when the error has not fallen to this share of its best for this many
# rounds, nor for as many as came before them.
PROGRESS = 0.9
PATIENCE = 300


def run(master: Master, gauge: Gauge, eps: float) -> Iterator[Round]:
    """Rounds, until the caller has enough or the error stops falling."""
    points = _Points(master, gauge, eps)
    record, record_round = np.inf, 0
    for count in itertools.count(1):
        proposal = master.propose(points.x_is_good)
        own = Pair(gauge.primal(proposal.factors), gauge.dual(proposal.y, proposal.lowest))
        shown = points.best_with(own, count)
        if shown.error < PROGRESS * record:
            record, record_round = shown.error, count
        stalled = count > max(2 * record_round, record_round + PATIENCE)
        y_grows = gauge.form.b @ proposal.y > RAY_GROWTH * gauge.form.size_C
        x_grows = -own.primal.value > RAY_GROWTH * np.linalg.norm(own.primal.AX)
        yield Round(
            method="rebased",
            master=master.name,
            y=shown.dual.y,
            factors=shown.primal.factors,
            bound=shown.dual.value + shown.primal.trace * min(shown.dual.lowest, 0.0),
            min_eigenvalue=proposal.lowest if shown.dual is own.dual else shown.dual.lowest,
            cuts=proposal.cuts,
            gap=shown.gap,
            error=shown.error,
            feasible=shown.dual.lowest >= 0,
            y_ray=proposal.y if y_grows else None,
            x_ray=proposal.factors if x_grows else None,
            stop=StopReason.STALLED if stalled else None,
            state=master.state(),
        )
        if stalled:
            return


class _Points:
    """Recent X and y. The two often become good in different rounds, and any two make a pair."""

    def __init__(self, master: Master, gauge: Gauge, eps: float) -> None:
        self.master, self.gauge, self.eps = master, gauge, eps
        self.duals: deque[Dual] = deque(maxlen=MEMORY)
        self.good: Primal | None = None  # the last X that lacked only a feasible y
        self.x_is_good = False
        self.next_inward = FIRST_INWARD_ROUND if gauge.lift is None else np.inf

    def best_with(self, own: Pair, count: int) -> Pair:
        """What to show for a round: a solution if the points hold one, else the round's own."""
        self.duals.appendleft(own.dual)
        candidate = own
        near = abs(own.gap) < POLISH_GAP * self.eps and own.primal.error > self.eps
        if near and count % POLISH_EVERY == 0:
            candidate = self.master.polish(own, self.eps)
        self.x_is_good = candidate.x_error < self.eps
        if self.x_is_good:
            self.good = candidate.primal
        if own.dual.lowest > 0:
            self.next_inward = np.inf

        solution = self._solution(own)
        if solution is not None and solution.dual.lowest >= 0:
            return solution
        # Only an interior y proves a bound where the trace is free.
        if solution or self.x_is_good or count >= self.next_inward:
            self.next_inward *= 2
            slack = MARGIN_SHARE * own.scale * np.clip(abs(candidate.gap), self.eps, 1)
            if inside := self.master.inward(float(slack)):
                self.duals.appendleft(self.gauge.dual(*inside))
                self.next_inward = np.inf
                return self._solution(own) or Pair(candidate.primal, self.duals[0])
        return solution or own

    def _solution(self, own: Pair) -> Pair | None:
        primals = [own.primal] + ([self.good] if self.good else [])
        pairs = [Pair(primal, dual) for primal in primals for dual in self.duals]
        solved = [pair for pair in pairs if pair.error <= self.eps]
        return min(solved, key=lambda pair: (pair.dual.lowest < 0, pair.error), default=None)
