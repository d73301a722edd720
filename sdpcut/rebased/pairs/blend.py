"""The best X that the columns of recent factors can make.

Where y wanders in a flat valley, each round's X misses A(X) = b in another direction. Each column
d of those factors is a cut, any sum of w·dd' with w >= 0 is PSD, and the best such sum often
misses by far less than any one round.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from sdpcut.arrays import Array
from sdpcut.rebased.pairs import tuning
from sdpcut.rebased.pairs.cuts import Cuts
from sdpcut.rebased.pairs.qp import WeightsQP
from sdpcut.rebased.quality import Gauge, Pair
from sdpcut.rounds import Budget


def blend(
    gauge: Gauge, newest_first: Sequence[Sequence[Array]], pair: Pair, budget: Budget
) -> list[Array]:
    """The factors of the X with the least errors in A(X) = b and in the gap to `pair`'s y."""
    stacks, m = gauge.form.stacks, gauge.form.m
    cuts = [
        (k, U[:, :, column, None])
        for factors in newest_first
        for k, U in enumerate(factors)
        for column in range(U.shape[2])
    ][: tuning.BLEND_CUTS_PER_CONSTRAINT * m + tuning.BLEND_SPARE_CUTS]
    R = np.zeros((m + 1, len(cuts)), order="F")
    for column, (k, d) in enumerate(cuts):
        entries = stacks[k].entries(d)
        R[:m, column] = stacks[k].A @ entries / gauge.size_b
        R[m, column] = stacks[k].C @ entries / pair.scale
    norms = np.linalg.norm(R, axis=0).clip(np.finfo(float).tiny ** 0.5)
    g = np.r_[gauge.form.b / gauge.size_b, pair.dual.value / pair.scale]
    usual = norms[: sum(U.shape[2] for U in newest_first[0])].sum()
    weights = _fit(R / norms, g, tuning.TRACE_ROOM * usual, budget) / norms

    columns = [[np.zeros((*stack.rows.shape, 1))] for stack in stacks]
    for (k, d), weight in zip(cuts, weights, strict=True):
        columns[k].append(np.sqrt(weight) * d)
    return [np.linalg.qr(np.concatenate(parts, axis=2).mT).R.mT for parts in columns]


def _fit(R: Array, g: Array, total: float, budget: Budget) -> Array:
    """w >= 0 with R w nearest to g. `total` is more than their sum will be."""
    if len(g) <= tuning.BLEND_EXACT:
        from scipy.optimize import nnls

        with suppress(RuntimeError):
            return nnls(R, g, maxiter=10 * R.shape[1])[0]
    count = R.shape[1] + 1  # a zero column takes the weight that the cuts leave
    padded = np.asfortranarray(np.c_[R, np.zeros(len(g))])
    qp = WeightsQP(padded, Cuts.singles(count), np.zeros(count), g, total)
    return qp.solve(np.full(count, total / count), tuning.BLEND_ACCURACY, budget)[:-1]
