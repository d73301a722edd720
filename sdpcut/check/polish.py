"""Bring the factors of X nearer to the equalities, of a ray or of a point.

The PSD blocks and the free entries move, and the other cones stay.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from sdpcut.check.rays import RAY_TOLERANCE, constraint_norms
from sdpcut.core.blocks import Semidefinite
from sdpcut.core.standard import StandardForm
from sdpcut.linalg.arrays import Array
from sdpcut.linalg.systems.base import Check, no_check

# Gauss-Newton converges fast near a ray. Where a step does not halve the residual, there is none.
STEPS = 30
DECREASE = 0.5
FIT_STEPS = 100
# A point is polished in this many steps at most, until its residual is this small beside b.
POINT_STEPS = 2
POLISHED = 1e-12
# The work of one step of a fit: for each stack, and for each multiply-add with the factors.
STACK_WORK = 4e5
PRODUCT_WORK = 4


def polish_x_ray(
    form: StandardForm, factors: Sequence[Array], check: Check = no_check
) -> list[Array]:
    """Factors nearer to A(U U') = 0, by Gauss-Newton steps of least norm."""
    if not form.semidefinite:
        return list(factors)
    scale = _row_scale(form)
    ray, before = list(factors), np.inf
    for _ in range(STEPS):
        AX, CX = form.apply(ray)
        trace = sum(np.sum(U**2) for U in ray)
        residual = float(np.linalg.norm(scale * AX) / trace)
        if not (CX < 0 and RAY_TOLERANCE**2 < residual <= DECREASE * before):
            break
        before = residual
        ray = _step(form, ray, scale, -AX, FIT_STEPS, check)
    return ray


def polish_x(form: StandardForm, factors: Sequence[Array], work: float) -> Sequence[Array]:
    """Factors nearer to A(U U') = b, by as many such steps as `work` pays for."""
    if not (form.semidefinite and form.m):
        return factors
    each = sum(
        STACK_WORK + PRODUCT_WORK * (stack.A.nnz + len(stack.i) * U.shape[2] / _speed(stack))
        for stack, U in zip(form.semidefinite, factors, strict=False)
    )
    scale, fit_steps = _row_scale(form), int(min(FIT_STEPS, work / each / POINT_STEPS))
    for _ in range(POINT_STEPS if fit_steps else 0):
        residual = form.b - form.apply(factors)[0]
        if not np.linalg.norm(scale * residual) > POLISHED * np.linalg.norm(scale * form.b):
            break
        factors = _step(form, factors, scale, residual, fit_steps)
    return factors


def _speed(stack: Semidefinite) -> float:
    """Per position, beside gathering rows of the factor."""
    return 1.0 if stack.is_sparse else 20 * len(stack.i) / (stack.count * stack.size**2)


def _row_scale(form: StandardForm) -> Array:
    norms = constraint_norms(form)
    return np.divide(1, norms, out=np.zeros(form.m), where=norms > 0)


def _step(
    form: StandardForm,
    factors: Sequence[Array],
    scale: Array,
    residual: Array,
    limit: int,
    check: Check = no_check,
) -> list[Array]:
    jacobian = _jacobian(form, factors, scale, check)
    step = lsqr(jacobian, scale * residual, atol=0, btol=1e-4, iter_lim=limit)[0]
    return [U + change for U, change in zip(factors, _shaped(step, factors), strict=True)]


def _jacobian(
    form: StandardForm, factors: Sequence[Array], scale: Array, check: Check
) -> LinearOperator:
    """The derivative of scale * A(X), with all factors flattened into one vector."""
    pairs, free = list(zip(form.semidefinite, factors, strict=False)), form.equalities
    size = sum(U.size for U in factors)

    def forward(vector: Array) -> Array:
        check()
        changes = zip(pairs, _shaped(vector, factors), strict=False)
        image = 2 * sum(stack.A @ stack.entries(U, V) for (stack, U), V in changes)
        return scale * (image + free.A @ vector[-free.count :] if free else image)

    def adjoint(y: Array) -> Array:
        parts = [stack.times(stack.At @ (2 * scale * y), U) for stack, U in pairs]
        moved = np.concatenate([part.ravel() for part in parts])
        last = free.At @ (scale * y) if free else np.zeros(0)
        return np.r_[moved, np.zeros(size - len(moved) - len(last)), last]

    return LinearOperator((form.m, size), forward, adjoint, dtype=float)


def _shaped(vector: Array, like: Sequence[Array]) -> list[Array]:
    parts = np.split(vector, np.cumsum([U.size for U in like])[:-1])
    return [part.reshape(U.shape) for part, U in zip(parts, like, strict=True)]
