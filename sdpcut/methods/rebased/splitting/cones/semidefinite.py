"""PSD blocks, as their upper triangles with √2 on the entries off the diagonal."""

from functools import cached_property

import numpy as np

from sdpcut.core.blocks import Stack
from sdpcut.core.budget import Budget
from sdpcut.linalg.arrays import Array, Indices
from sdpcut.linalg.eigen import clipped_factor
from sdpcut.methods.protocol import BLAS_SPEED
from sdpcut.methods.rebased.splitting import tuning
from sdpcut.methods.rebased.splitting.cones.cone import Cone, Estimate
from sdpcut.methods.rebased.splitting.jacobian import Jacobian
from sdpcut.methods.rebased.splitting.spectrum import Side, Spectrum, full_work, precision


class SemidefiniteCone(Cone):
    def __init__(self, stack: Stack) -> None:
        super().__init__(stack)
        self._spectrum = Spectrum()
        self._last: Spectral | None = None
        self.curvature = 0.0  # the last linearisation's error, over the square of its change

    @property
    def places(self) -> Indices:
        stack = self.stack
        return stack.block * (stack.dimension // stack.count) + self._place(stack.i, stack.j)

    @property
    def projection_work(self) -> float:
        return self.copying_work + self.stack.count * full_work(self.stack.size)

    @property
    def copying_work(self) -> float:
        return 2 * tuning.CONE_OVERHEAD + 8.0 * self.stack.dimension

    def vector(self, U: Array) -> Array:
        return self.packed(U @ U.mT)

    def rescaled(self, U: Array, units: Array) -> Array:
        return super().rescaled(U, np.sqrt(units))

    def estimate(self, w: Array, tolerance: float, budget: Budget) -> Estimate:
        pays = self.projection_work > 2 * self.copying_work
        near = self._last.linearised(w, tolerance) if self._last and pays else None
        return near or super().estimate(w, tolerance, budget)

    def project(self, w: Array, tolerance: float, budget: Budget) -> "Spectral":
        self._last, blocks = None, self.matrices(w, precision(self.stack.size, tolerance))
        self._last = Spectral(self, w, self._spectrum.smaller_side(blocks, tolerance, budget))
        return self._last

    def matrices(self, w: Array, dtype: type = np.float64) -> Array:
        entries: Array = (w.reshape(self.stack.count, -1) / self._roots).astype(dtype, copy=False)
        return entries.take(self._entry, axis=1)

    def packed(self, blocks: Array) -> Array:
        return (blocks.reshape(len(blocks), -1).take(self._upper, axis=1) * self._roots).ravel()

    def _place(self, i: Indices, j: Indices) -> Indices:
        return i * (2 * self.stack.size - i - 1) // 2 + j

    @cached_property
    def _entry(self) -> Indices:
        i, j = np.indices((self.stack.size,) * 2, sparse=True)
        return self._place(np.minimum(i, j), np.maximum(i, j))

    @cached_property
    def _upper(self) -> Indices:
        return np.flatnonzero(np.tri(self.stack.size, dtype=bool).T)

    @cached_property
    def _roots(self) -> Array:
        return np.where(self._upper % (self.stack.size + 1) == 0, 1.0, np.sqrt(2))


class Spectral:
    """The positive part of w. Where the negative part has the lower rank, it is w less that."""

    def __init__(self, cone: SemidefiniteCone, w: Array, side: Side) -> None:
        self._cone, self._w, self._side = cone, w, side
        self._U = U = clipped_factor(side.values, side.vectors)
        self.value = cone.packed(U @ U.mT)
        if side.sign < 0:
            self.value += w
        self.work = side.work + cone.copying_work + U.size * cone.stack.size / BLAS_SPEED

    def factor(self) -> Array:
        side = self._side
        if side.sign > 0:
            return self._U.astype(float)
        if side.values.shape[1] < self._cone.stack.size:
            return clipped_factor(*np.linalg.eigh(self._cone.matrices(self._w)))
        return clipped_factor(-side.values[:, ::-1], side.vectors[:, :, ::-1]).astype(float)

    def derivative(self, h: Array) -> Array:
        jacobian = self._exact_jacobian
        return self._image(jacobian, jacobian.turned(self._cone.matrices(h)), h)

    def derivative_work(self) -> float:
        return 1.5 * self._cone.copying_work + self._exact_jacobian.work

    def linearised(self, w: Array, tolerance: float) -> Estimate | None:
        """The projection of a point nearby, by the derivative, if that is within the tolerance."""
        cone, values = self._cone, self._side.values
        is_fine = values.dtype in (np.float64, precision(cone.stack.size, tolerance))
        if not is_fine or values.shape[1] < cone.stack.size:
            return None
        change, allowed = w - self._w, tolerance * float(np.linalg.norm(w))
        if cone.curvature * (squared := float(change @ change)) > allowed:
            cone.curvature *= tuning.FORGETTING
            return None
        jacobian = self._rough_jacobian
        turned = jacobian.turned(cone.matrices(change, np.float32))
        error = tuning.REMAINDER_SHARE * jacobian.remainder(turned)
        cone.curvature = error / (squared or 1.0)
        if not error <= allowed:
            return None
        value = self._image(jacobian, turned, change)
        value += self.value
        return Estimate(value, 1.5 * cone.copying_work + jacobian.work)

    def _image(self, jacobian: Jacobian, turned: Array, h: Array) -> Array:
        image = self._cone.packed(jacobian.image(turned))
        return image if self._side.sign > 0 else h - image

    @cached_property
    def _exact_jacobian(self) -> Jacobian:
        return Jacobian(self._side, np.float64)

    @cached_property
    def _rough_jacobian(self) -> Jacobian:
        """Its rounding is relative to the change, so single precision serves at any tolerance."""
        return Jacobian(self._side, np.float32)
