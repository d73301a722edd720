"""Rounds of the pair master: try a step, take or reject it, and adjust what holds the next."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sdpcut.arrays import Array
from sdpcut.rebased.faces import far_out, find_faces, without_faces
from sdpcut.rebased.pairs import tuning
from sdpcut.rebased.pairs.centre import Centre, first_scaling
from sdpcut.rebased.pairs.polish import polish
from sdpcut.rebased.pairs.step import Aim, Stepper
from sdpcut.rebased.proposal import Proposal
from sdpcut.rebased.quality import Gauge, Pair
from sdpcut.rounds import Budget, Start
from sdpcut.settings import Settings


class PairMaster:
    """Maximises b'y + T·min(0, λ_min(E'S(y)E)), where T is kept above the scaled trace of X.

    Inside, X and b are divided by `unit`.
    """

    name = "pairs"

    def __init__(self, gauge: Gauge, settings: Settings, budget: Budget, start: Start) -> None:
        self.gauge, self.form, form = gauge, gauge.form, gauge.form
        self.stepper = Stepper(form, settings, budget)
        self.merits: list[float] = []
        self.rejections = 0
        y, faces = np.zeros(form.m) if start.y is None else start.y, find_faces(form)
        if self.resumes(start):
            rho, self.unit = map(float, start.state["pairs_weights"])
            scalings = [start.state[f"pairs_basis_{k}"] for k in range(len(form.stacks))]
        else:
            rho = tuning.RHO_FIRST
            scalings, self.unit = first_scaling(form, without_faces(faces, y))
        # The X of classic rounds is far from PSD. Only this method's own is worth taking over.
        own = any(key.startswith(("pairs_", "factored_")) for key in start.state)
        factors = [U / np.sqrt(self.unit) for U in start.factors] if own and start.factors else None
        self.centre = Centre.at(
            form, far_out(form.stacks, faces, y, settings.eps), scalings, factors
        )
        trace = (
            tuning.TRACE_ROOM * self.centre.trace + 1 if factors else tuning.FIRST_TRACE * form.n
        )
        self.aim = Aim(form.b / self.unit, trace, rho)

    @staticmethod
    def resumes(start: Start) -> bool:
        """Whether the start is a round of this master."""
        return "pairs_weights" in start.state

    def state(self) -> Mapping[str, Array]:
        bases = {f"pairs_basis_{k}": basis.E for k, basis in enumerate(self.centre.bases)}
        return {"pairs_weights": np.array([self.aim.rho, self.unit]), **bases}

    def propose(self, x_is_good: bool) -> Proposal:
        aim, step = self.aim, self.stepper.step(self.centre, self.aim)
        now, new = (float(aim.b @ c.y) + aim.trace * c.floor for c in (self.centre, step.taken))
        ratio, reach = (new - now) / step.predicted, min(step.size, 1.0)
        # A step along the boundary leaves it by its own square, which the next round mends. The
        # merit counts that as a loss, so a miss that is small beside the step overrules it.
        miss = -step.taken.floor / reach
        gain = (new - min([now, *self.merits])) / step.predicted
        if gain > tuning.ACCEPT_RATIO or miss < tuning.ACCEPT_MISS:
            self.merits = [*self.merits, now][-tuning.MEMORY :]
            self.centre, self.rejections = step.taken.balanced(), 0
            full = step.trace > tuning.FULL_SHARE * aim.trace
            trace = (tuning.FULL_ROOM if full else tuning.TRACE_ROOM) * self.centre.trace + 1
            shorter = x_is_good or (ratio <= 0 and miss > tuning.POOR_MISS)
            longer = ratio > tuning.GOOD_RATIO or miss < tuning.GOOD_MISS
        else:
            self.centre, self.rejections = step.rejected, self.rejections + 1
            trace = min(aim.trace, tuning.TRACE_ROOM * self.centre.trace + 1)
            shorter = ratio < tuning.BAD_RATIO or self.rejections % tuning.REJECTIONS == 0
            longer = False
        rho = aim.rho * tuning.RHO_CHANGE ** (1 if shorter else -1 if longer else 0)
        self.aim = Aim(aim.b, trace, max(rho, tuning.RHO_LEAST), reach)
        factors = [np.sqrt(self.unit) * U for U in step.factors]
        return Proposal(step.taken.y, factors, self._lowest(step.taken.y), step.cuts)

    def polish(self, pair: Pair, eps: float) -> Pair:
        scalings = [np.sqrt(self.unit) * basis.E for basis in self.centre.bases]
        return polish(self.gauge, pair, eps, self.stepper.terms, scalings, self.stepper.budget)

    def inward(self, slack: float) -> tuple[Array, float] | None:
        """Short steps with A(X) in place of b, so that all they do is mend S(y)."""
        centre, rho = self.centre, max(self.aim.rho, tuning.INWARD_RHO)
        aim = replace(self.aim, rho=rho, margin=slack / (self.unit * self.aim.trace))
        for _ in range(tuning.INWARD_STEPS):
            AX, _ = self.form.apply([basis.E @ basis.U for basis in centre.bases])
            step = self.stepper.step(centre, replace(aim, b=AX))
            centre, aim = step.taken, replace(aim, reach=min(step.size, 1.0))
            if centre.lowest > 0:
                return centre.y, self._lowest(centre.y)
        return None

    def _lowest(self, y: Array) -> float:
        """λ_min of the unscaled S(y)."""
        slacks = (stack.dense(stack.slack(y)) for stack in self.form.stacks)
        return min(float(np.linalg.eigvalsh(S).min()) for S in slacks)
