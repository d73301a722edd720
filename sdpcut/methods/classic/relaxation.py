"""The relaxation as it changes: a first cone, cuts that come and go, and a cap on the trace."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
import scipy.sparse as sp

from sdpcut.backends.program import NoOptimum, Rows
from sdpcut.cones.pairs import DD_ALPHAS, alphas_of
from sdpcut.core.budget import Budget, Stopped
from sdpcut.core.settings import DEFAULT_WIDTH, Settings
from sdpcut.core.standard import StandardForm
from sdpcut.linalg.arrays import Array, Mask
from sdpcut.methods.classic import tuning
from sdpcut.methods.classic.entries import Cut
from sdpcut.methods.classic.highs import HighsSolver
from sdpcut.methods.classic.program import Program
from sdpcut.methods.classic.protocol import Optimum, OutOfWork, Solver
from sdpcut.methods.classic.separation import first_tangents, sparse_cuts
from sdpcut.separators import violated_pair_rows

INTERIOR_SOLVER = "ECOS"
# Takes over from a solver that fails. It comes with cvxpy, and solves both LPs and SOCPs.
RESERVE_SOLVER = "CLARABEL"


class Origin(Enum):
    """Of the added rows that are not cuts."""

    PAIR = auto()
    FIRST = auto()  # of an exponential or power cone
    CAP = auto()


@dataclass(frozen=True, eq=False)
class Solved:
    """An optimum of the relaxation, in the standard form's units."""

    X: list[Array]
    triples: list[Array]  # its exponential and power cones
    y: Array
    value: float  # of the dual: b'y, less what the trace cap accounts for
    capped: bool  # the cap holds the value up, so S(y) is not PSD


def solver_name(settings: Settings) -> str:
    """cvxpy's name of the solver to use."""
    linear = settings.init != "sdd"
    if settings.solver is None:
        return "HIGHS" if linear else INTERIOR_SOLVER
    from sdpcut.methods.classic.solvers import able_solver

    return able_solver(settings.solver, linear=linear)


