"""Put the masters' proposals before the judge, and say when a run is over."""

import math
from dataclasses import replace

import numpy as np

from sdpcut.check import Verdict, judge
from sdpcut.check.allowance import Allowance
from sdpcut.check.bounds import Certifier
from sdpcut.check.large import within
from sdpcut.check.optimality import UNCHECKABLE, x_violation
from sdpcut.core.budget import Budget
from sdpcut.core.dimacs import value_scale
from sdpcut.core.point import Point
from sdpcut.core.standard import StandardForm
from sdpcut.core.status import StopReason
from sdpcut.presolve import Presolved
from sdpcut.solver.incumbent import Candidate, Incumbent, Proposal
from sdpcut.solver.refusals import Refusals
from sdpcut.solver.refutation import Refutation
from sdpcut.solver.stage import Feedback
from sdpcut.solver.trend import Trend

# A rough point that cannot be optimal is judged in full only if its error may fall to this share.
CLEAR_GAIN = 0.85


class Termination:
    """Asks the judge about a round only when its master thinks it is done, or has a ray."""

    def __init__(
        self,
        original: StandardForm,
        incumbent: Incumbent,
        eps: float,
        budget: Budget,
        prove: bool,
    ) -> None:
        self.allowance = Allowance(budget)
        self.original = within(original, self.allowance)
        self.incumbent, self.eps = incumbent, eps
        self.budget, self.prove = budget, prove
        self.accepted: tuple[Candidate, Verdict] | None = None
        self.refutation, self.trend = Refutation(self.original, budget), Trend()
        self.face: Presolved | None = None  # the problem on the face that presolve found
        self.face_value: float | None = None  # what its master converged to there
        self.face_is_hopeless = False
        self._refusals = Refusals(eps)
        self._last_error: float | None = None  # of the last round, if it was judged

    @property
    def ray(self) -> Point | None:
        return self.refutation.ray

    @property
    def work(self) -> float:
        """Of all rounds."""
        return self.allowance.work

    def feedback(self) -> Feedback:
        return Feedback(self._refusals.accuracy, self._last_error)

    def verdict(self, point: Candidate) -> Verdict:
        return judge(self.original, point.y, point.factors, self.eps)

    def begin(self, presolved: Presolved) -> StopReason | None:
        """Take up a presolved problem, and say if no round is needed."""
        self._refusals, self.face_is_hopeless = Refusals(self.eps), False
        if self.refutation.begin(presolved):
            return StopReason.CERTIFICATE
        self.face = presolved if presolved.on_face else self.face
        point = self.incumbent.point()
        if point is not None and point.error <= self.eps:  # such as a checkpoint's
            self._try(point)
        return StopReason.CONVERGED if self.accepted else None

    def consider(self, proposal: Proposal, may_judge: bool = True) -> StopReason | None:
        """Record a round, and say if it ends its stage."""
        (stage, current), refutation, before = proposal, self.refutation, self.accepted
        self.allowance.work += current.work
        runs_away = before is not None and (current.error or 0) > self.eps
        if refutation.consider(stage.presolved, current, runs_away):
            self.accepted = None
            return StopReason.CERTIFICATE
        if refutation.lost_on_face:
            self.face_is_hopeless = True
            return StopReason.STALLED
        if refutation.is_suspect and not before and refutation.seek_chain():
            return StopReason.CERTIFICATE
        if stage.presolved.on_face and current.error is not None and current.error <= self.eps:
            self.face_value = current.bound
        self._last_error = None
        # Once the judge has refused a point, only the judge can tell a better one.
        worthy = max(self.eps, self.incumbent.judged_error or 0)
        is_whole = current.y is not None and current.factors is not None
        if may_judge and is_whole and current.error is not None and current.error <= worthy:
            self._judge(proposal, worthy)
        else:
            self.incumbent.add(proposal, None)
        self.trend.add(proposal, self.accepted is not before)
        if self.accepted:
            goes_on = self.trend.wants_more(proposal, self.accepted[1], self.prove)
            return None if goes_on else StopReason.CONVERGED
        self.face_is_hopeless = stage.presolved.on_face and self._refusals.are_hopeless
        return StopReason.STALLED if self.face_is_hopeless else None

    def wants_second_opinion(self) -> bool:
        """Set the accepted point aside if it proves no bound. It stays the incumbent.

        An LP's vertex can lie at loose bounds, where its size hides that it is infeasible.
        """
        if not (self.prove and self.accepted):
            return False
        certifier = Certifier(self.original, allowance=self.allowance)
        if not self.accepted[1].estimated and certifier.best([self.accepted[0].y]) is None:
            self.accepted = None
        return self.accepted is None

    def _judge(self, proposal: Proposal, worthy: float) -> None:
        """`worthy` is the error to beat."""
        stage, current = proposal
        # Such a master is refused many times. X's test costs least, and may settle that.
        is_rough = stage.master.first_order
        of_x = x_violation(self.original, proposal.restored_x()) if is_rough else math.inf
        if is_rough and worthy > self.eps and of_x > max(self.eps, CLEAR_GAIN * worthy):
            self._last_error = max(of_x, worthy)
            self._refusals.add(current, self._last_error, is_rough)
            self.incumbent.add_y(proposal)
            return
        point = self._try(proposal.restored(current.error or 0))
        if not self.accepted and of_x <= self.eps and self._refusals.is_due():
            point = self._moved_inside(point)
        if not self.accepted and (rival := self.incumbent.unjudged(below=point.error)):
            self.incumbent.correct(self._try(rival))
        if not stage.master.cuts_x:
            self._refusals.add(current, point.error, is_rough, point.y)
        self._last_error = point.error
        self.incumbent.add(proposal, point)

    def _moved_inside(self, point: Candidate) -> Candidate:
        """The last digit of y comes slowly. The y that proves its bound may be optimal already."""
        certifier = Certifier(self.original, work=0, allowance=self.allowance)
        proof = certifier.best([point.y, np.zeros(self.original.m)])
        value = self.original.apply(point.factors)[1]
        if proof is None or value - proof.value > self.eps * value_scale(value, proof.value):
            return point
        moved = self._try(replace(point, y=proof.y))
        return moved if self.accepted else point

    def _try(self, point: Candidate) -> Candidate:
        """Judge a point, accept it if it is optimal, and return it with its true error."""
        verdict = self.verdict(point)
        if verdict.failures == (UNCHECKABLE,):
            y = self.trend.retreat(self.original, point.y, self.eps)
            if y is not None and (other := self.verdict(replace(point, y=y))).optimal:
                point, verdict = replace(point, y=y), other
        point = replace(point, error=verdict.error)
        if verdict.optimal:
            self.accepted = point, verdict
        return point
