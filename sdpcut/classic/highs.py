"""HiGHS on a model that cvxpy compiled once. Rows come and go, and the basis stays."""

import math

import highspy
import numpy as np
import scipy.sparse as sp
from highspy import HighsModelStatus

from sdpcut.arrays import Array, Mask
from sdpcut.classic import tuning
from sdpcut.classic.model import Model, NoOptimum, Optimum
from sdpcut.classic.program import Multipliers, Rows
from sdpcut.rounds import Budget, Stopped

OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "solver": "simplex",
    "presolve": "off",  # it cannot be interrupted, and does not tell infeasible from unbounded
    # Devex pricing: steepest-edge weights would be computed anew after every change of rows.
    "simplex_dual_edge_weight_strategy": 1,
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": tuning.SIMPLEX_TOLERANCE,
    "dual_feasibility_tolerance": tuning.SIMPLEX_TOLERANCE,
}
VERDICTS = {
    HighsModelStatus.kInfeasible: NoOptimum.INFEASIBLE,
    HighsModelStatus.kUnbounded: NoOptimum.UNBOUNDED,
    HighsModelStatus.kUnboundedOrInfeasible: NoOptimum.UNBOUNDED,
}


class OutOfIterations(Exception):
    """A solver has used up the simplex steps that it was allowed."""


def new_highs(cost: Array, lower: Array, upper: Array) -> highspy.Highs:
    """A silent HiGHS with these variables and no rows."""
    highs = highspy.Highs()
    for name, value in OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.addVars(len(cost), lower.astype(float), upper.astype(float))
    highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost.astype(float))
    return highs


def add_rows(highs: highspy.Highs, rows: Rows, *, equal: bool = False) -> None:
    matrix, lower = rows.matrix, rows.rhs.astype(float)
    upper = lower if equal else np.full(len(rows), np.inf)
    starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    highs.addRows(len(rows), lower, upper, matrix.nnz, starts, columns, matrix.data)


class HighsSolver:
    """`iterations` limits the simplex steps of all solves together."""

    def __init__(self, model: Model, iterations: float = math.inf) -> None:
        data = model.compile("HIGHS")
        size = len(data["c"])
        lower, upper = data["lower_bounds"], data["upper_bounds"]
        self._highs = new_highs(
            data["c"],
            np.full(size, -np.inf) if lower is None else lower,
            np.full(size, np.inf) if upper is None else upper,
        )
        self._equalities, self._fixed = data["dims"].zero, len(data["b"])
        # cvxpy states A x = b and then A x <= b.
        A, b, split = sp.csr_array(data["A"]), data["b"], self._equalities
        add_rows(self._highs, Rows(A[:split], b[:split]), equal=True)
        add_rows(self._highs, Rows(-A[split:], -b[split:]))
        self._iterations_left = iterations

    def add(self, rows: Rows) -> None:
        add_rows(self._highs, rows)

    def drop(self, stale: Mask) -> None:
        rows = (self._fixed + np.flatnonzero(stale)).astype(np.int32)
        self._highs.deleteRows(len(rows), rows)

    def solve(self, budget: Budget) -> Optimum | NoOptimum:
        status = self._run(budget)
        if status != HighsModelStatus.kOptimal:
            # A basis carried through many rounds can be bad enough to give a wrong verdict.
            self._highs.clearSolver()
            status = self._run(budget)
        if status != HighsModelStatus.kOptimal:
            return VERDICTS.get(status, NoOptimum.FAILED)
        solution = self._highs.getSolution()
        equalities, inequalities = np.split(np.array(solution.row_dual), [self._equalities])
        multipliers = Multipliers(equalities, inequalities, np.array(solution.col_dual))
        return Optimum(np.array(solution.col_value), multipliers)

    def _run(self, budget: Budget) -> HighsModelStatus:
        """Run the simplex method, which calls back many times a second to ask the budget."""
        reasons: list[Stopped] = []

        def poll(event: highspy.HighsCallbackEvent) -> None:
            try:
                budget.check()
            except Stopped as reason:
                reasons.append(reason)
                event.interrupt()

        steps = int(min(self._iterations_left, highspy.kHighsIInf))
        self._highs.setOptionValue("simplex_iteration_limit", steps)
        self._highs.cbSimplexInterrupt.subscribe(poll)
        try:
            self._highs.run()
        finally:
            self._highs.cbSimplexInterrupt.unsubscribe(poll)
        if reasons:
            raise reasons[0]
        if (status := self._highs.getModelStatus()) == HighsModelStatus.kIterationLimit:
            raise OutOfIterations
        self._iterations_left -= self._highs.getInfo().simplex_iteration_count
        return status
