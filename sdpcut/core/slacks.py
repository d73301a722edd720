"""What the scalar inequalities of a problem amount to: bounds on y, and equalities."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sdpcut.core.blocks import Stack
from sdpcut.core.standard import StandardForm
from sdpcut.linalg.arrays import Array, Indices, ranges

# Entries of parallel rows may differ by this much, relatively: a few roundings of a multiple.
PARALLEL = 1e-14


@dataclass(frozen=True, eq=False)
class Slacks:
    """Scalars of X that occur in one constraint only. Each is a bound on that constraint's y."""

    position: Indices
    constraint: Indices
    coefficient: Array
    cost: Array

    def limits(self, m: int, values: Array) -> tuple[Array, Array]:
        """The lower and upper limits on y, when each slack's limit is `values`."""
        lower, upper, positive = np.full(m, -np.inf), np.full(m, np.inf), self.coefficient > 0
        np.maximum.at(lower, self.constraint[~positive], values[~positive])
        np.minimum.at(upper, self.constraint[positive], values[positive])
        return lower, upper


def find_slacks(form: StandardForm) -> Slacks:
    scalars = form.scalars
    if scalars is None:
        return Slacks(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))
    At = scalars.At
    position = np.flatnonzero(np.diff(At.indptr) == 1)
    at = At.indptr[position]
    return Slacks(position, At.indices[at], At.data[at], scalars.C[position])


def scalar_rows(scalars: Stack) -> sp.csr_array:
    """A row (a, C) for each scalar inequality a'y <= C, or each equality."""
    return sp.hstack([scalars.At, sp.csr_array(scalars.C[:, None])], format="csr")


def opposite_rows(rows: sp.csr_array) -> tuple[Indices, Indices, Array]:
    """Pairs of nonzero rows with rows[second] = -ratio * rows[first], for a positive ratio.

    A row is in one pair at most.
    """
    rows = rows.sorted_indices()
    used = np.flatnonzero(np.diff(rows.indptr))
    lead = np.ones(rows.shape[0])
    lead[used] = rows.data[rows.indptr[used]]
    if not (lead[used] < 0).any():
        return used[:0], used[:0], lead[:0]
    starts, counts = rows.indptr[:-1], np.diff(rows.indptr)
    unit = rows.data / np.repeat(lead, counts)
    # Parallel rows have the same fingerprint, so sorting brings them together.
    weights = np.random.default_rng(0).uniform(1, 2, rows.shape[1])
    fingerprint = np.add.reduceat(np.arcsinh(unit) * weights[rows.indices], starts[used])
    order = np.argsort(fingerprint)
    group = np.cumsum(np.diff(fingerprint[order], prepend=-np.inf) > 100 * PARALLEL)
    members = used[order]
    members = members[np.lexsort((members, lead[members] < 0, group))]
    turns = (group[1:] == group[:-1]) & (lead[members[:-1]] > 0) & (lead[members[1:]] < 0)
    turns &= counts[members[:-1]] == counts[members[1:]]
    first, second = members[:-1][turns], members[1:][turns]
    p, q = (ranges(starts[side], counts[first]) for side in (first, second))
    agrees = (rows.indices[p] == rows.indices[q]) & (abs(unit[p] / unit[q] - 1) <= PARALLEL)
    same = ~np.isin(first, np.repeat(first, counts[first])[~agrees])
    return first[same], second[same], -lead[second[same]] / lead[first[same]]
