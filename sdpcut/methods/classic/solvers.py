"""Any other solver that cvxpy knows. These start afresh in every round."""

import cvxpy as cp
import numpy as np

from sdpcut.backends.child import run_in_child
from sdpcut.backends.program import NoOptimum
from sdpcut.core.budget import Budget
from sdpcut.core.errors import InputError
from sdpcut.methods.classic.model import Model
from sdpcut.methods.classic.program import ConeProgram
from sdpcut.methods.classic.protocol import Afresh, Optimum

# A forked child has none of the threads in a pool that its parent may have started.
OPTIONS = {"CLARABEL": {"max_threads": 1}}
CVXPY_OPTIMAL = (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
CVXPY_VERDICTS = {
    cp.INFEASIBLE: NoOptimum.INFEASIBLE,
    cp.INFEASIBLE_INACCURATE: NoOptimum.INFEASIBLE,
    cp.UNBOUNDED: NoOptimum.UNBOUNDED,
    cp.UNBOUNDED_INACCURATE: NoOptimum.UNBOUNDED,
    "infeasible_or_unbounded": NoOptimum.UNBOUNDED,
}


def able_solver(requested: str, *, linear: bool) -> str:
    """cvxpy's name of an installed solver, which is checked to take such programs."""
    name = requested.upper()
    x = cp.Variable(2)
    try:
        cp.Problem(cp.Minimize(x[0]), [x >= 0 if linear else cp.SOC(x[0], x)]).get_problem_data(
            name
        )
    except cp.SolverError:
        kind = "linear programs" if linear else "the second-order cone programs of init sdd"
        raise InputError(f"solver {name} cannot solve {kind}") from None
    return name


class CvxpySolver(Afresh):
    """cvxpy offers no way to add a row, so it converts the few sparse matrices every round."""

    def __init__(self, program: ConeProgram, name: str) -> None:
        super().__init__(len(program.cost))
        self._program, self._model, self._name = program, Model(program), name

    def solve(self, budget: Budget) -> Optimum | NoOptimum:
        return run_in_child(self._solve, budget) or NoOptimum.FAILED

    def _solve(self) -> Optimum | NoOptimum:
        model = self._model
        cuts = [self.added.matrix @ model.x >= self.added.rhs] if len(self.added) else []
        problem = cp.Problem(model.objective, model.constraints + cuts)
        problem.solve(solver=self._name, **OPTIONS.get(self._name, {}))
        if problem.status not in CVXPY_OPTIMAL:
            return CVXPY_VERDICTS.get(problem.status, NoOptimum.FAILED)
        equalities = -np.ravel(model.equal.dual_value) if model.equal.size else np.zeros(0)
        inequalities = np.concatenate([np.ravel(c.dual_value) for c in [model.at_least, *cuts]])
        return Optimum(np.array(model.x.value), self._program.multipliers(equalities, inequalities))
