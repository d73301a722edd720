"""A semidefinite program as an SDPA file states it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdpcut.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Problem:
    """min c'y  s.t.  sum y_k F_k - F_0 PSD, with block-diagonal symmetric F_k.

    Entry e says that F_k[i, j] = F_k[j, i] = value[e], for k = matrix[e], i = row[e] and
    j = col[e]. Rows and columns count from 0 through all blocks, and i <= j. No entry is zero
    or given twice. A negative block size marks a diagonal block.
    """

    block_sizes: tuple[int, ...]
    c: Array
    matrix: Indices
    row: Indices
    col: Indices
    value: Array
    warnings: tuple[str, ...] = ()

    @property
    def m(self) -> int:
        """The number of variables y, which is the number of equalities on X."""
        return len(self.c)

    @property
    def n(self) -> int:
        """The order of the matrices, all blocks together."""
        return int(self.block_starts[-1])

    @cached_property
    def block_starts(self) -> Indices:
        """The first row of each block, and then n."""
        return np.concatenate([[0], np.cumsum(np.abs(self.block_sizes))]).astype(np.int64)
