"""The best X that the columns of recent factors can make.

Where y wanders in a flat valley, each round's X misses A(X) = b in another direction. Each column
d of those factors is a cut, any sum of w·dd' with w >= 0 is PSD, and the best such sum often
misses by far less than any one round.
"""

from collections.abc import Iterable

import numpy as np

from sdpcut.arrays import Array
from sdpcut.rebased.quality import Gauge, Pair, Primal

# The most cuts that are mixed. The fit's time grows as their square.
CUTS_PER_CONSTRAINT = 1
SPARE_CUTS = 600


def blended(gauge: Gauge, newest_first: Iterable[Primal], pair: Pair) -> Primal:
    """The X with the least errors in A(X) = b and in the gap to `pair`'s y."""
    from scipy.optimize import nnls

    stacks = gauge.form.stacks
    cuts: list[tuple[int, Array]] = []
    for primal in newest_first:
        cuts += [(k, d) for k, U in enumerate(primal.factors) for d in np.split(U, U.shape[2], 2)]
        if len(cuts) >= CUTS_PER_CONSTRAINT * gauge.form.m + SPARE_CUTS:
            break
    system = np.empty((len(cuts), gauge.form.m + 1))
    for row, (k, d) in zip(system, cuts, strict=True):
        entries = stacks[k].entries(d)
        row[:] = np.r_[stacks[k].A @ entries / gauge.size_b, stacks[k].C @ entries / pair.scale]
    norms = np.linalg.norm(system, axis=1).clip(np.finfo(float).tiny)
    target = np.r_[gauge.form.b / gauge.size_b, pair.dual.value / pair.scale]
    try:
        weights = nnls(system.T / norms, target, maxiter=10 * len(cuts))[0] / norms
    except RuntimeError:
        return pair.primal

    columns = [[np.zeros((*stack.rows.shape, 1))] for stack in stacks]
    for index in np.flatnonzero(weights):
        k, d = cuts[index]
        columns[k].append(np.sqrt(weights[index]) * d)
    return gauge.primal([_narrowed(np.concatenate(parts, axis=2)) for parts in columns])


def _narrowed(U: Array) -> Array:
    """The same X, with no more columns than rows."""
    return np.linalg.qr(U.mT, mode="r").mT if U.shape[2] > U.shape[1] else U
