"""When to look for incumbents: rounding, diving, sparsifying, and searches near the incumbent."""

from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from sdpcut.integer import tuning
from sdpcut.integer.driver import Relaxed
from sdpcut.integer.propagation import Box, propagate
from sdpcut.integer.rounding import dive, round_in_all_ways, round_off, sparsify
from sdpcut.integer.search import NodeKind, Search
from sdpcut.linalg.arrays import Array


class _Turn(Enum):
    ROUNDING = auto()
    DIVING_DOWN = auto()
    DIVING_UP = auto()
    NEIGHBOURHOOD = auto()
    SPARSIFYING = auto()


class Heuristics:
    """They take turns, within a share of the nodes' effort that is large early in a long search.

    `explore` runs the search of a part. It returns whether that has ended within its effort.
    """

    def __init__(self, search: Search, explore: Callable[[Search], bool]) -> None:
        self._search, self._explore = search, explore
        self._spent, self._charged = 0.0, dict.fromkeys(_Turn, 0.0)
        self._started, self._reward = search.effort, 0.0
        self._share = tuning.NEIGHBOURHOOD_SHARE

    def at_lp_node(self, x: Array, node_box: Callable[[], Box]) -> None:
        if self._search.cones and (turn := self._turn()):
            self._take(turn, node_box(), x, None)

    def at_sdp_node(self, relaxed: Relaxed) -> None:
        search = self._search
        if relaxed.iterate is None or relaxed.box is None:
            return
        search.offer(x := relaxed.iterate.x)
        if relaxed.bound < search.cutoff and search.model.is_nearly_whole(x):
            round_off(search, relaxed.box, x)
        while relaxed.bound < search.cutoff and (turn := self._turn()):
            self._take(turn, relaxed.box, x, relaxed)
            if turn not in (_Turn.NEIGHBOURHOOD, _Turn.SPARSIFYING):  # only these are random
                break

    def _turn(self) -> _Turn | None:
        """The heuristic that has had the least, if the nodes have paid for its next run."""
        search = self._search
        nodes = search.effort - self._started - self._spent
        earned = tuning.HEURISTIC_SHARE * nodes
        if search.whole is None and search.gap > tuning.GOOD_GAP:
            most = tuning.URGENCY * max(nodes - tuning.QUICK_EFFORT, 0)
            earned += most if search.x is None else min(most, tuning.EARLY_EFFORT + self._reward)
        if earned < self._spent:
            return None
        weights = {_Turn.ROUNDING: 1.0}
        # Within a part, the plunges of LP nodes are the cheaper dives.
        if search.whole is None or search.kind is NodeKind.SDP:
            weights[_Turn.DIVING_DOWN] = 1.0
        if search.x is None:
            weights[_Turn.DIVING_UP] = 1.0
        if search.whole is None and search.x is not None:
            weights[_Turn.NEIGHBOURHOOD] = tuning.NEIGHBOURHOOD_WEIGHT
            if (search.switches.mask & (search.model.cost == 0)).any():
                weights[_Turn.SPARSIFYING] = tuning.SPARSIFYING_WEIGHT
        return min(weights, key=lambda turn: self._charged[turn] / weights[turn])

    def _take(self, turn: _Turn, box: Box, x: Array, relaxed: Relaxed | None) -> None:
        search = self._search
        before, value = search.effort, search.value
        if turn is _Turn.ROUNDING:
            round_in_all_ways(search, box, x)
        elif turn is _Turn.NEIGHBOURHOOD:
            self._search_near(x)
        elif turn is _Turn.SPARSIFYING:
            sparsify(search, x)
        else:
            relaxed = relaxed or search.relaxation.solve(box, search.cutoff)
            dive(search, relaxed, upward=turn is _Turn.DIVING_UP)
        search.relaxation.effort += tuning.TURN_EFFORT
        self._spent += (effort := search.effort - before)
        gain = value - search.value if search.value < value else 0.0
        if gain > tuning.GAIN * search.model.size(search.value):
            self._charged[turn] = max(self._charged[turn] - effort, 0)
            self._reward += effort
        else:
            self._charged[turn] += effort

    def _search_near(self, x: Array) -> None:
        """Fix most integers at the incumbent, above all where the relaxation x agrees with it."""
        search, box = self._search, self._search.box
        assert search.x is not None
        free = np.flatnonzero(search.model.integer & box.free)
        differs = np.abs(search.switches.needed(x, box) - search.x)[free].clip(max=1)
        # A sparse incumbent uses few variables, and nothing moves unless some of those can.
        is_used = (search.x != box.lower)[free]
        weights = 1 / np.where(is_used, is_used.sum(), (~is_used).sum())
        weights += differs / max(differs.sum(), 1)
        order = np.argsort(search.random.exponential(size=len(free)) / weights)
        groups = search.totals.group[free]  # a total can move only if its members are free together
        freed = groups[order[: max(2, round(self._share * len(np.unique(groups))))]]
        is_fixed = np.zeros(len(x), bool)
        is_fixed[free] = ~np.isin(groups, freed)
        if (domain := propagate(search.model, box.fixing(is_fixed, search.x))) is None:
            return
        value = search.value
        if not self._explore(search.part(domain.box)):
            self._share /= tuning.NEIGHBOURHOOD_STEP
        elif search.value == value:
            self._share = min(self._share * tuning.NEIGHBOURHOOD_STEP, tuning.LARGEST_NEIGHBOURHOOD)
