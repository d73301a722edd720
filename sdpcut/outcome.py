"""Put the methods' proposals before the judge, and settle what a run has shown."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sdpcut.arrays import Array
from sdpcut.check import Verdict, judge
from sdpcut.check.bounds import Bound, Certifier
from sdpcut.check.polish import polish_x_ray
from sdpcut.check.rays import checked_x_ray, checked_y_ray, x_ray_error
from sdpcut.check.trace import implied_trace
from sdpcut.record import Point, Record
from sdpcut.rounds import Round
from sdpcut.settings import Settings
from sdpcut.status import Status, StopReason

# Short of eps, the y that proves the bound is returned, unless its error is this much larger.
PROOF_PREFERENCE = 2.0
# An X whose error as a ray is below this is worth polishing.
ROUGH_RAY = 0.05
# After this many refused points the method is asked for more accuracy, down to this share of eps.
PATIENCE = 3
TIGHTEST = 1e-4
# After this many, points do not come back from the face that presolve found.
REFUSALS_ON_FACE = 3 * PATIENCE


@dataclass(frozen=True, eq=False)
class Outcome:
    """The checked end of a run, on the original problem and in the standard form's signs."""

    status: Status
    y: Array | None = None
    factors: Sequence[Array] | None = None
    value: float | None = None
    errors: tuple[float, ...] | None = None
    min_eigenvalue: float | None = None
    bound: float | None = None
    bound_y: Array | None = None  # set if the bound is certified
    bound_ys: Sequence[Array] | None = None  # what a later run needs to prove it again


