"""One stack's cuts for one round: the chosen cone, rebuilt on the lowest eigenvectors."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from sdpcut.arrays import Array, Indices, Mask
from sdpcut.cones.pairs import Alphas, lowest_ray, unit_ray
from sdpcut.rebased.pairs import tuning
from sdpcut.rebased.pairs.basis import Basis, diagonal
from sdpcut.rebased.pairs.terms import Terms


class Frame:
    """The cuts d'S d >= z of one stack, in the coordinates of its basis.

    V spans each block's lowest eigenvectors: as many as X has, and a few more. Pair cuts are
    d = p v_i + q v_j. Single cuts are the eigenvectors of S and of X, and the `pool` of those
    that rejected steps showed to be missing. Blocks differ in rank, so arrays are padded.

    Cut k has the value `s[k]` now, and A(d d') is column k of `Gt.T @ B`.
    """

    def __init__(
        self,
        basis: Basis,
        terms: Terms,
        floor: float,
        blur: float,
        alphas: Alphas | None,
        pool: Sequence[Array],
        most_scalars: int,
    ) -> None:
        self.basis, self.terms = basis, terms
        U, slack = basis.U, basis.values - floor
        mass = np.vecdot(U, U, axis=1)
        in_range = mass > tuning.RANK_SHARE * np.maximum(mass.max(1, keepdims=True), 1e-3)
        self.rank = in_range.sum(1)
        self.inside = self._choose(pool, most_scalars)
        width = self.inside.shape[1]

        self.turn = _joint_eigenvectors(slack[:, :width], U[:, :width], self.inside)
        self.E = basis.E.copy()
        self.E[:, :, :width] = V = basis.E[:, :, :width] @ self.turn
        S = self.turn.mT @ (slack[:, :width, None] * self.turn)
        x = np.vecdot(*2 * [self.turn.mT @ U[:, :width]])
        self._set_curvature(x, np.diagonal(S, axis1=1, axis2=2), slack, blur)

        i, j = np.triu_indices(width)
        self.block, entry = np.nonzero(self.inside[:, j])
        self.i, self.j = i[entry], j[entry]
        self.pairs = self._pair_cuts(np.sqrt(x + blur), S, alphas)
        self.singles = self._single_cuts(U * in_range[:, None], pool)
        self.used = self.singles.any(axis=1)

        self.Gt = np.vstack(
            [terms.pairs(V)[self.block, entry], terms.squares(basis.E @ self.singles)[self.used]]
        )
        self.B = sp.block_diag([self.pairs, sp.eye_array(self.used.sum())], format="csr")
        on_singles = (slack[:, None] @ self.singles**2)[:, 0][self.used]
        self.s = np.r_[S[self.block, self.i, self.j] @ self.pairs, on_singles]

    def factor(self, w: Array) -> Array:
        """U with U U' = the sum of w_k d_k d_k', less its negligible eigenvalues."""
        count, width = self.inside.shape
        on_pairs, on_singles = np.split(w, [self.pairs.shape[1]])
        M = np.zeros((count, width, width))
        M[self.block, self.i, self.j] = self.pairs @ on_pairs
        x, Q = np.linalg.eigh((M + M.mT) / 2)
        weights = np.zeros(self.used.shape)
        weights[self.used] = on_singles
        inner = np.zeros((count, self.basis.stack.size, width))
        inner[:, :width] = self.turn @ Q * np.sqrt(x.clip(0))[:, None]
        parts = np.concatenate([inner, self.singles * np.sqrt(weights)[:, None]], axis=2)
        if parts.shape[2] == 1:
            return parts
        left, sigma, _ = np.linalg.svd(parts, full_matrices=False)
        keep = max(1, int((sigma > 1e-9 * sigma.max()).any(axis=0).sum()))
        return left[:, :, :keep] * sigma[:, None, :keep]

    def follow(self, U: Array, step: Array) -> Array:
        """The factor, turned as the step in y turns the eigenvectors: U + S† A*(step) U."""
        width, stack = self.inside.shape[1], self.basis.stack
        if not self.inverse.any():
            return U
        moving = (self.turn.mT @ U[:, :width]) * (self.inverse[:, :width, None] == 0)
        push = stack.dense(stack.At @ step) @ (self.E[:, :, :width] @ moving)
        change = self.inverse[:, :, None] * (self.E.mT @ push)
        change[:, :width] = self.turn @ change[:, :width]
        return U + change

    def _choose(self, pool: Sequence[Array], most_scalars: int) -> Mask:
        """Which of each block's lowest eigenvectors are in V."""
        values, size = self.basis.values, self.basis.stack.size
        if size == 1:
            # Scalars far from zero stay out, unless a rejected step crossed them.
            nearness = (values - self.basis.U[:, 0] ** 2)[:, 0]
            for crossed in pool:
                nearness = np.where(crossed[:, 0, 0] != 0, -np.inf, nearness)
            inside = np.zeros(values.shape, bool)
            inside[np.argsort(nearness)[:most_scalars]] = True
            return inside
        negative = np.minimum((values < 0).sum(1), self.rank + tuning.EXTRA_VECTORS)
        chosen = np.minimum(size, np.maximum(self.rank, negative) + tuning.EXTRA_VECTORS)
        return np.arange(chosen.max()) < chosen[:, None]

    def _set_curvature(self, x: Array, s: Array, slack: Array, blur: float) -> None:
        """The diagonals of X and of S† in the turned basis: λ_min curves by their products.

        The spare vectors of V count on the side of S too, damped since their s may be near zero:
        pair cuts alone would model their curvature far too flat.
        """
        width = x.shape[1]
        spare = self.inside & (s > x) & (np.arange(width) >= self.rank[:, None])
        self.inverse = 1 / np.maximum(slack, 1e-12)
        damped = np.where(spare, 1 / (s + tuning.TURN_DAMPING * np.sqrt(blur)), 0.0)
        self.inverse[:, :width] = np.where(self.inside, damped, self.inverse[:, :width])
        self.mass = np.where(self.inside & ~spare, x, 0.0)

    def _pair_cuts(self, scale: Array, S: Array, alphas: Alphas | None) -> sp.csr_array:
        """Column k holds the coefficients of cut k on the entries i <= j of V'SV."""
        number = np.zeros(S.shape, np.int64)
        number[self.block, self.i, self.j] = np.arange(len(self.i))
        own, off = np.flatnonzero(self.i == self.j), np.flatnonzero(self.i != self.j)
        b, i, j = self.block[off], self.i[off], self.j[off]
        left, right = scale[b, i], scale[b, j]
        if alphas is None:
            _, p, q = lowest_ray(
                S[b, i, i] * left**2, S[b, j, j] * right**2, S[b, i, j] * left * right, None
            )
            one = np.ones(len(off))
            p, q = np.array([one, one, p, p]), np.array([one, -one, q, -q])
        else:
            p, q = unit_ray(np.array(alphas)[:, None])
        p, q = p * left, q * right
        length = np.hypot(p, q)
        p, q = p / length, q / length
        rows: Indices = np.array([number[b, i, i], number[b, j, j], off])[:, None].repeat(len(p), 1)
        columns = np.tile(np.arange(p.size), 3)
        values = np.r_[(p * p).ravel(), (q * q).ravel(), (2 * p * q).ravel(), np.ones(len(own))]
        return sp.csr_array(
            (values, (np.r_[rows.ravel(), own], np.r_[columns, p.size + np.arange(len(own))])),
            shape=(len(self.i), p.size + len(own)),
        )

    def _single_cuts(self, U: Array, pool: Sequence[Array]) -> Array:
        """Unit vectors, (count, size, cuts), with zero columns as padding."""
        count, size = self.basis.values.shape
        if size == 1:
            return np.zeros((count, 1, 0))
        lowest = np.eye(size, self.inside.shape[1]) * self.inside[:, None]
        D = np.concatenate([lowest, U, *pool], axis=2)
        D = D[:, :, D.any(axis=(0, 1))]
        return D / np.maximum(np.linalg.norm(D, axis=1, keepdims=True), np.finfo(float).tiny)


def _joint_eigenvectors(s: Array, U: Array, inside: Mask) -> Array:
    """The rotation of V that makes S - X diagonal, X's side first. The padding stays put."""
    U = U * inside[:, :, None]
    beyond = (s.max() + 1) * (2 + np.arange(s.shape[1]))
    return np.linalg.eigh(diagonal(np.where(inside, s, beyond)) - U @ U.mT)[1]
