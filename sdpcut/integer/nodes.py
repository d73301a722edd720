"""SDP nodes: bound by a solve of the relaxation, fix variables by its X, and branch on its x."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sdpcut.integer import tuning
from sdpcut.integer.branching import Branch, Brancher
from sdpcut.integer.driver import Relaxed
from sdpcut.integer.heuristics import Heuristics
from sdpcut.integer.propagation import Box
from sdpcut.integer.search import Search


class SdpNodes:
    """`ceiling` is a value that the tree knows no better point to reach, if it knows one."""

    def __init__(
        self, search: Search, root: Relaxed, heuristics: Heuristics, ceiling: Callable[[], float]
    ) -> None:
        self.search, self._root, self._ceiling = search, root, ceiling
        self._brancher = Brancher(search.model)
        self._heuristics, self._is_first = heuristics, True

    def solved(self, box: Box, bound: float, branch: Branch | None, is_root: bool) -> Relaxed:
        """The node's relaxation, with the best bound that is known for it."""
        search, is_leaf = self.search, self._is_leaf(box)
        bound, relaxed = max(bound, self._root.bound), Relaxed()
        if is_root and not is_leaf and self._root.iterate and self._is_first:
            relaxed, self._is_first = self._root, False
        elif bound < self._cutoff() and (same := self._inherited(box, branch)):
            return replace(same, bound=bound)
        elif bound < self._cutoff():
            start = branch.start if branch else None
            relaxed = search.relaxation.solve(box, self._cutoff(), start, thorough=is_leaf)
            if branch:
                self._brancher.learn(branch, min(relaxed.bound, search.value))
            bound = max(bound, relaxed.bound)
        if bound < self._cutoff():
            self._heuristics.at_sdp_node(relaxed)
        if bound < self._cutoff() and not is_leaf:
            relaxed = search.strengthened(relaxed, self._cutoff, self._heuristics.at_sdp_node)
        if relaxed.bound >= bound:
            return relaxed
        return replace(relaxed, bound=bound, reduced_costs=None)

    def closes(self, box: Box, relaxed: Relaxed) -> bool:
        """Whether the node needs no children. Its bound then stays in that of the search."""
        if relaxed.bound < self._cutoff() and not self._is_leaf(box):
            return False
        if relaxed.bound < self._ceiling():
            self.search.close(relaxed.bound)
        return True

    def fixed_by_costs(self, box: Box, relaxed: Relaxed) -> Box:
        """Leave out what propagation has, and where X's minorant exceeds the incumbent."""
        room = min(self.search.value, self._ceiling()) - relaxed.bound
        if (own := relaxed.box) is None:
            return box
        integer = self.search.model.integer
        box = Box(
            np.where(integer, np.maximum(box.lower, own.lower), box.lower),
            np.where(integer, np.minimum(box.upper, own.upper), box.upper),
        )
        if relaxed.reduced_costs is None or not math.isfinite(room):
            return box
        slope = np.where(integer, relaxed.reduced_costs, 0)
        steps = np.floor(room / np.abs(slope) + tuning.FEASIBILITY)
        lower = np.where(slope < 0, np.maximum(box.lower, own.upper - steps), box.lower)
        upper = np.where(slope > 0, np.minimum(box.upper, own.lower + steps), box.upper)
        return Box(lower, upper)

    def branches(self, box: Box, relaxed: Relaxed, waiting: int) -> list[Branch]:
        """None if every integer is fixed. So many nodes hold a start already."""
        x = box.clip(relaxed.iterate.x if relaxed.iterate else np.zeros(len(box.lower)))
        start = relaxed.iterate if relaxed.finished else None
        if start and waiting * start.factor.nnz > tuning.STORED_NUMBERS:
            start = None
        return self._brancher.branches(box, x, relaxed.bound, start)

    def _inherited(self, box: Box, branch: Branch | None) -> Relaxed | None:
        """The parent's point, if it can afford the switch that is now on. A solve would find it."""
        model, switches = self.search.model, self.search.switches
        if branch is None or branch.start is None or not branch.up or model.conditions:
            return None
        if not switches.mask[branch.variables].all() or model.cost[branch.variables].any():
            return None
        x = switches.needed(branch.start.x, box)
        if model.is_nearly_whole(x) or (model.linear @ np.r_[x, 1] < -tuning.FEASIBILITY).any():
            return None
        return Relaxed(iterate=replace(branch.start, x=x), finished=True)

    def _is_leaf(self, box: Box) -> bool:
        return not (self.search.model.integer & box.free).any()

    def _cutoff(self) -> float:
        return min(self.search.cutoff, self._ceiling())
