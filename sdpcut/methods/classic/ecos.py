"""ECOS's interior-point method. It starts afresh in every round."""

from sdpcut.backends.ecos import solve_socp
from sdpcut.backends.program import NoOptimum
from sdpcut.core.budget import Budget
from sdpcut.methods.classic.program import ConeProgram
from sdpcut.methods.classic.protocol import Afresh, Optimum


class EcosSolver(Afresh):
    """The added rows go between the program's linear rows and its cones."""

    def __init__(self, program: ConeProgram) -> None:
        super().__init__(len(program.cost))
        self._program = program

    def solve(self, budget: Budget) -> Optimum | NoOptimum:
        program = self._program
        linear, sizes = program.bounds + program.inequalities + self.added, program.cone_sizes
        found = solve_socp(program.cost, program.equalities, linear + program.cones, sizes, budget)
        if isinstance(found, NoOptimum):
            return found
        on_rows = found.on_rows[: len(linear)]
        return Optimum(found.x, program.multipliers(found.on_equalities, on_rows))
