"""The first relaxation as a cvxpy model."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from sdpcut.backends.program import Rows
from sdpcut.methods.classic.program import ConeProgram, LinearProgram


class Model:
    """It has one constraint of each kind, made from sparse matrices, however many pairs there are.

    A linear program's bounds are the variable's own, and a cone program's the first inequalities.
    """

    def __init__(self, program: LinearProgram | ConeProgram) -> None:
        if isinstance(program, LinearProgram):
            x = cp.Variable(len(program.cost), bounds=[program.lower, program.upper])
            inequalities, cones = program.inequalities, None
        else:
            x = cp.Variable(len(program.cost))
            inequalities, cones = program.bounds + program.inequalities, program.cones
        self.x, self.objective = x, cp.Minimize(program.cost @ x)
        self.equal = program.equalities.matrix @ x == program.equalities.rhs
        self.at_least = inequalities.matrix @ x >= inequalities.rhs
        self.constraints: list[cp.Constraint] = [c for c in (self.equal, self.at_least) if c.size]
        if cones:
            head, *legs = (cones.matrix[k::3] @ x for k in range(3))
            self.constraints.append(cp.SOC(head, cp.vstack(legs), axis=0))

    def compile(self, solver: str) -> dict:
        """The matrices that cvxpy would hand to `solver`."""
        return cp.Problem(self.objective, self.constraints).get_problem_data(solver)[0]


def for_highs(program: LinearProgram) -> LinearProgram:
    """Its model, as cvxpy compiles it."""
    data, count = Model(program).compile("HIGHS"), len(program.cost)
    lower, upper = data["lower_bounds"], data["upper_bounds"]
    # cvxpy states A x = b and then A x <= b.
    A, b, split = sp.csr_array(data["A"]), data["b"], data["dims"].zero
    return LinearProgram(
        data["c"],
        np.full(count, -np.inf) if lower is None else lower,
        np.full(count, np.inf) if upper is None else upper,
        Rows(A[:split], b[:split]),
        Rows(-A[split:], -b[split:]),
    )


def for_ecos(program: ConeProgram) -> ConeProgram:
    """Likewise."""
    data, equalities = Model(program).compile("ECOS"), program.equalities
    rows = Rows(-sp.csr_array(data["G"]), -data["h"])
    ends = len(program.bounds), data["dims"].nonneg
    bounds, linear, cones = (rows[part] for part in np.split(np.arange(len(rows)), ends))
    if len(equalities):
        equalities = Rows(sp.csr_array(data["A"]), data["b"])
    return ConeProgram(data["c"], equalities, bounds, linear, cones)
