"""A plain tree of SDP nodes, the least bound first, for data that SCIP's tolerances would change.

SCIP takes numbers below 1e-9 for zero and from 1e20 for infinite. A row holds within 1e-6 of its
sides, and a variable is whole within 1e-6, which a big M turns into any violation. Its presolve
drops solutions on those grounds. Here each node is scaled anew, without its fixed variables.
"""

import heapq
import math
from itertools import count

import numpy as np

from sdpcut.core.budget import Stopped
from sdpcut.core.status import StopReason
from sdpcut.integer import tuning
from sdpcut.integer.branching import Branch
from sdpcut.integer.driver import Relaxed
from sdpcut.integer.heuristics import Heuristics
from sdpcut.integer.nodes import SdpNodes
from sdpcut.integer.propagation import Box
from sdpcut.integer.search import NodeKind, Search


def beyond_scip(search: Search) -> str | None:
    """The number that is out of SCIP's range, in words."""
    model, box, wide = search.model, search.box, tuning.WIDE
    if model.cost_range > wide:
        k = int(np.abs(model.cost).argmax())
        return f"the cost {model.problem.c[k]:g} of variable {k + 1}"
    entries = model.matrix.tocoo()
    size, variable, block = np.abs(entries.data), entries.col, model.block[entries.row]
    least, most = np.full(model.form.n, np.inf), np.zeros(model.form.n)
    np.minimum.at(least, block, size)
    np.maximum.at(most, block, size)
    is_whole = model.magnitudes @ ~model.integer == 0
    is_huge = size > wide * np.where(is_whole[entries.row], 1, least[block].clip(1))
    # A tiny coefficient is noise, unless its variable can be huge.
    reach = box.reach.clip(max=tuning.HUGE)[variable]
    share = size / most[block]
    is_tiny = (share < 10 * tuning.SMALL_COEFFICIENT) & (share * reach > tuning.FEASIBILITY)
    if len(at := np.flatnonzero(is_huge | is_tiny)):
        k = int(variable[at[0]])
        value = entries.data[at[0]] / model.coordinates.scale[k]
        return f"the coefficient {value:g} of variable {k + 1}"
    if len(at := np.flatnonzero(np.maximum(box.lower, -box.upper) > tuning.HUGE)):
        return f"the size of variable {at[0] + 1}"
    return None


def branch_and_bound(search: Search, root: Relaxed, heuristics: Heuristics) -> None:
    search.kind, order = NodeKind.SDP, count()
    nodes = SdpNodes(search, root, heuristics, lambda: math.inf)
    # Of equal bounds, the latest goes first.
    waiting: list[tuple[float, int, Box, Branch | None]] = [(search.bound, 0, search.box, None)]
    search.nodes = max(search.nodes - 1, 0)  # the root is counted again
    while waiting:
        search.open_nodes = len(waiting)
        search.raise_bound(waiting[0][0])
        if search.is_done:
            return
        search.tick()
        if search.nodes >= (search.settings.node_limit or math.inf):
            raise Stopped(StopReason.NODE_LIMIT)
        bound, _, box, branch = heapq.heappop(waiting)
        search.nodes += 1
        relaxed = nodes.solved(box, bound, branch, is_root=branch is None)
        if nodes.closes(box, relaxed):
            continue
        box = nodes.fixed_by_costs(box, relaxed)
        if (box.lower > box.upper).any():
            continue
        children = nodes.branches(box, relaxed, len(waiting))
        for child in sorted(children, key=lambda child: -child.distance):
            heapq.heappush(waiting, (relaxed.bound, -next(order), child.within(box), child))
        if not children:  # every integer is fixed now
            heapq.heappush(waiting, (relaxed.bound, -next(order), box, None))
    search.open_nodes = 0
    search.raise_bound(math.inf)
