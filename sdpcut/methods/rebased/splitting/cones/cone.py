"""What the splitting master needs of a kind of block."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from sdpcut.core.blocks import Stack
from sdpcut.core.budget import Budget
from sdpcut.linalg.arrays import Array, Indices
from sdpcut.methods.rebased.splitting import tuning


class Projection(Protocol):
    """Of a vector onto the cone of X."""

    value: Array
    work: float

    def factor(self) -> Array:
        """The value, as the stack holds an X."""

    def derivative(self, h: Array) -> Array:
        """A generalised Jacobian of the projection, times h. Only exact projections have one."""

    def derivative_work(self) -> float: ...


class Estimate(NamedTuple):
    """A projection's value alone."""

    value: Array
    work: float


class Cone(ABC):
    """A stack as a vector, whose inner product is that of the matrices."""

    freedom = 1.0  # how much larger than the data suggest the unit of X is

    def __init__(self, stack: Stack) -> None:
        self.stack = stack

    @property
    def places(self) -> Indices:
        """Where the stack's positions are in the vector."""
        return np.arange(self.stack.dimension)

    @property
    def projection_work(self) -> float:
        return tuning.CONE_OVERHEAD + 5.0 * self.stack.dimension

    def vector(self, U: Array) -> Array:
        return self.stack.entries(U)

    def rescaled(self, U: Array, units: Array) -> Array:
        """The factor, with each block of X times its unit."""
        return U * units[:, None, None]

    def estimate(self, w: Array, tolerance: float, budget: Budget) -> Estimate:
        projection = self.project(w, tolerance, budget)
        return Estimate(projection.value, projection.work)

    @abstractmethod
    def project(self, w: Array, tolerance: float, budget: Budget) -> Projection:
        """Within about `tolerance`, relative to w. Zero asks for the derivative too."""
