"""SDP nodes: bound by a solve of the relaxation, fix variables by its X, and branch on its x."""

import math
from dataclasses import dataclass

import numpy as np
from pyscipopt import SCIP_RESULT

from sdpcut.integer import tuning
from sdpcut.integer.heuristics import Heuristics
from sdpcut.integer.propagation import Box
from sdpcut.integer.relaxation import Relaxed
from sdpcut.integer.restriction import Iterate
from sdpcut.integer.tree import Tree
from sdpcut.linalg.arrays import Array


@dataclass(frozen=True, eq=False)
class Branch:
    """How a node came from its parent."""

    variable: int
    up: int  # 0 or 1
    distance: float  # from the parent's x
    bound: float  # the parent's
    start: Iterate | None


class Pseudocosts:
    """The mean gain of the bound for each unit that a variable was moved, down and up."""

    def __init__(self, cost: Array) -> None:
        self._gains, self._counts = np.zeros((2, len(cost))), np.zeros((2, len(cost)))
        # Until a variable has been tried, its cost is the best guess.
        self._prior = np.abs(cost) + tuning.PRIOR_FLOOR * (np.abs(cost).max() or 1)

    def learn(self, branch: Branch, bound: float) -> None:
        if math.isfinite(gain := bound - branch.bound) and branch.distance > tuning.FRACTIONAL:
            self._gains[branch.up, branch.variable] += max(gain, 0) / branch.distance
            self._counts[branch.up, branch.variable] += 1

    def scores(self, x: Array) -> Array:
        """The product of the gains that both children promise."""
        unit = self._gains.sum(axis=1) / np.maximum(self._counts @ self._prior, 1e-300)
        guess = np.where(unit > 0, unit, unit.max() or 1.0)[:, None] * self._prior
        gains = (self._gains + guess) / (self._counts + 1)
        fraction = x - np.floor(x)
        return gains[0] * fraction * gains[1] * (1 - fraction)


class SdpNodes:
    def __init__(self, tree: Tree, root: Relaxed, heuristics: Heuristics) -> None:
        self.tree, self.search, self._root = tree, tree.search, root
        self._branches: dict[int, Branch] = {}
        self._pseudocosts = Pseudocosts(self.search.model.cost)
        self._heuristics, self._is_first = heuristics, True

    def process(self) -> int:
        """Close SCIP's present node, or branch on it."""
        tree, search = self.tree, self.search
        node, box = tree.scip.getCurrentNode(), tree.node_box()
        assert node is not None
        branch = self._branches.pop(node.getNumber(), None)
        bound = max(tree.outer(node.getLowerbound()), self._root.bound)
        is_leaf = not (search.model.integer & box.free).any()
        relaxed = Relaxed()
        if node.getDepth() == 0 and not is_leaf and self._root.iterate and self._is_first:
            relaxed, self._is_first = self._root, False
        elif bound < self._cutoff():
            start = branch.start if branch else None
            relaxed = search.relaxation.solve(box, self._cutoff(), start, thorough=is_leaf)
            if branch:
                self._pseudocosts.learn(branch, min(relaxed.bound, search.value))
            bound = max(bound, relaxed.bound)
        if bound < self._cutoff():
            self._heuristics.at_sdp_node(relaxed)
        if bound < self._cutoff() and not is_leaf:
            relaxed = search.strengthened(relaxed, self._cutoff, self._heuristics.at_sdp_node)
            bound = max(bound, relaxed.bound)
        if bound < self._cutoff() and not is_leaf:
            tree.scip.updateNodeLowerbound(node, max(tree.inner(bound), node.getLowerbound()))
            return self._branch(self._fix_by_costs(box, relaxed), relaxed, bound)
        if bound < self._scip_cutoff():
            search.close(bound)
        return SCIP_RESULT.CUTOFF

    def _scip_cutoff(self) -> float:
        """It is below the incumbent where SCIP has found that the objective moves in steps."""
        return self.tree.outer(self.tree.scip.getCutoffbound())

    def _cutoff(self) -> float:
        self.tree.share_incumbent()
        return min(self.search.cutoff, self._scip_cutoff())

    def _fix_by_costs(self, box: Box, relaxed: Relaxed) -> Box:
        """Leave out what propagation has, and where X's minorant exceeds the incumbent."""
        room = min(self.search.value, self._scip_cutoff()) - relaxed.bound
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

    def _branch(self, box: Box, relaxed: Relaxed, bound: float) -> int:
        tree, integer = self.tree, self.search.model.integer
        before = tree.node_box()
        for k in np.flatnonzero((box.lower > before.lower) | (box.upper < before.upper)).tolist():
            variable = tree.variables[k]
            if box.lower[k] > before.lower[k] and tree.scip.tightenVarLb(variable, box.lower[k])[0]:
                return SCIP_RESULT.CUTOFF
            if box.upper[k] < before.upper[k] and tree.scip.tightenVarUb(variable, box.upper[k])[0]:
                return SCIP_RESULT.CUTOFF
        box = tree.node_box()
        if not len(free := np.flatnonzero(integer & box.free)):
            return SCIP_RESULT.REDUCEDDOM
        x = box.clip(relaxed.iterate.x if relaxed.iterate else np.zeros(len(integer)))
        k = int(free[np.argmax(self._pseudocosts.scores(x)[free])])
        below = min(math.floor(x[k]), box.upper[k] - 1)
        start = relaxed.iterate if relaxed.finished else None
        if start and len(self._branches) * start.factor.nnz > tuning.STORED_NUMBERS:
            self._forget_starts()
        for up, distance in enumerate([x[k] - below, below + 1 - x[k]]):
            # SCIP takes the child of higher priority first.
            child = tree.scip.createChild(-distance, max(tree.inner(bound), -tree.scip.infinity()))
            if up:
                tree.scip.chgVarLbNode(child, tree.variables[k], below + 1)
            else:
                tree.scip.chgVarUbNode(child, tree.variables[k], below)
            self._branches[child.getNumber()] = Branch(k, up, distance, bound, start)
        return SCIP_RESULT.BRANCHED

    def _forget_starts(self) -> None:
        """Of the older half of the nodes, many of which SCIP has dropped."""
        for number in list(self._branches)[: len(self._branches) // 2]:
            del self._branches[number]
