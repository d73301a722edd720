"""One round, on one factorisation of the metric: solve without cuts, cut, and move."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdpcut.cones.pairs import alphas_of
from sdpcut.core.budget import Budget
from sdpcut.core.settings import Settings
from sdpcut.methods.rebased.centred import tuning
from sdpcut.methods.rebased.centred.centre import Side
from sdpcut.methods.rebased.centred.centres import Centres
from sdpcut.methods.rebased.centred.cost import Effort
from sdpcut.methods.rebased.centred.cuts import Relaxation
from sdpcut.methods.rebased.centred.newton import NewtonSystem, Trial


@dataclass(frozen=True, eq=False)
class Move:
    centres: Centres
    lengths: tuple[float, float]  # of the steps of X and of y
    cuts: int
    pairs: int
    miss: float  # above 1 if rounding has spoilt the step


class Stepper:
    """Correctors and cuts are repeated while they gain a larger share of a round than they cost."""

    def __init__(self, settings: Settings, effort: Effort, budget: Budget) -> None:
        self.effort, self.budget, self.eps = effort, budget, settings.eps
        self.alphas = alphas_of(settings.init, settings.alphas)
        self.new_cuts = settings.cuts or tuning.NEW_CUTS
        is_asked = settings.names_cone or settings.cuts is not None
        is_cheap = effort.round < tuning.CHEAP_ROUND
        self.cut_below = tuning.SHORT_REACH if is_cheap and not is_asked else 1.0

    def move(self, system: NewtonSystem, unmet: Sequence[float] = (1.0, 1.0)) -> Move:
        """`unmet` is zero for a side that meets its equations. Proofs need that, and only a full
        step gives it, so until then the side gets all the cuts that help.
        """
        X, Z = self._corrected(system)
        for_x, for_z = (1.0 if left else self.cut_below for left in unmet)
        X, Z = self._cut(system, Side.X, X, for_x), self._cut(system, Side.SLACK, Z, for_z)
        X, Z, miss = system.refined(X, Z, self.eps)
        share = tuning.STEP_SHARE + tuning.STEP_BONUS * min(X.length, Z.length)
        p, q = min(1.0, share * X.reach), min(1.0, share * Z.reach)
        for _ in range(tuning.RETREATS):
            self.budget.check()
            try:
                moved = system.centres.moved(p * X.step, p * X.free, q * Z.step, q * Z.free)
            except np.linalg.LinAlgError:  # the eigenvalues of large blocks are only estimates
                p, q = tuning.RETREAT * p, tuning.RETREAT * q
            else:
                return Move(moved, (p, q), X.cuts + Z.cuts, X.pairs + Z.pairs, miss)
        raise np.linalg.LinAlgError("no step stays inside the cone")

    def _corrected(self, system: NewtonSystem) -> tuple[Trial, Trial]:
        """Mehrotra's predictor and corrector. Each further corrector takes the last one's term."""
        centres, point = system.centres, system.centres.point
        X, Z = system.predictor()
        gap = (point + X.length * X.step) @ (point + Z.length * Z.step) / (point @ point)
        power = max(tuning.LEAST_POWER, 3 * min(X.length, Z.length) ** 2)
        mu = float(np.clip(gap, 0, 1) ** power * centres.mu)
        X, Z = system.toward(centres.target(mu, X.step, Z.step))
        for _ in range(tuning.MOST_CORRECTORS):
            before = _progress(X, Z)
            if (1 + self.effort.corrector) * before > _gain(1.0):
                break
            trials = system.toward(centres.target(mu, X.step, Z.step))
            if (after := _progress(*trials)) > before:
                X, Z = trials
            if not after > (1 + self.effort.corrector) * before:
                break
        if min(X.length, Z.length) < tuning.JAMMED:
            # Too near the boundary. A step back toward the central path frees the next round.
            trials = system.toward(
                centres.target(max(mu, tuning.CENTRING * centres.mu), 0 * X.step, Z.step)
            )
            if _progress(*trials) > _progress(X, Z):
                return trials
        return X, Z

    def _cut(self, system: NewtonSystem, side: Side, trial: Trial, below: float) -> Trial:
        """The trial with cuts, if its reach is `below` this and they let it go further."""
        for _ in range(tuning.MOST_FRAMES):
            if trial.reach >= below:
                break
            self.budget.check()
            length = min(1.0, tuning.STRETCH * trial.reach + tuning.EXTRA_LENGTH)
            level = -(1 - tuning.MARGIN) / length
            relaxation = Relaxation(system.centres, system.factor, side, trial.step, level)
            correction = relaxation.correction(trial.spectra, self.alphas, self.new_cuts)
            step, free = trial.step + correction.step, trial.free + correction.multipliers
            counts = trial.cuts + correction.cuts, trial.pairs + correction.pairs
            cut = Trial(step, free, system.centres.spectra(step, side), *counts)
            # One side is half of the round.
            pays = _progress(cut) > (1 + 2 * self.effort.cuts) * _progress(trial)
            trial = cut if cut.reach > trial.reach else trial
            if not pays:
                break
        return trial


def _gain(length: float) -> float:
    """The logarithm of the factor by which such a step shrinks the gap."""
    return -math.log1p(-tuning.USUAL_GAIN * length)


def _progress(*trials: Trial) -> float:
    return sum(_gain(trial.length) for trial in trials) / len(trials)
