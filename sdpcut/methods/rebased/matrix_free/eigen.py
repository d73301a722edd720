"""The lowest eigenpairs of each block of S(y): the next cuts."""

import numpy as np
import scipy.sparse as sp

from sdpcut.core.blocks import Semidefinite
from sdpcut.core.budget import Budget
from sdpcut.linalg.arrays import Array
from sdpcut.linalg.eigen import lowest_eigenpairs
from sdpcut.methods.rebased.matrix_free import tuning
from sdpcut.methods.rebased.matrix_free.operator import Operator


class DenseEigen:
    """LAPACK on the whole blocks."""

    def __init__(self, stack: Semidefinite) -> None:
        self.stack, self.least_steps = stack, tuning.LEAST_DENSE_STEPS

    def lowest(self, y: Array, U: Array, wanted: int, budget: Budget) -> tuple[Array, Array]:
        """Values (count, k), ascending, and vectors (count, size, k)."""
        S, wanted = self.stack.dense(self.stack.slack(y)), min(wanted, self.stack.size)
        return lowest_eigenpairs(S, wanted)


class SparseEigen:
    """A few steps of a block method (LOBPCG), from where the last round left off.

    X's factor nearly spans the cluster of eigenvalues at zero. So the block searches its
    complement, and both meet in one last Rayleigh-Ritz step. The values are estimates from above.
    """

    def __init__(self, operator: Operator) -> None:
        self.operator, self.least_steps = operator, tuning.LEAST_SPARSE_STEPS
        self.stack = stack = operator.stack
        self.rng = np.random.default_rng(0)
        self.guesses: list[Array] = [np.zeros((stack.size, 0))] * stack.count

    def lowest(self, y: Array, U: Array, wanted: int, budget: Budget) -> tuple[Array, Array]:
        """Values (count, k), ascending, and vectors (count, size, k)."""
        size = self.stack.size
        if 3 * (U.shape[2] + wanted) > size:
            return DenseEigen(self.operator.whole).lowest(y, U, wanted, budget)
        matrix = self.stack.sparse(self.stack.slack(y))
        faces = self.operator.faces
        weights = np.array([-face.sign * y[face.constraint] for face in faces])
        values, vectors = [], []
        for block, guess in enumerate(self.guesses):
            S = matrix[block * size : (block + 1) * size, block * size : (block + 1) * size]
            # S is huge along the faces' vectors, so the search keeps clear of them too.
            a = np.array([face.a[block] for face in faces]).reshape(-1, size).T
            known = _orthonormal(np.c_[U[block], a])
            fresh = self.rng.standard_normal((size, max(wanted - guess.shape[1], 0)))
            found = _search(S, known, np.c_[guess[:, :wanted], fresh], budget)
            self.guesses[block] = found
            basis = _orthonormal(np.c_[known, found, _outside(known, S @ known)])
            seen = basis.T @ a
            ritz, turn = np.linalg.eigh(basis.T @ (S @ basis) + weights * seen @ seen.T)
            values.append(ritz[:wanted])
            vectors.append(basis @ turn[:, :wanted])
        return np.array(values), np.array(vectors)


def eigensolver(operator: Operator) -> DenseEigen | SparseEigen:
    if operator.stack.size <= tuning.DENSE_EIGEN_SIZE or not operator.stack.is_sparse:
        return DenseEigen(operator.whole)
    return SparseEigen(operator)


def _search(S: sp.csr_array, known: Array, V: Array, budget: Budget) -> Array:
    """Vectors orthogonal to `known` whose Rayleigh quotients are lower than those of V."""
    V, wanted = _orthonormal(_outside(known, V)), V.shape[1]
    previous = V[:, :0]
    for _ in range(tuning.EIGEN_STEPS):
        budget.check()
        more = _outside(V, np.c_[_outside(known, S @ V), previous])
        basis = np.c_[V, _orthonormal(_outside(V, _orthonormal(more)))]
        turn = np.linalg.eigh(basis.T @ (S @ basis))[1][:, :wanted]
        V, previous = basis @ turn, basis[:, V.shape[1] :] @ turn[V.shape[1] :]
    return V


def _outside(Q: Array, V: Array) -> Array:
    return V - Q @ (Q.T @ V)


def _orthonormal(V: Array) -> Array:
    """A basis of the columns' span, without the directions that rounding decides."""
    gram = V.T @ V
    scale = 1 / np.sqrt(np.maximum(gram.diagonal(), np.finfo(float).tiny))
    squares, Q = np.linalg.eigh(gram * scale * scale[:, None])
    keep = squares > np.sqrt(np.finfo(float).eps)
    return V @ (scale[:, None] * Q[:, keep] / np.sqrt(squares[keep]))
