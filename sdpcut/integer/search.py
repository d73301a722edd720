"""What a search has found so far. Values are those of the model's cost'x."""

import copy
import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from enum import StrEnum

import numpy as np
import scipy.sparse as sp

from sdpcut.core.budget import Budget
from sdpcut.core.settings import Settings
from sdpcut.integer import tuning
from sdpcut.integer.big_m import tighten_rows
from sdpcut.integer.cuts import Cone, Cut, as_cuts, cones_of
from sdpcut.integer.driver import Relaxed
from sdpcut.integer.hull import implied_bounds
from sdpcut.integer.lattice import lattices_of
from sdpcut.integer.model import Model
from sdpcut.integer.monotone import dual_fixed
from sdpcut.integer.partitions import partition_of
from sdpcut.integer.propagation import Box, propagate
from sdpcut.integer.relaxation import Relaxation
from sdpcut.integer.restriction import Iterate
from sdpcut.integer.substitution import Substitution
from sdpcut.integer.switches import Switches
from sdpcut.integer.totals import Totals, sums_of
from sdpcut.linalg.arrays import Array, Matrix


class NodeKind(StrEnum):
    LP = "lp"
    SDP = "sdp"


class Exhausted(Exception):
    """The search of a part has had its effort."""


class Search:
    """`report` is called often, and so decides itself what is worth showing."""

    def __init__(
        self, model: Model, settings: Settings, budget: Budget, report: Callable[[], None]
    ) -> None:
        self.model, self.settings, self.budget, self._report = model, settings, budget, report
        self.substitution = Substitution(model)
        self.cones = cones_of(model.form, self.substitution)
        self.lattices = lattices_of(model)
        domain = propagate(model, Box.everything(model.m))
        self.box = dual_fixed(model, domain.box) if domain else Box.everything(model.m)
        self.is_void = domain is None
        implied = implied_bounds(model, self.box) or self.box
        tighten_rows(model, self.box, implied)
        most_room = tuning.CUTTING_ROOM if self.lattices else tuning.BRANCHING_ROOM
        self.relaxation = Relaxation(model, implied, settings, budget, self.tick, most_room)
        self.x: Array | None = None  # the incumbent
        self.value = math.inf
        self.switches = Switches(model)
        self.totals = Totals(sums_of(model), self.box)
        self.partition = partition_of(model, self.box)
        self.random = np.random.default_rng(0)
        self.whole: Search | None = None  # the search of which this one is a part
        self._completed: dict[bytes, float] = {}
        self._begin()

    def part(self, box: Box) -> "Search":
        """A search within a smaller box, which passes its incumbents and its effort on."""
        part = copy.copy(self)
        part.whole, part.box = self, box
        part.settings = replace(self.settings, node_limit=None)
        part._begin()
        part.kind, part._last_effort = self.kind, self.effort + tuning.TURN_LIMIT
        return part

    def _begin(self) -> None:
        self._last_effort = math.inf
        self._bound = -math.inf
        self._closed = math.inf  # the least bound of the nodes that SCIP was told to drop
        self.nodes = self.open_nodes = self.cut_count = 0
        self.kind = NodeKind.SDP
        self.cuts: deque[Cut] = deque(maxlen=self._cut_capacity())
        self.notes: list[str] = []

    @property
    def y(self) -> Array | None:
        """The incumbent in the problem's own variables."""
        return None if self.x is None else self.model.coordinates.y(self.x)

    @property
    def effort(self) -> float:
        return self.relaxation.effort

    @property
    def bound(self) -> float:
        return min(self._bound, self.value)

    @property
    def cutoff(self) -> float:
        """A node with this bound can improve the incumbent by no more than the gap."""
        if self.x is None:
            return math.inf
        return self.value - self.model.allowance(self.value, self.settings.gap)

    @property
    def gap(self) -> float:
        if self.x is None:
            return math.inf
        return (self.value - self.bound) / self.model.size(self.value)

    @property
    def is_done(self) -> bool:
        return self.bound >= self.cutoff

    def gap_left(self, bound: float, cutoff: float) -> float:
        """An estimate of how far a bound must still rise."""
        return min(cutoff - bound, tuning.USUAL_GAP * self.model.size(bound))

    def tick(self) -> None:
        self._report()
        self.budget.check()
        if self.effort > self._last_effort:
            raise Exhausted

    def raise_bound(self, bound: float) -> None:
        """`bound` holds for all nodes that are still open."""
        self._bound = max(self._bound, min(bound, self._closed))

    def close(self, bound: float) -> None:
        """A part of the tree is given up with this bound, so the whole has no better one."""
        self._closed = min(self._closed, bound)

    def offer(self, x: Array) -> bool:
        """Whether x is feasible with its integers rounded. The best such point is kept."""
        model = self.model
        x = self.box.clip(model.rounded(x))
        if not (np.isfinite(x).all() and model.is_feasible(x)):
            return False
        if not model.cost @ x < self.value:
            return True
        if not model.integer.all():
            # A chain of rows may force a variable to zero, where a tolerance is worth much.
            if (domain := propagate(model, self.box.fixing(model.integer, x))) is None:
                return False
            inside = domain.box.clip(x)
            if (inside != x).any() and not model.is_feasible(x := inside):
                return False
        if (value := float(model.cost @ x)) < self.value:
            self.x, self.value = x, value
            if self.whole is not None:
                self.whole.x, self.whole.value = x, value
        return True

    def complete(self, x: Array) -> Relaxed:
        """Solve with the integers fixed at x, and offer the solution. Only bounds are cached."""
        model = self.model
        x = self.box.clip(model.rounded(x))
        if (key := x[model.integer].tobytes()) in self._completed:
            return Relaxed(self._completed[key])
        found = self.relaxation.solve(self.box.fixing(model.integer, x), self.cutoff)
        self._completed[key] = found.bound
        if found.iterate is not None and found.bound < self.cutoff:
            self.offer(found.iterate.x)
        return found

    def strengthened(
        self, relaxed: Relaxed, cutoff: Callable[[], float], visit: Callable[[Relaxed], None]
    ) -> Relaxed:
        """Solve again with rounded cuts, while that closes enough of the gap that is left.

        Each solution is visited. The last one carries the cuts that it violates, for its children.
        """
        pays = True
        while relaxed.iterate and relaxed.box and relaxed.finished and relaxed.bound < cutoff():
            rows = self._rounded_cuts(relaxed.iterate.x, tuning.SDP_SUPPORT)
            if not (count := sum(own.shape[0] for own in rows)):
                break
            self.cut_count += count
            cuts = sp.vstack([relaxed.iterate.cuts, *rows], format="csr")
            start = replace(relaxed.iterate, cuts=cuts)
            if not pays:
                return replace(relaxed, iterate=start)
            better = self.relaxation.solve(relaxed.box, cutoff(), start)
            if not better.bound > relaxed.bound:
                break
            if better.bound < cutoff():
                visit(better)
            left = self.gap_left(better.bound, cutoff())
            relaxed, pays = better, better.bound - relaxed.bound > tuning.TAILING * left
        return relaxed

    def separate(self, x: Array, cones: list[Cone]) -> list[Cut]:
        """Rounded cuts are sparser than those of eigenvectors, which wait until there are none."""
        rounded = [cut for own in self._rounded_cuts(x, tuning.LP_SUPPORT) for cut in as_cuts(own)]
        most, sparsity = self.settings.cuts or tuning.EIGENVECTORS, self.settings.cut_sparsity
        return rounded or self.cuts_of(cones, lambda cone: cone.separating(x, most, sparsity))

    def dual_cuts(self, iterate: Iterate) -> list[Cut]:
        def rays(cone: Cone) -> Matrix:
            return cone.of_dual(cone.stack.unpack(iterate.factor[cone.stack.rows.ravel()]))

        return self.cuts_of(self.cones, rays)

    def cuts_of(self, cones: list[Cone], rays: Callable[[Cone], Matrix]) -> list[Cut]:
        integer = self.model.integer
        return [cut for cone in cones for cut in cone.cuts(rays(cone), self.box, integer)]

    def _rounded_cuts(self, x: Array, support: int) -> list[sp.csr_array]:
        rows = []
        for lattice in self.lattices:
            self.budget.check()
            rows.append(lattice.violated(x, support))
        return rows

    def _cut_capacity(self) -> int:
        return int(min(tuning.KEPT_CUTS, tuning.KEPT_NONZEROS / max(self.model.m, 1)))
