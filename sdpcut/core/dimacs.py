"""The six DIMACS errors, from the numbers that they are made of."""

import math
from typing import NamedTuple

import numpy as np

from sdpcut.core.standard import StandardForm
from sdpcut.linalg.arrays import Array


class Errors(NamedTuple):
    residual: float  # of A(X) = b
    x_negativity: float
    mismatch: float  # of a stated slack and S(y)
    slack_negativity: float
    gap: float
    complementarity: float

    @property
    def largest(self) -> float:
        """Infinite if the point overflows."""
        return math.inf if any(map(math.isnan, self)) else max(map(abs, self))


def value_scale(primal: float, dual: float) -> float:
    """What the gap is relative to."""
    return 1 + abs(primal) + abs(dual)


def dimacs_errors(
    form: StandardForm,
    y: Array,
    AX: Array,
    CX: float,
    lowest: float,
    *,
    lowest_x: float = 0.0,
    mismatch: float = 0.0,
    product: float | None = None,
) -> Errors:
    """`lowest` is λ_min of the slack. The keywords are for a point that states its own X and
    slack Z: λ_min(X), the norm of Z - S(y), and <X,Z>.
    """
    value = float(form.b @ y)
    scale = value_scale(CX, value)
    errors = (
        np.linalg.norm(AX - form.b) / form.size_b,
        max(-lowest_x, 0) / form.size_b,
        mismatch / form.size_C,
        max(-lowest, 0) / form.size_C,
        (CX - value) / scale,
        (CX - y @ AX if product is None else product) / scale,
    )
    return Errors(*(float(error) + 0.0 for error in errors))
