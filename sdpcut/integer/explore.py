"""A search from its root to its end."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from sdpcut.core.budget import Stopped
from sdpcut.core.status import StopReason
from sdpcut.integer import tuning
from sdpcut.integer.driver import Relaxed
from sdpcut.integer.handler import Handler
from sdpcut.integer.heuristics import Heuristics
from sdpcut.integer.plain import beyond_scip, branch_and_bound
from sdpcut.integer.rounding import round_in_all_ways
from sdpcut.integer.search import Exhausted, NodeKind, Search
from sdpcut.integer.tree import Tree

_LIMITS = {
    "timelimit": StopReason.TIME_LIMIT,
    "totalnodelimit": StopReason.NODE_LIMIT,
    "memlimit": StopReason.MEMORY_LIMIT,
}


class Unbounded(Exception):
    """The continuous relaxation has an improving ray, so no tree can bound it."""


def explore(search: Search, may_be_unbounded: bool = False) -> None:
    """Raises `Stopped` at a limit. Else the search is done, or has nodes that nothing solves."""
    root = _root(search, may_be_unbounded)
    if search.is_done:
        return
    heuristics = Heuristics(search, explore_part)
    if number := beyond_scip(search):
        search.notes.append(f"SDP nodes, without SCIP: {number} is out of its range")
    elif root.unbounded and search.model.problem.indicators:
        search.notes.append("SDP nodes, without SCIP: only the indicators bound the problem")
    elif search.whole is None or search.kind is NodeKind.LP:
        if _branch_and_cut(search, root, heuristics):
            return
        search.notes.append("SCIP has failed: starting again with SDP nodes")
    branch_and_bound(search, root, heuristics)


def explore_part(part: Search) -> bool:
    """False if it is cut short."""
    try:
        explore(part)
    except (Exhausted, Unbounded):
        return False
    return True


def _root(search: Search, may_be_unbounded: bool) -> Relaxed:
    model, box = search.model, search.box
    used = np.flatnonzero(model.cost)
    least = model.cost[used] @ np.where(model.cost > 0, box.lower, box.upper)[used]
    search.raise_bound(math.inf if search.is_void else float(least))
    if search.is_done or (math.isfinite(least) and not search.cones):
        return Relaxed(search.bound)
    root = search.relaxation.solve(box, search.cutoff, thorough=search.whole is None)
    if root.unbounded and not may_be_unbounded:
        raise Unbounded
    search.nodes += 1
    if math.isfinite(root.bound):
        search.notes.append(f"the continuous relaxation gives {model.objective(root.bound):.7g}")
    else:
        search.notes.append(
            f"the continuous relaxation {'is infeasible' if root.bound > 0 else 'gives no bound'}"
        )

    def visit(relaxed: Relaxed) -> None:
        search.raise_bound(relaxed.bound)
        if not search.is_done and relaxed.iterate is not None and relaxed.box is not None:
            search.offer(relaxed.iterate.x)
            round_in_all_ways(search, relaxed.box, relaxed.iterate.x)

    visit(root)
    root = search.strengthened(root, lambda: search.cutoff, visit)
    search.raise_bound(root.bound)
    return root


def _branch_and_cut(search: Search, root: Relaxed, heuristics: Heuristics) -> bool:
    """False if SCIP gives up."""
    tree = Tree(search)
    model, handler = tree.scip, Handler(tree, root, heuristics)
    try:
        model.setParam("limits/time", min(search.budget.seconds_left(), model.infinity()))
        megabytes = search.budget.memory_left() / 2**20
        model.setParam("limits/memory", min(megabytes, model.getParam("limits/memory")))
        if (limit := search.settings.node_limit) is not None:
            left = max(limit - handler.nodes_before, 0)
            model.setParam("limits/totalnodes", min(left, tuning.MOST_NODES))
        tree.share_incumbent()
        with _keyboard_interrupts(handler):
            try:
                model.optimizeNogil()
                status: str = model.getStatus()
            except MemoryError:
                status = "memlimit"
            except Exception:  # PySCIPOpt raises no narrower kind
                status = "error"
        if handler.error is not None:
            raise handler.error
        if status not in (*_LIMITS, "optimal", "infeasible", "userinterrupt"):
            return False
        handler.record()
        if status in _LIMITS and not search.is_done:
            raise Stopped(_LIMITS[status])
        return True
    finally:
        model.free()


@contextmanager
def _keyboard_interrupts(handler: Handler) -> Iterator[None]:
    """Python would raise one on entering a callback, where it is lost. So it is raised later."""
    is_main = threading.current_thread() is threading.main_thread()
    if not (is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler):
        yield
        return
    signal.signal(signal.SIGINT, lambda number, frame: handler.interrupt())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
