"""SCIP's model of the linear part, in the terms of the search."""

import math
from collections.abc import Iterable
from fnmatch import fnmatch
from functools import cached_property
from typing import Any

import numpy as np
import pyscipopt as scip
from pyscipopt.scip import Term

from sdpcut.check.conditions import Conditions
from sdpcut.integer import tuning
from sdpcut.integer.cuts import Cone, Cut, as_cuts
from sdpcut.integer.propagation import Box
from sdpcut.integer.search import Search
from sdpcut.integer.squares import Squares, as_squares
from sdpcut.linalg.arrays import Array, Indices

CUT_NAME = "cone"
PARAMETERS: dict[str, bool | float | str] = {
    # SCIP cannot see the cones, so what it concludes from the other constraints alone is wrong.
    "misc/usesymmetry": 0,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    # In SCIP 10.0 this step can cut off feasible points of integer variables that have no bounds.
    "constraints/varbound/presolpairwise": False,
    # The objective keeps its scale once it is presolved.
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "misc/catchctrlc": False,
    "lp/threads": 1,
    "nlp/disable": True,
    "separating/maxroundsroot": tuning.ROOT_ROUNDS,
    "separating/maxstallroundsroot": -1,
    "separating/maxrounds": tuning.NODE_CUT_ROUNDS,
    "separating/maxstallrounds": 2,
    # The cuts of a curved cone are nearly parallel, and one seldom helps without its neighbours.
    "cutselection/hybrid/minortho": 0.1,
    "cutselection/hybrid/minorthoroot": 0.1,
    "misc/improvingsols": True,  # others would each cost a check of the cones
    "lp/rowagelimit": tuning.STALE_SOLVES,
    "separating/poolfreq": 1,
    # A plunge may go on to the cutoff: its leaves give incumbents, and a jump reloads dense cuts.
    "nodeselection/estimate/maxplungequot": 1.0,
}
WITHOUT_LP = {
    "lp/solvefreq": -1,
    "separating/maxroundsroot": 0,
    "nodeselection/bfs/stdpriority": 1_000_000,
}


