"""The six DIMACS errors of a point."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdpcut.arrays import Array
from sdpcut.check.definite import is_semidefinite
from sdpcut.check.eigenvalues import is_large_and_sparse, lowest_eigenvalues
from sdpcut.standard import StandardForm


@dataclass(frozen=True)
class Verdict:
    """What a point is worth. `value` is b'y, and `min_eigenvalue` that of S(y)."""

    errors: tuple[float, ...]
    optimal: bool
    value: float
    min_eigenvalue: float

    @property
    def error(self) -> float:
        """The largest error. Infinite if the point overflows."""
        return float(np.nan_to_num(np.abs(self.errors), nan=np.inf, posinf=np.inf).max())


def judge(form: StandardForm, y: Array, factors: Sequence[Array], eps: float) -> Verdict:
    """Measure y and X. The point is optimal if no error exceeds eps.

    The second and third errors vanish: X is a square, and the slack is computed from y.
    """
    AX, CX = form.apply(factors)
    value = float(form.b @ y)
    size_value = 1 + abs(value) + abs(CX)
    lows = [lowest_eigenvalues(stack, stack.slack(y)).min() for stack in form.stacks]
    lowest = float(np.min(lows)) if lows else 0.0
    errors = (
        np.linalg.norm(AX - form.b) / form.size_b,
        0.0,
        0.0,
        np.maximum(-lowest, 0) / form.size_C,
        (CX - value) / size_value,
        (CX - y @ AX) / size_value,
    )
    # An iterative eigensolver can miss an eigenvalue. A factorisation cannot.
    optimal = all(abs(error) <= eps for error in errors) and all(
        is_semidefinite(stack, y, shift=eps * form.size_C)
        for stack in form.stacks
        if is_large_and_sparse(stack)
    )
    return Verdict(tuple(float(error) + 0.0 for error in errors), optimal, value, lowest)
