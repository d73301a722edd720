"""Minimise the augmented Lagrangian over U, whose columns are the cuts.

With H = D / σ for the diagonal D of AA*, the master's step from the centre is a formula,

    y(U) = centre + H⁻¹ (b - A(UU')),  clipped to the bounds that slack scalars put on y,

and its objective, <S(centre), UU'> + |b - A(UU')|²/2 in the norm of H⁻¹, has the gradient
2 S(y(U)) U. Along a line it is a quartic, so each L-BFGS step goes to the exact minimum.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.linalg.blas import get_blas_funcs

from sdpcut.core.budget import Budget
from sdpcut.linalg.arrays import Array
from sdpcut.methods.rebased.matrix_free import tuning
from sdpcut.methods.rebased.matrix_free.operator import Operator
from sdpcut.methods.rebased.matrix_free.scaling import Scaling


@dataclass(frozen=True, eq=False)
class Proximal:
    """The proximal term: its centre, the diagonal of H⁻¹, and the bounds on y."""

    centre: Array
    step_size: Array
    bounds: tuple[Array, Array] | None

    def unprojected(self, residual: Array) -> Array:
        return self.centre + self.step_size * residual

    def project(self, y: Array) -> Array:
        if self.bounds is None:
            return y
        return np.minimum(np.maximum(y, self.bounds[0]), self.bounds[1])


class Lagrangian:
    """One master solve. The factors of all stacks are views of one flat vector."""

    def __init__(
        self, operators: Sequence[Operator], factors: Sequence[Array], b: Array, proximal: Proximal
    ) -> None:
        self.operators, self.b, self.proximal = operators, b, proximal
        self.shapes = [U.shape for U in factors]
        self.ends = np.cumsum([U.size for U in factors]).tolist()
        self.u = np.concatenate([U.ravel() for U in factors])
        self.factors = self._split(self.u)
        self.cost = self._cost(self.u)  # C U
        self.residual = b - self._along(self.u)[1]
        self.gradient = self._gradient()
        # Each step, the change in the gradient over it, and their product.
        self.history: deque[tuple[Array, Array, float]] = deque(maxlen=tuning.HISTORY)

    def cheapest(self) -> "Lagrangian":
        """This one in single precision, if that leaves its gradient the digits that a run needs."""
        sizes = np.linalg.norm(self.u), np.linalg.norm(self.gradient)
        if not all(1 / tuning.SINGLE_RANGE < size < tuning.SINGLE_RANGE for size in sizes):
            return self
        factors = [U.astype(np.float32) for U in self.factors]
        with np.errstate(all="ignore"):
            single = Lagrangian(self.operators, factors, self.b, self.proximal)
            noise = np.linalg.norm(single.gradient - self.gradient)
        return single if noise < tuning.SINGLE_NOISE * sizes[1] else self

    def run(self, scalings: Sequence[Scaling], least: int, budget: Budget) -> int:
        """Step until the gradient has shrunk enough. Returns the number of steps."""
        enough = tuning.INNER_ACCURACY**2 * (self.gradient @ self.gradient)
        for steps in range(1, tuning.MOST_STEPS + 1):
            budget.check()
            step = self._direction(scalings)
            step *= self._advance(step)
            before, self.gradient = self.gradient, self._gradient()
            change = self.gradient - before
            if (curvature := float(change @ step)) > 0:
                self.history.append((step, change, curvature))
            if steps >= least and self.gradient @ self.gradient <= enough:
                break
        return steps

    @property
    def y(self) -> Array:
        return self.proximal.project(self.proximal.unprojected(self.residual))

    @property
    def gradients(self) -> list[Array]:
        return self._split(self.gradient)

    def _gradient(self) -> Array:
        """S(y(U)) U, which is half the gradient."""
        y, gradient = self.y, self.cost.copy()
        for op, U, part in zip(self.operators, self.factors, self._split(gradient), strict=True):
            part -= op.adjoint(y, U)
        return gradient

    def _direction(self, scalings: Sequence[Scaling]) -> Array:
        """The two loops of L-BFGS."""
        direction, shares = -self.gradient, []
        axpy = get_blas_funcs("axpy", dtype=direction.dtype)
        for step, change, curvature in reversed(self.history):
            shares.append(step @ direction / curvature)
            direction = axpy(change, direction, a=-shares[-1])
        self._scale(scalings, direction)
        if self.history:
            _, change, curvature = self.history[-1]
            direction *= curvature / (change @ self._scale(scalings, change.copy()))
        for (step, change, curvature), share in zip(self.history, reversed(shares), strict=True):
            direction = axpy(step, direction, a=share - change @ direction / curvature)
        return direction

    def _scale(self, scalings: Sequence[Scaling], v: Array) -> Array:
        for scaling, U, V in zip(scalings, self.factors, self._split(v), strict=True):
            scaling.apply(U, V)
        return v

    def _advance(self, direction: Array) -> float:
        """Move to the lowest point on the line, and return how far that was."""
        cost = self._cost(direction)
        linear, square = self._along(direction)
        c1, c2 = 2 * float(self.cost @ direction), float(cost @ direction)
        length = _line_minimum(self.proximal, self.residual, linear, square, c1, c2)
        self.u += length * direction
        self.cost += length * cost
        self.residual -= length * (linear + length * square)
        return length

    def _cost(self, u: Array) -> Array:
        parts = zip(self.operators, self._split(u), strict=True)
        return np.concatenate([op.cost(U).ravel() for op, U in parts])

    def _along(self, direction: Array) -> tuple[Array, Array]:
        parts = zip(self.operators, self.factors, self._split(direction), strict=True)
        linear, square = zip(*(op.along(U, D) for op, U, D in parts), strict=True)
        return reduce(np.add, linear), reduce(np.add, square)

    def _split(self, u: Array) -> list[Array]:
        return [
            u[end - math.prod(shape) : end].reshape(shape)
            for end, shape in zip(self.ends, self.shapes, strict=True)
        ]


def _line_minimum(
    proximal: Proximal, residual: Array, a1: Array, a2: Array, c1: float, c2: float
) -> float:
    """The t that minimises the master, when <C,X> grows by c1 t + c2 t² and A(X) by a1 t + a2 t².

    Bounds make the quartic piecewise: it is taken on the piece at 0, then on the piece it found.
    """
    unprojected, t = proximal.unprojected(residual), 0.0
    g1, g2 = proximal.step_size * a1, proximal.step_size * a2
    for _ in range(1 if proximal.bounds is None else 2):
        y, h1, h2 = unprojected, g1, g2
        if proximal.bounds is not None:
            there = unprojected - t * (g1 + t * g2) if t else unprojected
            clipped = proximal.project(there)
            free = clipped == there
            y, h1, h2 = np.where(free, unprojected, clipped), g1 * free, g2 * free
        slope = [2 * (h2 @ a2), 3 * (h1 @ a2), 2 * (c2 - y @ a2) + h1 @ a1, c1 - y @ a1]
        roots = np.roots(slope)
        ahead = roots.real[(roots.imag == 0) & (roots.real > 0)]
        # With no minimum ahead the master is unbounded, and any length leads toward a ray.
        t = float(ahead.min()) if len(ahead) else t or 1.0
    return t
