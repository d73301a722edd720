"""The first LP, the root's cuts, and the choice between LP nodes and SDP nodes.

LP nodes pay where the LP follows cuts cheaply. So the work of its pivots at the root is counted,
and SDP nodes take over once that is well above the work of the root's SDP solves.
"""

import math

import numpy as np

from sdpcut.cones.pairs import DD_ALPHAS, alphas_of
from sdpcut.integer import tuning
from sdpcut.integer.cuts import Cut, as_cuts, violated
from sdpcut.integer.driver import Relaxed
from sdpcut.integer.search import NodeKind
from sdpcut.integer.tree import WITHOUT_LP, Tree
from sdpcut.linalg.arrays import Array


class Root:
    def __init__(self, tree: Tree, relaxed: Relaxed) -> None:
        self._tree, self._search, self._relaxed = tree, tree.search, relaxed
        search, relaxation = tree.search, tree.search.relaxation
        self._alphas = alphas_of(search.settings.init, search.settings.alphas)
        self._dual_cuts = search.dual_cuts(relaxed.iterate) if relaxed.iterate else []
        sdp_work = relaxation.work if math.isfinite(relaxed.bound) else math.inf
        self._allowed_work = tuning.LP_TRIAL * sdp_work
        is_bound_to_lp = bool(search.whole or search.model.conditions)
        self._is_decided = is_bound_to_lp or not tree.cones
        self._first_is_lazy, self._pivots, self._lp_work = False, 0, 0.0
        self.rounds = 0
        # A cut brings about as many pivots as it has variables.
        expected = tuning.PIVOT_WORK * sum(len(cut.variables) ** 2 for cut in self._dual_cuts)
        is_cheap = not tree.cones or expected <= sdp_work / max(relaxation.solves, 1)
        if is_cheap or is_bound_to_lp:
            search.kind = NodeKind.LP
            self._add_first_lp()
            if relaxed.iterate and search.whole is None:
                for cone in search.cones:
                    cone.aim_at(relaxed.iterate.x)
        else:
            self._take_sdp_nodes("the root's cuts are too dense for an LP")

    def cuts(self, x: Array, separating: list[Cut]) -> list[Cut]:
        """All of one round. There are none once SDP nodes are chosen."""
        search = self._search
        if separating and not self._is_decided and self._is_lp_behind():
            self._take_sdp_nodes("the root's cuts cost the LP more than an SDP solve")
            return []
        if self._first_is_lazy:
            first = search.cuts_of(self._tree.cones, lambda c: c.violated_first(x, self._alphas))
            separating = separating + violated(first, x)
        self.rounds += 1
        return separating + self._dual_cuts if self.rounds == 1 else separating

    def keep_lp_nodes(self) -> None:
        self._announce("LP nodes: the LP follows the root's cuts cheaply")

    def _take_sdp_nodes(self, reason: str) -> None:
        self._search.kind = NodeKind.SDP
        self._tree.scip.setParams(WITHOUT_LP)
        self._announce(f"SDP nodes: {reason}")

    def _announce(self, note: str) -> None:
        if not self._is_decided:
            self._is_decided = True
            self._search.notes.append(note)

    def _is_lp_behind(self) -> bool:
        """SCIP's own cuts may carry the LP past the SDP's bound, which is worth the pivots."""
        search, bound = self._search, self._relaxed.bound
        if self._count_lp_work() <= self._allowed_work:
            return False
        lead = self._tree.outer(self._tree.scip.getLPObjVal()) - bound
        return lead < tuning.LP_LEAD * search.gap_left(bound, search.cutoff)

    def _count_lp_work(self) -> float:
        before, self._pivots = self._pivots, self._tree.scip.getNLPIterations()
        self._lp_work += tuning.PIVOT_WORK * (self._pivots - before) * self._tree.cut_nonzeros()
        return self._lp_work

    def _add_first_lp(self) -> None:
        tree, search, cost = self._tree, self._search, self._search.model.cost
        rays = {cone: cone.first(self._alphas or DD_ALPHAS) for cone in tree.cones}
        size = sum(cone.nonzeros(own) for cone, own in rays.items())
        self._first_is_lazy = self._alphas is None or size > tuning.FIRST_NONZEROS
        if size <= tuning.FIRST_NONZEROS:
            tree.add_first_rows(search.cuts_of(tree.cones, rays.__getitem__))
        tree.add_first_rows(search.cuts)
        if self._relaxed.iterate:
            tree.add_first_rows(as_cuts(self._relaxed.iterate.cuts))
        # The relaxation's bound keeps the LP bounded, and cuts off no feasible point.
        if math.isfinite(bound := self._relaxed.bound) and len(at := np.flatnonzero(cost)):
            floor = Cut(at, cost[at], bound - max(abs(bound), 1.0))
            tree.add_constraint(floor, check=False, enforce=False, propagate=False)
