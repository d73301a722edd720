"""What a solver of the relaxations must offer."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from sdpcut.backends.program import NoOptimum, Rows
from sdpcut.core.budget import Budget
from sdpcut.linalg.arrays import Array, Mask
from sdpcut.methods.classic.program import Multipliers


class OutOfWork(Exception):
    """A solver has used up the work that it was allowed."""


@dataclass(frozen=True, eq=False)
class Optimum:
    x: Array
    multipliers: Multipliers

    @property
    def finite(self) -> bool:
        return all(np.isfinite(part).all() for part in (self.x, *vars(self.multipliers).values()))


class Solver(Protocol):
    """Holds a model. The rows that are added to it later come last among the multipliers."""

    work_left: float  # a solver that counts its work raises `OutOfWork` past this

    def add(self, rows: Rows) -> None: ...

    def drop(self, stale: Mask) -> None:
        """Remove some of the added rows."""

    def solve(self, budget: Budget) -> Optimum | NoOptimum: ...


class Afresh:
    """A solver that keeps nothing between solves, but the added rows as one sparse matrix."""

    def __init__(self, variables: int) -> None:
        self.work_left, self.added = math.inf, Rows(sp.csr_array((0, variables)), np.zeros(0))

    def add(self, rows: Rows) -> None:
        self.added += rows

    def drop(self, stale: Mask) -> None:
        self.added = self.added[~stale]
