"""Which master runs, decided from the problem's sizes and never from the clock."""

import math
from dataclasses import dataclass

from sdpcut.limits import machine_memory
from sdpcut.rebased import cost
from sdpcut.rebased.pairs.terms import term_width
from sdpcut.standard import StandardForm

# Up to this work per round, which is less than numpy's overhead, the pair master runs alone.
CHEAP_ROUND = 1e6
# Past this work per round, a second or two, the matrix-free master is worth trying on anything.
DEAR_ROUND = 1.5e9
# The pair master may take this many bytes, and half the machine's, unless it is asked for.
MOST_MEMORY = 1.7e9
# The matrix-free master may spend the work of this many pair rounds, and a little more.
PATIENCE_ROUNDS = 15
LEAST_PATIENCE = 3e8


@dataclass(frozen=True)
class Choice:
    patience: float  # the work that the matrix-free master gets first
    pair_memory: float  # zero if the pair master will not run
    reason: str

    @property
    def has_pairs(self) -> bool:
        return self.pair_memory > 0


def choose(form: StandardForm, wanted: str, bounded_trace: bool) -> Choice:
    """The pair master needs few rounds whatever the problem, but each costs about m³ + n³.

    The matrix-free one is far faster on well-scaled problems. Those whose constraints bound the
    trace usually are.
    """
    if wanted == "matrix-free":
        return Choice(math.inf, 0, "matrix-free master, as asked")
    allowed = math.inf if wanted == "pairs" else min(MOST_MEMORY, machine_memory() / 2)
    work, memory = cost.pair_round(form.stacks, [0] * len(form.stacks), form.m)
    if memory <= allowed:  # else counting the terms would be wasted
        work, memory = cost.pair_round(form.stacks, [term_width(s) for s in form.stacks], form.m)
    if wanted == "pairs":
        return Choice(0, memory, "pair master, as asked")
    if memory > allowed:
        return Choice(math.inf, 0, "matrix-free master: the problem is too large for pair cuts")
    if work <= CHEAP_ROUND:
        return Choice(0, memory, "pair master: the problem is small")
    if not bounded_trace and work <= DEAR_ROUND:
        return Choice(0, memory, "pair master: the constraints do not bound the trace")
    reason = "the trace is bounded" if bounded_trace else "rounds of pair cuts would be slow"
    return Choice(PATIENCE_ROUNDS * work + LEAST_PATIENCE, memory, f"matrix-free master: {reason}")
