"""ECOS, and any other solver that cvxpy knows. These start afresh in every round."""

from abc import ABC, abstractmethod

import cvxpy as cp
import ecos
import numpy as np
import scipy.sparse as sp

from sdpcut.arrays import Mask
from sdpcut.classic.child import run_in_child
from sdpcut.classic.model import Model, NoOptimum, Optimum
from sdpcut.classic.program import Rows
from sdpcut.errors import InputError
from sdpcut.rounds import Budget

# ECOS adds 10 to its exit flag when it reached only a reduced accuracy.
ECOS_OPTIMAL = (0, 10)
ECOS_VERDICTS = {
    1: NoOptimum.INFEASIBLE,
    11: NoOptimum.INFEASIBLE,
    2: NoOptimum.UNBOUNDED,
    12: NoOptimum.UNBOUNDED,
}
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


def solver_name(requested: str | None, *, linear: bool) -> str:
    """cvxpy's name of the solver to use, which is checked to be installed and able."""
    if requested is None:
        return "HIGHS" if linear else "ECOS"
    name, installed = requested.upper(), cp.installed_solvers()
    if name not in installed:
        raise InputError(f"solver {requested!r} is not installed: choose {', '.join(installed)}")
    x = cp.Variable(2)
    try:
        cp.Problem(cp.Minimize(x[0]), [x >= 0 if linear else cp.SOC(x[0], x)]).get_problem_data(
            name
        )
    except cp.SolverError:
        kind = "linear programs" if linear else "the second-order cone programs of init sdd"
        raise InputError(f"solver {name} cannot solve {kind}") from None
    return name


class _Afresh(ABC):
    """Keeps the added rows as one sparse matrix beside the model."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.added = Rows(sp.csr_array((0, model.x.size)), np.zeros(0))

    def add(self, rows: Rows) -> None:
        self.added += rows

    def drop(self, stale: Mask) -> None:
        self.added = self.added[~stale]

    def solve(self, budget: Budget) -> Optimum | NoOptimum:
        return run_in_child(self._solve, budget) or NoOptimum.FAILED

    @abstractmethod
    def _solve(self) -> Optimum | NoOptimum: ...


class EcosSolver(_Afresh):
    """The model is compiled once. The added rows go between its linear rows and its cones."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._data = model.compile("ECOS")

    def _solve(self) -> Optimum | NoOptimum:
        data, added = self._data, self.added
        G, h, linear = sp.csr_array(data["G"]), data["h"], data["dims"].nonneg
        G = sp.csc_matrix(sp.vstack([G[:linear], -added.matrix, G[linear:]]))
        h = np.r_[h[:linear], -added.rhs, h[linear:]]
        cones = {"l": int(linear) + len(added), "q": data["dims"].soc}
        equalities = (sp.csc_matrix(data["A"]), data["b"]) if len(self.model.equalities) else ()
        found = ecos.solve(data["c"], G, h, cones, *equalities, verbose=False)
        flag = found["info"]["exitFlag"]
        if flag not in ECOS_OPTIMAL:
            return ECOS_VERDICTS.get(flag, NoOptimum.FAILED)
        return Optimum(found["x"], self.model.multipliers(-found["y"], found["z"][: cones["l"]]))


class CvxpySolver(_Afresh):
    """cvxpy offers no way to add a row, so it converts the few sparse matrices every round."""

    def __init__(self, model: Model, name: str) -> None:
        super().__init__(model)
        self._name = name

    def _solve(self) -> Optimum | NoOptimum:
        model = self.model
        cuts = [self.added.matrix @ model.x >= self.added.rhs] if len(self.added) else []
        problem = cp.Problem(model.objective, model.constraints + cuts)
        problem.solve(solver=self._name, **OPTIONS.get(self._name, {}))
        if problem.status not in CVXPY_OPTIMAL:
            return CVXPY_VERDICTS.get(problem.status, NoOptimum.FAILED)
        equalities = -np.ravel(model.equal.dual_value) if len(model.equalities) else np.zeros(0)
        inequalities = np.concatenate([np.ravel(c.dual_value) for c in [model.at_least, *cuts]])
        return Optimum(np.array(model.x.value), model.multipliers(equalities, inequalities))
