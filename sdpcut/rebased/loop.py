"""The loop that all masters share: solve, measure, keep the best, and know when to stop."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from sdpcut.rebased.proposal import Master
from sdpcut.rebased.quality import Dual, Gauge, Pair, Primal
from sdpcut.rounds import Round
from sdpcut.status import StopReason

# A round's X may be paired with the y of this many earlier rounds, and the other way round.
MEMORY = 6
# Without a feasible y so far, one is sought at this round, and then at every doubling of it.
FIRST_INWARD_ROUND = 16
# The share of eps that may be given up for a y strictly inside the cone.
MARGIN_SHARE = 0.1
# A point is offered as a ray once its objective has outgrown the data by this factor.
RAY_GROWTH = 1e6
# Rounds without a tenth off the best error: this many, and as many as came before them.
PATIENCE = 300


def run(master: Master, gauge: Gauge, eps: float) -> Iterator[Round]:
    """Rounds, until the caller has enough or the error stops falling."""
    primals: deque[Primal] = deque(maxlen=MEMORY)
    duals: deque[Dual] = deque(maxlen=MEMORY)
    x_is_good, has_interior, next_inward = False, gauge.lift is not None, FIRST_INWARD_ROUND
    record, record_round = np.inf, 0
    for count in range(1, 2**62):
        proposal = master.propose(x_is_good)
        primal, dual = gauge.primal(proposal.factors), gauge.dual(proposal.y, proposal.lowest)
        primals.append(primal)
        duals.append(dual)
        own = Pair(primal, dual)
        x_is_good = max(primal.error, abs(own.gap)) < eps
        shown = _best(own, primals, duals, eps)

        has_interior = has_interior or dual.lowest > 0
        wanted = shown.dual.lowest < 0 and (x_is_good or shown.error <= eps)
        if wanted or (not has_interior and count >= next_inward):
            next_inward = 2 * count
            if inside := master.inward(MARGIN_SHARE * eps * own.scale):
                duals.append(gauge.dual(*inside))
                found = min((Pair(p, duals[-1]) for p in primals), key=lambda pair: pair.error)
                if found.error <= eps or shown.error > eps:
                    shown, has_interior = found, True

        if shown.error < 0.9 * record:
            record, record_round = shown.error, count
        stalled = count > max(2 * record_round, record_round + PATIENCE)
        yield Round(
            method="rebased",
            master=master.name,
            y=shown.dual.y,
            factors=shown.primal.factors,
            bound=shown.dual.value + shown.primal.trace * min(shown.dual.lowest, 0.0),
            min_eigenvalue=proposal.lowest if shown.dual is dual else shown.dual.lowest,
            cuts=proposal.cuts,
            gap=shown.gap,
            error=shown.error,
            feasible=shown.dual.lowest >= 0,
            y_ray=proposal.y if _may_be_y_ray(gauge, proposal.y) else None,
            x_ray=primal.factors if _may_be_x_ray(gauge, primal) else None,
            stop=StopReason.STALLED if stalled else None,
            state=master.state(),
        )
        if stalled:
            return


def _best(own: Pair, primals: deque[Primal], duals: deque[Dual], eps: float) -> Pair:
    """The round's own pair, unless half of it makes a solution with an earlier half."""
    pairs = [Pair(own.primal, d) for d in duals] + [Pair(p, own.dual) for p in primals]
    solved = [pair for pair in pairs if pair.error <= eps]
    return min(solved, key=lambda pair: (pair.dual.lowest < 0, pair.error), default=own)


def _may_be_y_ray(gauge: Gauge, y: np.ndarray) -> bool:
    return float(gauge.form.b @ y) > RAY_GROWTH * gauge.size_C


def _may_be_x_ray(gauge: Gauge, primal: Primal) -> bool:
    return -primal.value > RAY_GROWTH * float(np.linalg.norm(primal.AX))
