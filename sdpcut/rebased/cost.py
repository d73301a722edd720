"""What the masters cost, counted from sizes alone so that runs repeat.

Work is in passes over one number, which take about a nanosecond each. Memory is in bytes.
"""

import math
from collections.abc import Sequence

from sdpcut.arrays import Array
from sdpcut.rebased.factored import tuning as factored
from sdpcut.rebased.factored.operator import is_dense
from sdpcut.rebased.pairs import tuning as pairs
from sdpcut.standard import Stack

# Multiply-adds that BLAS does in the time of one pass.
BLAS_SPEED = 30
# The calls into numpy that one turn makes for one stack, as work.
TURN_OVERHEAD = 2e5


def kronecker(count: int, width: int) -> tuple[float, float]:
    """Work and memory for a stack's part of the metric, from `width` terms in each block."""
    return 15.0 * count * width**2, 8.0 * 11 * count * width**2


def explicit(count: int, size: int, m: int) -> tuple[float, float]:
    """The same, from all constraints written out in the basis."""
    numbers = count * size**2 * m
    return numbers * (6 + (size + m / 4) / BLAS_SPEED), 8.0 * 3 * numbers


def pair_round(stacks: Sequence[Stack], widths: Sequence[int], m: int) -> tuple[float, float]:
    """Work and memory for a round of the pair master, whose QP has about m entries."""
    entries = sum(stack.count * stack.size * (stack.size + 1) // 2 for stack in stacks)
    work = 12.0 * m**3 / BLAS_SPEED
    memory = 8.0 * 4 * (m**2 + min(m * entries, max(pairs.MOST_NUMBERS, m**2)))
    for stack, width in zip(stacks, widths, strict=True):
        count, size = stack.count, stack.size
        metric = min(kronecker(count, width), explicit(count, size, m)) if size > 1 else (0, 0)
        work += metric[0] + 20.0 * count * size**3 / BLAS_SPEED
        memory += metric[1] + 8.0 * 12 * count * size**2
    return work, memory


def first_rank(stack: Stack) -> int:
    """The rank that the matrix-free master starts with."""
    usual = int(factored.FIRST_RANK_PER_ROOT * math.sqrt(stack.A.shape[0]))
    return min(stack.size, max(factored.LEAST_FIRST_RANK, usual))


def turning(stacks: Sequence[Stack], factors: Sequence[Array], turns: int) -> float:
    """The work of a round of the matrix-free master."""
    work = 0.0
    for stack, U in zip(stacks, factors, strict=True):
        dense = is_dense(stack, len(stack.i))
        products = U.size * stack.size * 4 / BLAS_SPEED if dense else 2 * len(stack.i) * U.shape[2]
        work += (turns + 10) * (TURN_OVERHEAD + 30 * U.size + products + 20 * stack.A.nnz)
    return work


def factored_memory(stacks: Sequence[Stack]) -> float:
    """For the matrix-free master: L-BFGS's history and recent points, at twice the first rank."""
    numbers = 0
    for stack in stacks:
        numbers += 2 * 30 * stack.rows.size * first_rank(stack) + 30 * stack.A.nnz
        numbers += 5 * stack.count * stack.size**2 * is_dense(stack, len(stack.i))
    return 8.0 * numbers
