"""The metric H = ρ A (W ⊗ W) A* + 2 A (X ⊗ S†) A* that holds a step near the last good y."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg as la

from sdpcut.arrays import Array
from sdpcut.rebased import cost
from sdpcut.rebased.pairs import tuning
from sdpcut.rebased.pairs.frame import Frame
from sdpcut.rounds import Budget


def metric_factor(frames: Sequence[Frame], rho: float, budget: Budget) -> Array:
    """A lower triangular L with L L' = H."""
    m = frames[0].terms.m
    entries = sum(frame.E.size for frame in frames) // 2
    if m * m * entries < tuning.QR_WORK:
        # Forming H squares the condition number, which ill-posed problems cannot afford.
        root = np.vstack([_root(frame, rho) for frame in frames] + [np.zeros((m, m))])
        L = la.qr(root, mode="r")[0][:m].T
        floor = tuning.RIDGE * np.linalg.norm(root, axis=0)
        np.fill_diagonal(L, np.where(abs(L.diagonal()) < floor, floor, L.diagonal()))
        return L
    H = np.zeros((m, m))
    for frame in frames:
        H += _share(frame, rho)
        budget.check()
    diagonal, ridge = H.diagonal().copy(), tuning.RIDGE
    while True:
        np.fill_diagonal(H, diagonal * (1 + ridge))
        try:
            return la.cholesky(H, lower=True)
        except la.LinAlgError:
            ridge *= 100
            if ridge > 1:
                raise


def _share(frame: Frame, rho: float) -> Array:
    """One stack's part of H, by the cheapest formula."""
    terms, E = frame.terms, frame.E
    if terms.size == 1:
        A = frame.basis.stack.A
        return ((A * (rho * E.ravel() ** 4)).tocsr() @ frame.basis.stack.At).toarray()
    explicit = cost.explicit(terms.count, terms.size, terms.m)
    if explicit < cost.kronecker(terms.count, terms.width):
        root = _root(frame, rho)
        return root.T @ root
    U = E[:, :, : frame.width] * np.sqrt(frame.mass)[:, None]
    return terms.kronecker(U, E * np.sqrt(frame.inverse)[:, None], rho, E)


def _root(frame: Frame, rho: float) -> Array:
    """F with F'F = the stack's part of H: the constraints in the frame's basis, weighted."""
    i, j = np.triu_indices(frame.terms.size)
    mass = np.zeros(frame.inverse.shape)
    mass[:, : frame.width] = frame.mass
    curvature = mass[:, i] * frame.inverse[:, j] + mass[:, j] * frame.inverse[:, i]
    weight = np.sqrt(2 * curvature + rho * np.where(i == j, 1, 2))
    return (frame.terms.pairs(frame.E) * weight[:, :, None]).reshape(-1, frame.terms.m)
