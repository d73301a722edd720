"""Incumbents from the solution of a relaxation."""

import math
from typing import NamedTuple

import numpy as np

from sdpcut.integer import tuning
from sdpcut.integer.driver import Relaxed
from sdpcut.integer.propagation import Box, propagate
from sdpcut.integer.search import Search
from sdpcut.linalg.arrays import Array, Indices


class _Plan(NamedTuple):
    order: Indices  # the free integers, the surest first
    values: Array  # for each variable
    others: Array  # what is tried if that fails
    fractional: Indices  # those of `order` that are not whole yet


def round_in_all_ways(search: Search, box: Box, x: Array) -> None:
    """By parts, to the nearest whole numbers, and upward, which suits a design that must hold."""
    if search.partition:
        search.relaxation.effort += tuning.TURN_EFFORT
        if (parted := search.partition.rounded(x, search.random)) is not None:
            round_off(search, search.box, parted, as_given=True)
    round_off(search, box, x)
    is_size = search.model.integer & ~search.switches.mask
    if not search.partition and not search.model.is_nearly_whole(np.where(is_size, x, 0)):
        x = search.totals.covering(x, box)
        round_off(search, box, np.where(is_size, np.ceil(x - tuning.FRACTIONAL), x))


def round_off(search: Search, box: Box, x: Array, as_given: bool = False) -> None:
    """Fix the integers, the surest first and with propagation, and solve for the rest."""
    model, count = search.model, search.model.m
    plan = _plan(search, box, x if as_given else search.switches.needed(x, box), upward=True)
    for _ in range(tuning.ROUNDING_STEPS):
        search.tick()
        if not len(order := plan.order[box.free[plan.order]]):
            break
        count = min(count, len(order))
        if (fixed := _fix(search, box, plan.values, order[:count])) is not None:
            box, count = fixed, 2 * count
        elif count > 1:
            count = math.ceil(count / 4)
        elif (fixed := _fix(search, box, plan.others, order[:1])) is not None:
            box = fixed
        else:
            return
    else:
        return
    x = box.clip(x)
    if box.free.any():
        search.complete(x)
    elif model.cost @ x < search.value:
        search.offer(x)


def dive(search: Search, relaxed: Relaxed, upward: bool) -> None:
    """Fix some of the fractional integers and solve again, until none is left.

    Their number doubles after each step that holds, and falls after one that does not.
    """
    count, last = 1 if upward else search.model.m, search.effort + tuning.TURN_LIMIT
    while relaxed.iterate and relaxed.box and relaxed.bound < search.cutoff:
        box = relaxed.box
        x = search.switches.needed(relaxed.iterate.x, box)
        plan = _plan(search, box, x, upward)
        if not len(order := plan.fractional) or search.effort > last:
            return round_off(search, box, x)
        # Once all switches that are in use may be on, dropping more pays only if they cost.
        fits = search.switches.mask.any() and search.offer(_plan(search, box, x, True).values)
        if fits and (relaxed.bound >= search.cutoff or not search.model.cost[order].any()):
            return round_off(search, box, x)
        count = min(count, math.ceil(tuning.DIVE_SHARE * len(order)))
        child = _child(search, relaxed, _fix(search, box, plan.values, order[:count]))
        if child is None and count == 1:
            child = _child(search, relaxed, _fix(search, box, plan.others, order[:1]))
            if child is None:
                return
        relaxed, count = (child, 2 * count) if child else (relaxed, math.ceil(count / 4))


def sparsify(search: Search, x: Array) -> None:
    """Drive the switches to few that are on, by Candès, Wakin and Boyd's reweighted l1 norm.

    From x, at random first prices. Each solve charges a multiple of the gap for the last point.
    """
    box, switches, random, iterate = search.box, search.switches, search.random, None
    if (domain := propagate(search.model, box)) is None:
        return
    charge = (search.value - search.bound) * math.exp(random.uniform(*np.log(tuning.CHARGES)))
    weights = random.exponential(size=len(x))
    used = np.where(switches.mask, switches.needed(x, box) - box.lower, 0)
    for _ in range(tuning.REWEIGHTINGS):
        if not 0 < charge * used.max() < math.inf:
            break
        prices = charge * weights * switches.mask / (weights @ used)
        if (iterate := search.relaxation.steered(domain, prices, iterate)) is None:
            return
        used = np.where(switches.mask, switches.needed(x := iterate.x, box) - box.lower, 0)
        weights = 1 / (used + tuning.WEIGHT_FLOOR * used.max())
    round_off(search, domain.box, x)


def _child(search: Search, parent: Relaxed, box: Box | None) -> Relaxed | None:
    """None unless it may hold a better point."""
    child = search.relaxation.solve(box, search.cutoff, parent.iterate) if box else Relaxed()
    return child if -math.inf < child.bound < search.cutoff else None


def _plan(search: Search, box: Box, x: Array, upward: bool) -> _Plan:
    """Those with the largest fractions come first, or else those with the least.

    Variables go to the nearest whole number. Switches go the plan's way, if they are in use.
    """
    integer, is_switch = search.model.integer, search.switches.mask & box.free
    x = box.clip(x)
    whole, used = np.round(x), (x - box.lower)[is_switch]
    # A big M makes every switch small, so they are compared with each other.
    least = tuning.FRACTIONAL * np.where(is_switch & (x > whole), min(used.max(initial=0), 1), 1)
    is_fractional = np.abs(x - whole) > least
    values = np.where(is_switch & is_fractional, np.ceil(x) if upward else np.floor(x), whole)
    others = values + np.where((x > values) | (values <= box.lower), 1, -1)
    fraction = np.where(is_fractional, x - np.floor(x), whole > box.lower)
    free = np.flatnonzero(integer & box.free)
    order = free[np.argsort(-fraction[free] if upward else fraction[free], kind="stable")]
    return _Plan(order, np.where(integer, values, x), others, order[is_fractional[order]])


def _fix(search: Search, box: Box, values: Array, chosen: Indices) -> Box | None:
    search.relaxation.effort += tuning.PROPAGATION_EFFORT
    domain = propagate(search.model, box.fixing(np.isin(np.arange(len(values)), chosen), values))
    return domain.box if domain else None
