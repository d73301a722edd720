"""The linear program behind facial reduction."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sdpcut.arrays import Array
from sdpcut.rounds import Budget, Stopped

# `--facial-reduction auto` solves it only for data with at most this many nonzeros.
AUTO_SIZE = 3000


def widest_solution(matrix: sp.csc_array, free: int, budget: Budget) -> Array | None:
    """An x with matrix @ x = 0 and x[free:] >= 0, with as many of these positive as possible."""
    from highspy import Highs, HighsLp, HighsModelStatus

    def interrupt_if_due(event: Any) -> None:
        try:
            budget.check()
        except Stopped:
            event.interrupt()

    # Each signed variable is a rewarded part, at most 1, and a rest.
    signed = matrix.shape[1] - free
    matrix, counts = sp.hstack([matrix, matrix[:, free:]], format="csc"), (free, signed, signed)
    lp = HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = np.repeat([0.0, -1.0, 0.0], counts)
    lp.col_lower_ = np.repeat([-np.inf, 0.0, 0.0], counts)
    lp.col_upper_ = np.repeat([np.inf, 1.0, np.inf], counts)
    lp.row_lower_ = lp.row_upper_ = np.zeros(matrix.shape[0])
    columns = lp.a_matrix_
    columns.start_, columns.index_, columns.value_ = matrix.indptr, matrix.indices, matrix.data

    highs = Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("solver", "simplex")
    highs.cbSimplexInterrupt.subscribe(interrupt_if_due)
    highs.passModel(lp)
    highs.run()
    if highs.getModelStatus() != HighsModelStatus.kOptimal or highs.getObjectiveValue() > -0.5:
        return None
    x = np.array(highs.getSolution().col_value)
    return np.r_[x[:free], x[free:].reshape(2, signed).sum(axis=0)]
