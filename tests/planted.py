"""Random problems whose optimum is known, and a second opinion from another solver.

A problem is held as plain dense data: `c`, and `F[k][b]`, block b of F_k, with F[0] as F_0. A
diagonal block is a vector.
"""

from dataclasses import dataclass, replace

import numpy as np

import sdpcut


@dataclass(frozen=True)
class Dense:
    c: np.ndarray
    F: list
    optimum: float | None = None
    y: np.ndarray | None = None  # an optimal point, where one is known
    X: list | None = None

    @property
    def problem(self):
        return sdpcut.from_matrices(self.c, self.F[0], self.F[1:])

    def slack(self, y, constant=1):
        weights = np.r_[-constant, y]
        return [np.tensordot(weights, blocks, 1) for blocks in zip(*self.F, strict=True)]

    def products(self, X):
        """<F_k, X> for k = 0, ..., m."""
        return np.array([sum(map(np.vdot, blocks, X)) for blocks in self.F])

    def errors(self, y, X):
        """The six DIMACS errors, by the book and without the package."""
        FX, S = self.products(X), self.slack(y)
        size_c = 1 + np.abs(self.c).max(initial=0)
        size_f = 1 + max(np.abs(block).max() for block in self.F[0])
        size_value = 1 + abs(self.c @ y) + abs(FX[0])
        return np.array(
            [
                np.linalg.norm(FX[1:] - self.c) / size_c,
                max(0, -lowest(X)) / size_c,
                0,
                max(0, -lowest(S)) / size_f,
                (self.c @ y - FX[0]) / size_value,
                sum(map(np.vdot, S, X)) / size_value,
            ]
        )

    def with_block(self, blocks):
        """The problem with one more block; `blocks` has its part of F_0, ..., F_m."""
        F = [[*old, np.asarray(new, float)] for old, new in zip(self.F, blocks, strict=True)]
        return replace(self, F=F, X=None)

    def with_variable(self, cost, blocks):
        return replace(self, c=np.r_[self.c, cost], F=[*self.F, list(blocks)], y=None)


def lowest(blocks):
    return min(block.min() if block.ndim == 1 else np.linalg.eigvalsh(block)[0] for block in blocks)


def random_block(rng, size):
    if size < 0:
        return rng.standard_normal(-size)
    block = rng.standard_normal((size, size))
    return (block + block.T) / 2


def identity(size):
    return np.ones(-size) if size < 0 else np.eye(size)


def planted(seed, sizes=(5,), m=4, fixed_trace=False):
    """A problem with a strictly complementary optimal pair, and interior points on both sides."""
    rng = np.random.default_rng(seed)
    X, S = [], []
    for size in sizes:
        order = abs(size)
        in_x = np.arange(order) < max(1, order // 3)
        x, s = rng.uniform(0.5, 2, order) * in_x, rng.uniform(0.5, 2, order) * ~in_x
        Q = np.linalg.qr(rng.standard_normal((order, order)))[0]
        X.append(x if size < 0 else (Q * x) @ Q.T)
        S.append(s if size < 0 else (Q * s) @ Q.T)
    F = [[random_block(rng, size) for size in sizes] for _ in range(m)]
    # F_1 is definite, so the slack has an interior. A multiple of I is feasible for X.
    eye = [identity(size) for size in sizes]
    spread = 0 if fixed_trace else 0.5 / max(abs(size) for size in sizes)
    F[0] = [one + spread * block for one, block in zip(eye, F[0], strict=True)]
    level = sum(map(np.vdot, F[0], X)) / sum(map(np.vdot, F[0], eye))
    away = [x - level * one for x, one in zip(X, eye, strict=True)]
    for k in range(1, m):
        along = sum(map(np.vdot, F[k], away)) / sum(map(np.vdot, away, away))
        F[k] = [block - along * part for block, part in zip(F[k], away, strict=True)]
    y = rng.standard_normal(m)
    F0 = [np.tensordot(y, blocks, 1) - s for *blocks, s in zip(*F, S, strict=True)]
    c = np.array([sum(map(np.vdot, blocks, X)) for blocks in F])
    return Dense(c, [F0, *F], float(c @ y), y, X)


def without_y(seed, size=4, m=3):
    """A problem whose matrix inequality has no solution: a definite X is a ray."""
    rng = np.random.default_rng(seed)
    root = np.eye(size) + 0.2 * random_block(rng, size)
    ray = root @ root
    F = [random_block(rng, size) for _ in range(m + 1)]
    F = [block - np.vdot(block, ray) / np.vdot(ray, ray) * ray for block in F]
    F[0] += np.eye(size)
    return Dense(np.array([np.trace(block) for block in F[1:]]), [[block] for block in F])


def without_x(seed, size=4, m=3):
    """A problem whose equalities have no PSD solution: c'y falls without limit along a ray."""
    rng = np.random.default_rng(seed)
    ray, c = rng.uniform(0.5, 1, m), rng.standard_normal(m)
    F = [random_block(rng, size) for _ in range(m)]
    F[0] += (np.eye(size) - np.tensordot(ray, F, 1)) / ray[0]
    c[0] -= (1 + c @ ray) / ray[0]
    return Dense(c, [[-np.eye(size)], *([block] for block in F)])


def clarabel_optimum(dense):
    import cvxpy as cp

    y = cp.Variable(len(dense.c))
    constraints = []
    for constant, *blocks in zip(*dense.F, strict=True):
        slack = sum(y[k] * block for k, block in enumerate(blocks)) - constant
        constraints.append(slack >= 0 if constant.ndim == 1 else slack >> 0)
    return cp.Problem(cp.Minimize(dense.c @ y), constraints).solve(solver=cp.CLARABEL)
