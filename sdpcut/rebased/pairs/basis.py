"""One stack's eigenbasis of S(y), in coordinates that keep X and S of one size."""

from dataclasses import dataclass, replace

import numpy as np

from sdpcut.arrays import Array
from sdpcut.rebased.pairs import tuning
from sdpcut.standard import Stack, StandardForm


@dataclass(frozen=True, eq=False)
class Basis:
    """Vectors E with E'S(y)E = diag(values), ascending, and X = E U U' E'.

    E is not orthogonal. Its scaling is the method's metric: see `balanced`.
    """

    stack: Stack
    E: Array  # (count, size, size)
    values: Array  # (count, size)
    U: Array  # (count, size, rank)

    def express(self, entries: Array, columns: int | None = None) -> Array:
        """The first columns of E'ME, for the matrix M with these entries."""
        return self.E.mT @ (self.stack.dense(entries) @ self.E[:, :, :columns])

    def moved(self, y: Array) -> tuple["Basis", Array]:
        """The eigenbasis at another y, and its vectors in this one's coordinates."""
        values, Q = np.linalg.eigh(self.express(self.stack.slack(y)))
        return Basis(self.stack, self.E @ Q, values, Q.mT @ self.U), Q

    def balanced(self, floor: float) -> "Basis":
        """Rescaled so that X + S comes nearer to the identity.

        Near a solution X and S share their eigenvectors, and only one of them is nonzero on each.
        Scaling that one toward 1 removes the ill-conditioning of the solution itself. Vectors on
        which both are small are still undecided, and stay as they are.
        """
        lead = min(self.stack.size, self.U.shape[2] + tuning.EXTRA_VECTORS)
        E, U, s = self.E.copy(), self.U.copy(), self.values - floor
        _, Q = np.linalg.eigh(diagonal(s[:, :lead]) - U[:, :lead] @ U[:, :lead].mT)
        s[:, :lead] = (s[:, None, :lead] @ Q**2)[:, 0]
        x = np.vecdot(*2 * [np.concatenate([Q.mT @ U[:, :lead], U[:, lead:]], axis=1)])
        total = x + s + tuning.BALANCE_FLOOR
        scale = total ** (tuning.BALANCE_RATE / 2 * (x - s) / total)

        stretch = Q * scale[:, None, :lead]
        values = self.values * scale**2
        values[:, :lead], R = np.linalg.eigh(stretch.mT @ (self.values[:, :lead, None] * stretch))
        E[:, :, :lead] = E[:, :, :lead] @ (stretch @ R)
        U[:, :lead] = (Q / scale[:, None, :lead] @ R).mT @ U[:, :lead]
        E[:, :, lead:] *= scale[:, None, lead:]
        U[:, lead:] /= scale[:, lead:, None]
        order = np.argsort(values, axis=1)
        return replace(
            self,
            E=np.take_along_axis(E, order[:, None, :], 2),
            values=np.take_along_axis(values, order, 1),
            U=np.take_along_axis(U, order[:, :, None], 1),
        )


def diagonal(values: Array) -> Array:
    """A stack of diagonal matrices."""
    return values[:, :, None] * np.eye(values.shape[1])


def equilibrate(form: StandardForm) -> list[Array]:
    """For each stack, the diagonal scaling that evens out the rows of the constraint matrices."""
    squares = [stack.A.power(2) for stack in form.stacks]
    scales = [np.ones(stack.rows.shape) for stack in form.stacks]
    for _ in range(tuning.EQUILIBRATION_PASSES):
        factors = [
            (scale[stack.block, stack.i] * scale[stack.block, stack.j]) ** 2
            for stack, scale in zip(form.stacks, scales, strict=True)
        ]
        parts = list(zip(form.stacks, squares, factors, scales, strict=True))
        weight = 1 / sum(square @ (factor * stack.weight) for stack, square, factor, _ in parts)
        for stack, square, factor, scale in parts:
            load = stack.sparse(weight @ square * factor).sum(axis=1).reshape(scale.shape)
            scale /= np.where(load > 0, load, 1.0) ** 0.125
    return scales