class Relaxation:
    """Unless it is `modelled`, HiGHS and ECOS get their matrices without cvxpy.

    `work` limits the simplex method, in all solves together.
    """

    def __init__(
        self, form: StandardForm, settings: Settings, work: float = math.inf, modelled: bool = True
    ) -> None:
        self.form = form
        self.alphas = alphas_of(settings.init, settings.alphas)
        self._width = (settings.width or DEFAULT_WIDTH) if settings.init == "minors" else None
        self._minor_noise = max(tuning.MINOR_SHARE * settings.eps, tuning.VIOLATED)
        self.solver_name = solver_name(settings)
        self.program = Program(form)
        self.cap: float | None = None  # on Tr X
        self.notes: list[str] = []
        self._has_warned = False
        self.work, self._modelled = work, modelled
        self._has_help = modelled or settings.names_cone  # of other solvers, where its own fails
        self._may_switch = self._has_help and settings.solver is None
        self._solver = self._new_solver()
        # The added rows, with what each one is and for how many rounds it has been slack.
        self._rows = Rows(sp.csr_array((0, len(self.program.cost))), np.zeros(0))
        self._origins: list[Cut | Origin] = []
        self._idle = np.zeros(0, int)
        if first := first_tangents(form):
            self._add(
                self.program.nonnegative(self.program.entries.cut_rows(first)),
                [Origin.FIRST] * len(first),
            )

    def of(self, form: StandardForm, settings: Settings) -> "Relaxation":
        """The same cone, cuts and solver on another form with these blocks, and more PSD ones."""
        if self._modelled:
            other = Relaxation(form, replace(settings, solver=self.solver_name))
        else:
            other = Relaxation(form, settings, self.work, modelled=False)
        matrices, added = len(self.form.semidefinite), len(form.stacks) - len(self.form.stacks)
        other.add_cuts(
            [replace(c, stack=c.stack + added * (c.stack >= matrices)) for c in self.cuts]
        )
        return other

    @property
    def cuts(self) -> list[Cut]:
        return [origin for origin in self._origins if isinstance(origin, Cut)]

    def add_cuts(self, cuts: Sequence[Cut]) -> None:
        self._add(self.program.nonnegative(self.program.entries.cut_rows(cuts)), cuts)

    def drop_stale(self) -> None:
        stays = self._are(Origin.CAP) | self._are(Origin.FIRST)
        self._drop((self._idle >= tuning.STALE_ROUNDS) & ~stays)

    def set_cap(self, cap: float | None) -> None:
        self._drop(self._are(Origin.CAP))
        self.cap = cap
        if cap is not None:
            self._add(self.program.trace_at_most(cap / self.program.unit), [Origin.CAP])

    def solve(self, budget: Budget) -> Solved | NoOptimum:
        """Every pass over the minors ends at a relaxation's optimum, so a stop keeps the last."""
        found, rows = self._solve_pairs(budget), 0
        if self._width is None:
            return found
        with suppress(Stopped, OutOfWork):
            for _ in range(tuning.MINOR_PASSES):
                if (
                    not isinstance(found, Solved)
                    or (rows := rows + len(self._rows)) > tuning.MINOR_ROWS
                ):
                    break
                noise = self._minor_noise * max((float(X.max()) for X in found.X), default=0)
                if not (cuts := sparse_cuts(found.X, self._width, None, noise)):
                    return found
                self.drop_stale()
                self.add_cuts(cuts)
                found = self._solve_pairs(budget)
        if isinstance(found, Solved) and not self._has_warned:
            self.notes.append("some minors are still violated: they go on entering in later rounds")
            self._has_warned = True
        return found

    def _solve_pairs(self, budget: Budget) -> Solved | NoOptimum:
        """The simplex method gives way where it costs more than an interior-point solve would."""
        allowed = self.work
        if self._may_switch:
            allowed = max(tuning.SIMPLEX_WORK, tuning.INTERIOR_WORK * len(self.program.cost))
        self._solver.work_left = allowed
        try:
            found = self._solve_whole_cone(budget)
        except OutOfWork:
            if not self._may_switch:
                raise
            self._hand_over(INTERIOR_SOLVER, "the simplex method takes too many steps")
            return self._solve_whole_cone(budget)
        if not self._may_switch:
            self.work = self._solver.work_left
        return found

    def _solve_whole_cone(self, budget: Budget) -> Solved | NoOptimum:
        """The optimum over the whole first cone, also where its rows are added as needed."""
        previous = None
        while isinstance(found := self._solve_or_recover(budget), Optimum):
            stuck = previous is not None and np.array_equal(found.x, previous)
            if stuck or not self._add_violated_pairs(found.x):
                slack = self._rows.matrix @ found.x - self._rows.rhs
                self._idle = np.where(slack > tuning.SLACK, self._idle + 1, 0)
                return self._point(found)
            previous = found.x
        return found

    def _new_solver(self) -> Solver:
        """Each is imported only for its turn, since cvxpy takes half a second."""
        program, entries = self.program, self.program.entries
        if self.solver_name == "HIGHS":
            # Few rows of the cone are ever tight, and the simplex method takes new ones cheaply.
            # Those of DD* on the entries that the data use are enough to hold these in place.
            used = entries.pairs[:, np.isin(entries.pairs[2], entries.used)]
            linear = program.with_rows(program.nonnegative(entries.cone_rows(used, DD_ALPHAS)))
            if self._modelled:
                from sdpcut.methods.classic.model import for_highs

                linear = for_highs(linear)
            return HighsSolver(linear)
        whole = program.in_whole_cone(self.alphas)
        if self.solver_name == "ECOS":
            from sdpcut.methods.classic.ecos import EcosSolver

            if self._modelled:
                from sdpcut.methods.classic.model import for_ecos

                whole = for_ecos(whole)
            return EcosSolver(whole)
        from sdpcut.methods.classic.solvers import CvxpySolver

        return CvxpySolver(whole, self.solver_name)

    def _solve_or_recover(self, budget: Budget) -> Optimum | NoOptimum:
        budget.check()
        found = self._solver.solve(budget)
        if isinstance(found, Optimum) and not found.finite:
            found = NoOptimum.FAILED
        has_reserve = self._has_help and self.solver_name != RESERVE_SOLVER
        if found is not NoOptimum.FAILED or not has_reserve:
            return found
        self._hand_over(RESERVE_SOLVER, f"{self.solver_name} failed on a relaxation")
        return self._solve_or_recover(budget)

    def _hand_over(self, name: str, why: str) -> None:
        self.notes.append(f"{why}: {name} takes over")
        self._drop(self._are(Origin.PAIR))
        self.solver_name = name
        self._solver = self._new_solver()
        self._solver.add(self._rows)

    def _add_violated_pairs(self, x: Array) -> bool:
        if self.solver_name != "HIGHS":
            return False
        entries, values = self.program.entries, self.program.scaled_entries(x)
        noise = tuning.VIOLATED * np.maximum(1, values[entries.pairs[:2]].sum(axis=0))
        rows = violated_pair_rows(values, entries.pairs, self.alphas, noise)
        if count := rows.shape[0]:
            self._add(self.program.nonnegative(rows), [Origin.PAIR] * count)
        return count > 0

    def _point(self, optimum: Optimum) -> Solved:
        program, multipliers = self.program, optimum.multipliers
        added = multipliers.inequalities[len(multipliers.inequalities) - len(self._rows) :]
        on_cap = max(float(added[self._are(Origin.CAP)].sum()), 0.0)
        y = program.dual_point(multipliers, on_cap)
        share = program.price * on_cap * (self.cap or 0)
        value = float(self.form.b @ y) - share
        capped = share > tuning.IDLE_CAP * (program.unit * program.price + abs(value))
        x, entries = program.unit * program.scaled_entries(optimum.x), program.entries
        return Solved(
            entries.blocks(x), [x[numbers] for numbers in entries.triples], y, value, capped
        )

    def _are(self, kind: Origin) -> Mask:
        return np.array([origin is kind for origin in self._origins], bool)

    def _add(self, rows: Rows, origins: Sequence[Cut | Origin]) -> None:
        self._solver.add(rows)
        self._rows += rows
        self._origins += origins
        self._idle = np.r_[self._idle, np.zeros(len(rows), int)]

    def _drop(self, stale: Mask) -> None:
        if stale.any():
            self._solver.drop(stale)
            self._rows, self._idle = self._rows[~stale], self._idle[~stale]
            self._origins = [self._origins[k] for k in np.flatnonzero(~stale)]
