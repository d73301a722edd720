"""What the centres are worth as a point, and whether they still get anywhere."""

import math

import numpy as np

from sdpcut.core.dimacs import dimacs_errors
from sdpcut.methods.protocol import Round
from sdpcut.methods.rebased.centred import tuning
from sdpcut.methods.rebased.centred.centres import Centres
from sdpcut.methods.rebased.centred.step import Move
from sdpcut.methods.rebased.claims import is_x_feasible, proposed_ray

NAME = "centred"


class Progress:
    """Counts the rounds since the error, or the error as a ray on either side, set a record."""

    def __init__(self, eps: float, work: float) -> None:
        self._eps, self._work = eps, work
        self._error, self._rays, self._waited = math.inf, np.zeros(2), 0
        self._crossing = 0.0
        self.best: Centres | None = None
        self.infeasibility = math.inf  # the least so far, of both sides at once

    @property
    def has_stalled(self) -> bool:
        near = self._error < tuning.NEAR
        return self._waited >= (tuning.PATIENCE if near else tuning.EARLY_PATIENCE)

    def round(self, move: Move) -> Round:
        centres, data, eps = move.centres, move.centres.data, self._eps
        form, y, factors, (AX, CX) = data.form, centres.y, centres.factors, centres.products
        ray = proposed_ray(form, y, factors, AX, CX)
        # The eigenvalues of a large S(y) cost a tenth of a round, and matter only near the end.
        is_small = all(stack.size < tuning.KRYLOV_ORDER for stack in form.semidefinite)
        lowest = form.lowest(y) if is_small or data.lacks_b else None
        errors = dimacs_errors(form, y, AX, CX, lowest or 0.0)
        if lowest is None and errors.largest <= eps:
            errors = dimacs_errors(form, y, AX, CX, lowest := form.lowest(y))
        unmet = max(
            errors.residual * (not data.lacks_b), errors.slack_negativity * (not data.lacks_C)
        )
        gap = centres.relative_gap
        self._record(centres, max(unmet, gap) if data.has_stand_in else errors.largest, unmet)

        # Without an objective, zero on the other side shows a feasible point to be optimal. While
        # the rounds advance they may yet find a ray, so until then it must be clearly feasible.
        is_met = unmet <= (eps if gap <= eps else tuning.EPS_SHARE * eps)
        if is_met and (data.lacks_C or data.lacks_b):
            if data.lacks_C:
                y, lowest = np.zeros(form.m), 0.0
            else:
                factors, AX, CX = [0 * U[:, :, :1] for U in factors], np.zeros(form.m), 0.0
            errors = dimacs_errors(form, y, AX, CX, lowest or 0.0)
        return Round(
            method="rebased",
            master=NAME,
            y=y,
            factors=factors,
            bound=float(form.b @ y),
            min_eigenvalue=lowest,
            cuts=move.cuts,
            gap=errors.gap,
            error=errors.largest,
            feasible=move.lengths[1] == 1 if lowest is None else lowest >= 0,
            primal_value=CX,
            x_feasible=is_x_feasible(errors, eps),
            uses_cone=move.pairs > 0,
            ray=ray,
            work=self._work,
            state=centres.state(),
        )

    def _record(self, centres: Centres, error: float, infeasibility: float) -> None:
        form, (AX, CX) = centres.data.form, centres.products
        gains = np.array([form.b @ centres.y, -CX / (form.size_b + np.linalg.norm(AX))])
        gains = np.minimum(gains, tuning.MOST_GAIN * form.size_C)
        # Values that cross, and move apart quickly, are the first sign of a faint ray.
        crossing, self._crossing = self._crossing, max(0.0, float(form.b @ centres.y - CX))
        self._waited += not 0 < crossing < tuning.RAY_PROGRESS * self._crossing
        self.infeasibility = min(self.infeasibility, infeasibility)
        if error < tuning.PROGRESS * self._error:
            self.best, self._error, self._waited = centres, error, 0
        if (tuning.RAY_PROGRESS * gains > self._rays).any():
            self._rays, self._waited = np.maximum(self._rays, gains), 0
