"""The cones as a constraint of SCIP's. A node is an LP node if SCIP solves its LP."""

from collections import Counter
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
import pyscipopt as scip
from pyscipopt import SCIP_EVENTTYPE, SCIP_LPSOLSTAT, SCIP_RESULT, SCIP_STAGE

from sdpcut.integer import tuning
from sdpcut.integer.branching import Branch
from sdpcut.integer.cuts import Cut, violated
from sdpcut.integer.driver import Relaxed
from sdpcut.integer.heuristics import Heuristics
from sdpcut.integer.monotone import cone_locks
from sdpcut.integer.nodes import SdpNodes
from sdpcut.integer.root import Root
from sdpcut.integer.search import NodeKind
from sdpcut.integer.tree import Tree
from sdpcut.linalg.arrays import Array

Answer = dict[str, int]
# Enforced before all other constraints, which would branch blindly on a node without an LP.
# Indicators and ranks are SCIP's to branch on, so beside those it comes last.
FIRST, LAST = 10_000_000, -10_000_000


def _callback(fallback: int) -> Callable[[Callable[..., Any]], Callable[..., Answer]]:
    """No exception can pass through SCIP. So it is kept, and SCIP is told to stop."""

    def decorate(method: Callable[..., int]) -> Callable[..., Answer]:
        @wraps(method)
        def guarded(self: "Handler", *args: Any) -> Answer:
            if self.error is None:
                try:
                    self.tree.search.budget.check()
                    return {"result": method(self, *args)}
                except BaseException as error:
                    self.error = error
            self.stop()
            return {"result": fallback}

        return guarded

    return decorate


