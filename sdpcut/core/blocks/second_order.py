"""Second-order cones: the first entry of each block is at least the norm of the others."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sdpcut.core.blocks.stack import largest_share
from sdpcut.core.blocks.vectors import CANCELLED, VectorCone
from sdpcut.core.kinds import Kind
from sdpcut.linalg.arrays import Array, Indices, Mask
from sdpcut.linalg.definite import ROUNDOFF
from sdpcut.linalg.ranges import TINY, lengths, unit_rows


class SecondOrder(VectorCone):
    """The eigenvalues of a block (t, u) are t - |u| and t + |u|."""

    kind = Kind.SECOND_ORDER

    @cached_property
    def identity(self) -> Array:
        return (self.i == 0) * 1.0

    @property
    def dominated(self) -> Indices:
        tails = np.flatnonzero(self.i > 0)
        return np.array([tails - self.i[tails], tails])

    def lowest(self, values: Array) -> Array:
        head, radius = self._split(values)
        return head - radius

    def relative_violation(self, values: Array, magnitudes: Array) -> float:
        size = np.add(*self._split(magnitudes))
        return float(np.max(-self.lowest(values)[size > 0] / size[size > 0], initial=0))

    def normals(self, values: Array) -> Array:
        radius = self._split(values)[1][self.block]
        normal = np.divide(-values, radius, out=np.zeros(len(values)), where=radius > 0)
        return np.where(self.i == 0, 1, normal)

    def switched_off(self, values: Array, sizes: Array, noise: Array) -> float:
        """|u without u_k|² <= (t - u_k)(t + u_k) for the largest u_k."""
        values, sizes = values.reshape(self.rows.shape), sizes.reshape(self.rows.shape)
        heads, tails = values[:, 0], np.abs(values[:, 1:])
        is_largest = np.arange(tails.shape[1]) == tails.argmax(axis=1)[:, None]
        largest = tails[is_largest]
        means = np.sqrt((heads - largest).clip(0)) * np.sqrt(abs(heads) + largest)
        legs, rooms = (np.hypot.reduce(x * ~is_largest, axis=1) for x in (tails, sizes[:, 1:]))
        return largest_share(legs - means, means + rooms)

    def metric_patterns(self) -> list[tuple[sp.csr_array, int]]:
        """W² is diagonal, but for one larger and one smaller eigenvalue."""
        return [(self.At, 1), (whole := self._touched, 1), (whole, -1)]

    def pulls(self, U: Array) -> tuple[Mask, Mask]:
        """A part of A_k that lies in the cone pulls one way only."""
        used = U.any(axis=(1, 2))
        return (self._meets > (self._sides < 0)) @ used, (self._meets > (self._sides > 0)) @ used

    def orthogonal(self, U: Array, constraints: Mask) -> Array:
        """Rounding hides in the head of X what the square of a small tail adds to <A_k,X>."""
        chosen = np.flatnonzero(constraints)
        in_block = np.ones(len(chosen)) @ self._meets[chosen]
        in_place = np.ones(len(chosen)) @ (self.A[chosen] != 0)
        return U * (in_place == in_block[self.block]).reshape(U.shape)

    def margins(self, values: Array, error: Array) -> Array:
        size = np.add(*self._split(np.abs(values) + error))
        return np.add(*self._split(error)) + (self.size + 4) * ROUNDOFF * size + TINY * (size > 0)

    def contains(self, values: Array, error: Array) -> bool:
        margins = self.margins(values, error)
        return bool(np.isfinite(margins).all() and (self.lowest(values) >= margins).all())

    def matrix_entries(self, rows: list[int], i: int, j: int) -> list[tuple[int, int]]:
        """That form is the arrow matrix."""
        return [(rows[0], rows[i])] if i else [(row, row) for row in rows]

    def nearest(self, values: Array) -> Array:
        head, radius = self._split(values)
        low, high = np.maximum(head - radius, 0), np.maximum(head + radius, 0)
        shrink = np.divide(high - low, 2 * radius, out=np.zeros(self.count), where=radius > 0)
        tail = values.reshape(self.rows.shape)[:, 1:]
        return np.c_[(high + low) / 2, shrink[:, None] * tail][:, :, None]

    @cached_property
    def _meets(self) -> sp.csr_array:
        return abs(self.A) @ self.sums(np.ones(len(self.i))) > 0

    @cached_property
    def _sides(self) -> sp.csr_array:
        """For each A_k and block, 1 if that part is in the cone and -1 if its opposite is."""
        A = unit_rows(self.A)[0]
        heads = A @ self.sums(self.identity)
        radii = (A.power(2) @ self.sums(1 - self.identity)).sqrt()
        return sp.csr_array(heads.sign().multiply(abs(heads) > (1 - CANCELLED) * radii))

    def _split(self, values: Array) -> tuple[Array, Array]:
        blocks = values.reshape(self.rows.shape)
        return blocks[:, 0], lengths(blocks[:, 1:])