class Tree:
    def __init__(self, search: Search) -> None:
        self.search, model, box = search, search.model, search.box
        self.scip = scip.Model()
        self.scip.hideOutput()
        # The slower heuristics solve copies of the problem, in which the cones are missing.
        self.scip.setHeuristics(scip.SCIP_PARAMSETTING.FAST)
        self.scip.setSeparating(scip.SCIP_PARAMSETTING.FAST)
        if search.cones:
            self.scip.setParams(_yielding_to_cones(self.scip.getParams()))
        self.scip.setParams(PARAMETERS)
        ends = np.abs([search.relaxation.implied.lower, search.relaxation.implied.upper])
        if ends[np.isfinite(ends)].max(initial=0) > tuning.FAR_OFF:
            self.scip.setParam("numerics/dualfeastol", tuning.WIDE_DUAL_TOLERANCE)
        columns = zip(model.integer, box.lower, box.upper, model.cost, strict=True)
        self._original = [
            self.scip.addVar(vtype="I" if whole else "C", lb=_side(low), ub=_side(high), obj=cost)
            for whole, low, high, cost in columns
        ]
        # A variable that is branched on or is in a cut needs bounds and locks of its own.
        for k in np.flatnonzero(~search.substitution.defined):
            self.scip.markDoNotMultaggrVar(self._original[k])
        self._told = math.inf  # the value of the last incumbent that SCIP was given
        matrix = model.matrix
        for p in np.flatnonzero(model.nonnegative | model.equality):
            search.budget.check()
            own = slice(matrix.indptr[p], matrix.indptr[p + 1])
            if scale := np.abs(matrix.data[own]).max(initial=0):
                # SCIP's tolerance is absolute for small rows, and its LP fails on huge ones.
                scale = min(scale, max(scale / tuning.WIDE, 1.0))
                row = Cut(matrix.indices[own], matrix.data[own] / scale, -model.offset[p] / scale)
                self.add_constraint(row, equality=model.equality[p])

        self._terms: list[tuple[Any, Cut]] = []  # new variables and their rows
        self._shortfalls: list[tuple[Any, Cut]] = []  # likewise, but never negative
        self.cones: list[Cone] = []  # those that SCIP knows nothing of
        for cone in search.cones:
            for squares in (found := as_squares(cone)):
                search.budget.check()
                self._add_squares(squares)
            self.cones += [] if found else [cone]
        self._totals = [self._defined(total, vtype="I") for total in search.totals.sums]
        for variable in self._totals:
            self.scip.markDoNotAggrVar(variable)
            self.scip.chgVarBranchPriority(variable, 1)
        if model.conditions:
            self._add_conditions(model.conditions)

    def _add_conditions(self, conditions: Conditions) -> None:
        """SCIP branches on them, on continuous variables too."""
        for row, k in zip(as_cuts(conditions.rows), conditions.switches, strict=True):
            self.search.budget.check()
            total = self._sum(row.variables, -row.coefficients)
            indicator = self.scip.addConsIndicator(total <= -row.lower, self._original[k])
            shortfall = Cut(row.variables, -row.coefficients, -row.lower)
            self._shortfalls.append((self.scip.getSlackVarIndicator(indicator), shortfall))
        entries = [self._defined(row) for row in as_cuts(conditions.entries)]
        for ii, jj, ij in conditions.minors.tolist():
            self.search.budget.check()
            self.scip.addCons(entries[ii] * entries[jj] == entries[ij] * entries[ij])

    def _defined(self, row: Cut, least: float | None = None, vtype: str = "C") -> Any:
        """A new variable that is the row's slack."""
        variable = self.scip.addVar(lb=least, vtype=vtype)
        self.scip.addCons(self._sum(row.variables, row.coefficients) - row.lower == variable)
        self.scip.markDoNotMultaggrVar(variable)
        self._terms.append((variable, row))
        return variable

    def _add_squares(self, squares: Squares) -> None:
        rows = as_cuts(np.vstack([squares.limit, squares.terms]))
        limit, *terms = (
            self._defined(
                row._replace(variables=squares.variables[row.variables]), None if k else 0
            )
            for k, row in enumerate(rows)
        )
        self.scip.addCons(scip.quicksum(u * u for u in terms) <= limit**squares.power)

    def _sum(self, variables: Indices, coefficients: Array) -> Any:
        terms = zip(variables.tolist(), coefficients.tolist(), strict=True)
        return scip.Expr({Term(self._original[k]): value for k, value in terms})

    def add_constraint(self, row: Cut, equality: bool = False, **flags: Any) -> None:
        total = self._sum(row.variables, row.coefficients)
        self.scip.addCons(scip.ExprCons(total, row.lower, row.lower if equality else None), **flags)

    def add_first_rows(self, rows: Iterable[Cut]) -> None:
        """They are implied by the cones, so they may leave the LP when they are stale."""
        for row in rows:
            self.search.budget.check()
            self.add_constraint(row, check=False, enforce=False, removable=True, dynamic=True)

    def add_cut(self, cut: Cut, force: bool = False) -> bool:
        """To the LP and the pool. True if it shows that the node is infeasible."""
        model, variables, short = self.scip, self._columns, self.search.totals.shortened(cut)
        row = model.createEmptyRowUnspec(CUT_NAME, lhs=short.lower, local=False)
        model.cacheRowExtensions(row)
        for k, value in zip(short.variables.tolist(), short.coefficients.tolist(), strict=True):
            model.addVarToRow(row, variables[k], value)
        model.flushRowExtensions(row)
        infeasible = model.addCut(row, force)
        if not infeasible:
            model.addPoolCut(row)
        model.releaseRow(row)
        self.search.cuts.append(cut)
        self.search.cut_count += 1
        return bool(infeasible)

    def cut_nonzeros(self) -> int:
        """Of the cuts that are in the LP now."""
        return sum(row.getNNonz() for row in self.scip.getLPRowsData() if row.name == CUT_NAME)

    @cached_property
    def variables(self) -> list[Any]:
        return [self.scip.getTransformedVar(variable) for variable in self._original]

    @cached_property
    def _columns(self) -> list[Any]:
        return self.variables + [self.scip.getTransformedVar(total) for total in self._totals]

    def lp_point(self) -> Array:
        return np.array([variable.getLPSol() for variable in self.variables])

    def point(self, solution: Any) -> Array:
        return np.array([solution[variable] for variable in self._original])

    def node_box(self) -> Box:
        """The node's bounds on the integers, and the problem's own on the other variables."""
        box, at = self.search.box, np.flatnonzero(self.search.model.integer)
        lower, upper = box.lower.copy(), box.upper.copy()
        lower[at] = np.ceil([self.number(self.variables[k].getLbLocal()) - 1e-6 for k in at])
        upper[at] = np.floor([self.number(self.variables[k].getUbLocal()) + 1e-6 for k in at])
        return Box(lower, upper)

    def tighten(self, box: Box) -> bool:
        """The node's bounds. False if nothing is left."""
        before = self.node_box()
        for k in np.flatnonzero(box.lower > before.lower).tolist():
            if self.scip.tightenVarLb(self.variables[k], box.lower[k])[0]:
                return False
        for k in np.flatnonzero(box.upper < before.upper).tolist():
            if self.scip.tightenVarUb(self.variables[k], box.upper[k])[0]:
                return False
        return True

    def ceiling(self) -> float:
        """It is below the incumbent where SCIP has found that the objective moves in steps."""
        self.share_incumbent()
        return self.outer(self.scip.getCutoffbound())

    def share_incumbent(self) -> None:
        search = self.search
        if search.x is not None and search.value < self._told:
            self._told, solution = search.value, self.scip.createOrigSol()
            for variable, value in zip(self._original, search.x.tolist(), strict=True):
                self.scip.setSolVal(solution, variable, value)
            for terms, least in (self._terms, -math.inf), (self._shortfalls, 0.0):
                for variable, row in terms:
                    slack = row.coefficients @ search.x[row.variables] - row.lower
                    self.scip.setSolVal(solution, variable, max(float(slack), least))
            self.scip.addSol(solution)

    def number(self, value: float) -> float:
        """SCIP's infinity is a finite number."""
        return math.copysign(math.inf, value) if self.scip.isInfinity(abs(value)) else value

    def inner(self, value: float) -> float:
        """A value of cost'x as one of SCIP's presolved objective, which nodes' bounds are."""
        offset, scale = self._objective
        return (value - offset) / scale

    def outer(self, value: float) -> float:
        offset, scale = self._objective
        return offset + scale * self.number(value)

    @cached_property
    def _objective(self) -> tuple[float, float]:
        """The offset and scale. PySCIPOpt tells them only through the values of solutions."""
        model = self.scip
        solution = model.createSol()
        offset = model.getSolObjVal(solution)
        for variable in model.getVars(transformed=True):
            model.setSolVal(solution, variable, variable.getObj())
        inner, outer = model.getSolObjVal(solution, original=False), model.getSolObjVal(solution)
        model.freeSol(solution)
        return offset, (outer - offset) / inner if inner else 1.0


def _yielding_to_cones(parameters: dict[str, Any]) -> dict[str, int]:
    """SCIP's separators work at the root only. Gomory's is slow on dense cuts, and is off."""
    names = (name for name in parameters if fnmatch(name, "separating/*/freq"))
    return {name: min(parameters[name], 0) for name in names} | {"separating/gomory/freq": -1}


def _side(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None