class Handler(scip.Conshdlr):
    """After an `error`, SCIP's own bound means nothing: the search has the last good one."""

    def __init__(self, tree: Tree, root: Relaxed, heuristics: Heuristics) -> None:
        self.tree, self.search = tree, tree.search
        self.error: BaseException | None = None
        self.nodes_before = max(self.search.nodes - 1, 0)  # SCIP counts the root again
        self._root = Root(tree, root)
        self._heuristics = heuristics
        self._sdp_nodes = SdpNodes(self.search, root, self._heuristics, tree.ceiling)
        self._branches: dict[int, Branch] = {}
        self._locks = cone_locks(self.search.model, self.search.substitution)
        self._pivots = 0
        self._visits: Counter[bytes] = Counter()  # of integer points, at the present node
        tree.scip.includeConshdlr(
            self,
            "cones",
            "semidefinite and second-order cones",
            sepapriority=FIRST,
            enfopriority=LAST if self.search.model.conditions else FIRST,
            chckpriority=LAST,
            sepafreq=1,
            propfreq=1,
            needscons=False,
        )
        events = [SCIP_EVENTTYPE.NODEFOCUSED]
        tree.scip.attachEventHandlerCallback(lambda model, event: self._on_node(), events)

    def stop(self) -> None:
        if self.tree.scip.getStage() in (SCIP_STAGE.PRESOLVING, SCIP_STAGE.SOLVING):
            self.tree.scip.interruptSolve()

    def interrupt(self) -> None:
        self.error = KeyboardInterrupt()

    def record(self) -> None:
        """Copy SCIP's figures to the search."""
        model, search = self.tree.scip, self.search
        search.nodes = max(search.nodes, self.nodes_before + model.getNTotalNodes())
        search.open_nodes = model.getNNodesLeft()
        search.raise_bound(self.tree.number(model.getDualbound()))

    def conslock(self, constraint: Any, kind: int, positive: int, negative: int) -> None:
        if self.tree.scip.getStage() < SCIP_STAGE.SOLVED:
            down, up = self._locks
            for k in np.flatnonzero(down | up):
                locks = positive * down[k] + negative * up[k], positive * up[k] + negative * down[k]
                self.tree.scip.addVarLocksType(self.tree.variables[k], kind, *locks)

    @_callback(SCIP_RESULT.INFEASIBLE)
    def conscheck(self, constraints: Any, solution: Any, *flags: bool) -> int:
        search, x = self.search, self.tree.point(solution)
        accepted = not any(cone.is_far_from(x) for cone in search.cones) and self._accepts(x)
        if not accepted and not self.tree.scip.getNVars():
            # Presolve has fixed every variable, and this point is all that SCIP will look at.
            search.close(search.complete(x).bound)
        return SCIP_RESULT.FEASIBLE if accepted else SCIP_RESULT.INFEASIBLE

    @_callback(SCIP_RESULT.DIDNOTRUN)
    def consprop(self, *args: Any) -> int:
        """Only for the budget: SCIP propagates between the LPs of strong branching."""
        return SCIP_RESULT.DIDNOTFIND

    @_callback(SCIP_RESULT.DIDNOTRUN)
    def conssepalp(self, *args: Any) -> int:
        tree, search = self.tree, self.search
        if not self._has_lp():
            return SCIP_RESULT.DIDNOTRUN
        x = self._lp_point()
        cuts = violated(search.separate(x, tree.cones), x)
        if tree.scip.getDepth():
            return self._add(cuts)
        self.record()
        search.tick()
        cuts = self._root.cuts(x, cuts)
        # SCIP would take few of the first ones, which make up the relaxation's bound.
        return self._add(cuts, force=self._root.rounds == 1)

    @_callback(SCIP_RESULT.CUTOFF)
    def consenfolp(self, *args: Any) -> int:
        tree, search = self.tree, self.search
        if not self._has_lp():
            return self._sdp_node()
        x = self._lp_point()
        if tree.scip.getNLPBranchCands():
            self._root.keep_lp_nodes()
            self._heuristics.at_lp_node(x, tree.node_box)
            return SCIP_RESULT.FEASIBLE  # SCIP's integrality constraint comes next, and branches
        if self._accepts(x):
            return SCIP_RESULT.FEASIBLE
        self._visits[key := search.model.rounded(x)[search.model.integer].tobytes()] += 1
        cuts = search.separate(x, search.cones)
        if self._visits[key] == tuning.VISITS_BEFORE_SOLVE or not violated(cuts, x):
            found = search.complete(x)
            cuts += search.dual_cuts(found.iterate) if found.iterate else []
            tree.share_incumbent()
        if self._visits.total() <= tuning.ENFORCEMENTS and (cuts := violated(cuts, x)):
            return self._add(cuts, force=True)
        return self._sdp_node()

    @_callback(SCIP_RESULT.CUTOFF)
    def consenfops(self, *args: Any) -> int:
        """The node has no LP, or its LP has failed."""
        return self._sdp_node()

    @_callback(SCIP_RESULT.DIDNOTRUN)
    def _on_node(self) -> int:
        self._visits.clear()
        self.tree.share_incumbent()
        self.record()
        self.search.tick()
        if self.search.is_done:
            self.stop()
        return SCIP_RESULT.DIDNOTRUN

    def _sdp_node(self) -> int:
        """Close SCIP's present node, or branch on it."""
        tree, nodes = self.tree, self._sdp_nodes
        node, box = tree.scip.getCurrentNode(), tree.node_box()
        assert node is not None
        branch = self._branches.pop(node.getNumber(), None)
        relaxed = nodes.solved(box, tree.outer(node.getLowerbound()), branch, not node.getDepth())
        if nodes.closes(box, relaxed) or not tree.tighten(nodes.fixed_by_costs(box, relaxed)):
            return SCIP_RESULT.CUTOFF
        bound = max(tree.inner(relaxed.bound), node.getLowerbound())
        tree.scip.updateNodeLowerbound(node, bound)
        branches = nodes.branches(tree.node_box(), relaxed, len(self._branches))
        if branches and relaxed.finished and branches[0].start is None:
            # The store is full. SCIP has dropped many nodes of its older half.
            self._branches = dict(list(self._branches.items())[len(self._branches) // 2 :])
        for branch in branches:
            # SCIP takes the child of higher priority first.
            child = tree.scip.createChild(-branch.distance, bound)
            change = tree.scip.chgVarLbNode if branch.up else tree.scip.chgVarUbNode
            for k, limit in zip(branch.variables.tolist(), branch.limits.tolist(), strict=True):
                change(child, tree.variables[k], limit)
            self._branches[child.getNumber()] = branch
        return SCIP_RESULT.BRANCHED if branches else SCIP_RESULT.REDUCEDDOM

    def _lp_point(self) -> Array:
        """Also counts the effort that it took."""
        before, self._pivots = self._pivots, self.tree.scip.getNLPIterations()
        pivots = (self._pivots - before) * self.tree.scip.getNLPRows() / tuning.ROUND_PIVOTS
        self.search.relaxation.effort += tuning.LP_EFFORT + pivots
        return self.tree.lp_point()

    def _has_lp(self) -> bool:
        is_solved = self.tree.scip.getLPSolstat() == SCIP_LPSOLSTAT.OPTIMAL
        return is_solved and self.search.kind is NodeKind.LP

    def _accepts(self, x: Array) -> bool:
        """Whether SCIP may take x for a solution: the incumbent must be about as good."""
        search, value = self.search, float(self.search.model.cost @ x)
        return search.offer(x) and search.value - value <= search.model.allowance(value, 0) / 2

    def _add(self, cuts: list[Cut], force: bool = False) -> int:
        if any(self.tree.add_cut(cut, force) for cut in cuts):
            return SCIP_RESULT.CUTOFF
        return SCIP_RESULT.SEPARATED if cuts else SCIP_RESULT.DIDNOTFIND
