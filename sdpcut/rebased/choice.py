"""Which master runs, decided from the problem's sizes and never from the clock."""

import math
from dataclasses import dataclass

from sdpcut.rebased import cost
from sdpcut.rebased.pairs.terms import term_width
from sdpcut.standard import StandardForm

# Up to this work per round, which is less than numpy's overhead, the pair master runs alone.
CHEAP_ROUND = 1e6
# Past this work per round, a few seconds, or this memory, the pair master is out.
DEAR_ROUND = 2.5e9
MOST_MEMORY = 1.7e9
# The matrix-free master may spend the work of this many pair rounds and a little more.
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
    work, memory = cost.pair_round(form.stacks, [0] * len(form.stacks), form.m)
    if work <= DEAR_ROUND or wanted == "pairs":  # else counting the terms would be wasted
        work, memory = cost.pair_round(form.stacks, [term_width(s) for s in form.stacks], form.m)
    if wanted == "pairs":
        return Choice(0, memory, "pair master, as asked")
    if work > DEAR_ROUND or memory > MOST_MEMORY:
        return Choice(math.inf, 0, "matrix-free master: the problem is too large for pair cuts")
    if work <= CHEAP_ROUND:
        return Choice(0, memory, "pair master: the problem is small")
    if not bounded_trace:
        return Choice(0, memory, "pair master: the constraints do not bound the trace")
    return Choice(
        PATIENCE_ROUNDS * work + LEAST_PATIENCE, memory, "matrix-free master: the trace is bounded"
    )