class Referee:
    """Asks the judge about a round only when the method thinks it is done, or has a ray."""

    def __init__(self, record: Record, settings: Settings, warn: Callable[[str], None]) -> None:
        self._record, self._settings, self._warn = record, settings, warn
        self._presolved = record.presolved
        self._original = record.presolved.original
        self._y_ray, self._x_ray = record.presolved.y_ray, record.presolved.x_ray
        self._accepted: tuple[Point, Verdict] | None = None
        self._rounds = self._refusals = 0
        self._accuracy = settings.eps

    def consider(self, current: Round) -> StopReason | None:
        """Record a round, and say if it ends the run."""
        if reason := self._consider_rays(current):
            return reason
        presolved, point = self._presolved, None
        promising = current.error is not None and current.error <= self._settings.eps
        if promising and current.y is not None and current.factors is not None:
            y, factors = presolved.restore_y(current.y), presolved.restore_x(current.factors)
            point = self._try(Point(y, factors, current.error or 0))
            self._tighten(current, point)
        self._record.add(current, point)
        if self._accepted:
            return StopReason.CONVERGED
        hopeless = presolved.on_face and self._refusals >= REFUSALS_ON_FACE
        return StopReason.STALLED if hopeless else None

    def accuracy(self) -> float:
        """The eps that the method should aim at, on the presolved problem."""
        return self._accuracy

    def accepts_inherited(self) -> bool:
        """Whether a checkpoint's point is good enough already."""
        point = self._record.point()
        if point is not None and point.error <= self._settings.eps:
            self._try(point)
        return self._accepted is not None

    def outcome(self) -> Outcome:
        if self._y_ray is not None:
            return Outcome(Status.DUAL_INFEASIBLE, y=self._y_ray)
        if self._x_ray is not None:
            return Outcome(Status.PRIMAL_INFEASIBLE, factors=self._x_ray)

        point, verdict = self._accepted or (self._record.point(), None)
        if point is not None and verdict is None:
            verdict = self._judge(point)
        proof = self._prove(point, verdict)
        outcome = Outcome(Status.INACCURATE, bound=self._claimed_bound())
        if proof is not None:
            outcome = replace(outcome, bound=proof.value, bound_y=proof.y, bound_ys=[proof.y])
        if point is None or verdict is None:
            return outcome

        if proof is not None and not verdict.optimal:
            point, verdict = self._prefer_proof(point, verdict, proof)
        if not math.isfinite(verdict.error):
            return outcome
        if not verdict.optimal and verdict.error <= self._settings.eps and self._presolved.rescaled:
            self._warn("the errors are small only in the file's units, not on the rescaled data")
        if self._presolved.doubted:
            verdict = replace(verdict, optimal=False)
            self._warn("facial reduction finds the problem infeasible, but no ray confirms it")
        if verdict.optimal and proof is None:
            self._warn("no bound is proven: check that a smaller eps gives the same objective")
        best = self._record.best
        cut_x = best is not None and best.method == "classic"
        return replace(
            outcome,
            status=Status.OPTIMAL if verdict.optimal else Status.INACCURATE,
            y=point.y,
            factors=point.factors,
            value=verdict.value,
            errors=verdict.errors,
            min_eigenvalue=best.min_eigenvalue if best and cut_x else verdict.min_eigenvalue,
        )

    def _try(self, point: Point) -> Point:
        """Judge a point, accept it if it is optimal, and return it with its true error."""
        verdict = self._judge(point)
        point = replace(point, error=max(point.error, verdict.error))
        if verdict.optimal:
            self._accepted = point, verdict
        return point

    def _tighten(self, current: Round, judged: Point) -> None:
        """Errors can be larger on the original problem, and a method rests once it meets eps."""
        eps, own = self._settings.eps, current.error or 0
        if current.method == "rebased" and own <= self._accuracy and judged.error > eps:
            self._refusals += 1
            if self._refusals % PATIENCE == 0:
                self._accuracy = max(own * eps / judged.error / 2, TIGHTEST * eps)

    def _judge(self, point: Point) -> Verdict:
        eps = self._settings.eps
        verdict = judge(self._original, point.y, point.factors, eps)
        # Errors in the file's own units can be small just because the units are.
        if self._presolved.rescaled and point.error > eps:
            return replace(verdict, optimal=False)
        return verdict

    def _prove(self, point: Point | None, verdict: Verdict | None) -> Bound | None:
        """The best certified bound. An optimal point seldom needs the help of other y."""
        certifier = Certifier(self._original, self._trace_bound(point, verdict))
        ys = [point.y] if point else []
        if verdict is not None and verdict.optimal and (proof := certifier.best(ys)):
            if verdict.value - proof.value <= self._settings.eps * (1 + abs(verdict.value)):
                return proof
            ys.append(proof.y)
        return certifier.best([*ys, *self._record.bound_candidates(), np.zeros(self._original.m)])

    def _prefer_proof(self, point: Point, verdict: Verdict, proof: Bound) -> tuple[Point, Verdict]:
        """With the bound's own y in it, a solution file proves the bound to anyone."""
        proven = replace(point, y=proof.y)
        other = verdict if np.array_equal(point.y, proof.y) else self._judge(proven)
        return (
            (proven, other) if other.error <= PROOF_PREFERENCE * verdict.error else (point, verdict)
        )

    def _consider_rays(self, current: Round) -> StopReason | None:
        """Rays are checked on the presolved problem first, where it is cheap and cleans them."""
        presolved, original = self._presolved, self._original
        y = None if current.y_ray is None else checked_y_ray(presolved.form, current.y_ray)
        X = self._sharp_x_ray(current)
        if y is not None:
            self._y_ray = checked_y_ray(original, presolved.restore_y(y, ray=True))
        if X is not None:
            self._x_ray = checked_x_ray(original, presolved.restore_x(X, ray=True))
        if self._y_ray is not None or self._x_ray is not None:
            return StopReason.CERTIFICATE
        if presolved.on_face and (y is not None or X is not None):
            presolved.doubted = True
            return StopReason.STALLED
        return None

    def _sharp_x_ray(self, current: Round) -> list[Array] | None:
        """Polishing costs more than a round, so only rounds 1, 2, 4, 8, ... get it.

        Then any X that looks like a ray is tried, whether or not the method has proposed it.
        """
        form, factors = self._presolved.form, current.x_ray
        self._rounds += 1
        ray = None if factors is None else checked_x_ray(form, factors)
        if ray is not None or self._rounds.bit_count() > 1:
            return ray
        if factors is None and current.factors and x_ray_error(form, current.factors) < ROUGH_RAY:
            factors = current.factors
        return None if factors is None else checked_x_ray(form, polish_x_ray(form, factors))

    def _claimed_bound(self) -> float | None:
        """The method's own estimate, for want of a proof."""
        for current in (self._record.best, self._record.latest):
            if current is not None and current.bound is not None:
                return self._presolved.restore_value(current.bound)
        return None

    def _trace_bound(self, point: Point | None, verdict: Verdict | None) -> float | None:
        """The user's trace bound, unless the problem or its solution contradicts it."""
        given, trace = self._settings.trace_bound, 0.0
        if given is None:
            return None
        if (implied := implied_trace(self._original)) is not None and implied.fixed:
            trace = implied.limit
        elif point is not None and verdict is not None and verdict.optimal:
            trace = sum(float(np.sum(U**2)) for U in point.factors)
        if trace > given * (1 + self._settings.eps):
            self._warn(f"X has trace {trace:.6g}, so the trace bound {given:g} proves nothing")
            return None
        return given
