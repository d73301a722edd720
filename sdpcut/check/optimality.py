"""Decide whether a point is optimal.

The DIMACS errors divide by the largest entry of the whole problem, so one loose bound hides every
violation. A point must therefore also pass three tests that no scaling of a row, a variable or the
objective changes, and that no other row loosens.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sdpcut.check.units import Sizes, units_of, x_diagonal
from sdpcut.core.blocks import Stack
from sdpcut.core.blocks.stack import Confirmation
from sdpcut.core.dimacs import Errors, dimacs_errors
from sdpcut.core.standard import StandardForm
from sdpcut.linalg.arrays import Array
from sdpcut.linalg.definite import ROUNDOFF

# Terms count as at least this share of their ordinary size, which `units` knows only roughly.
FLOOR = 0.1
# The objective's ordinary size sums that of every variable, and so overstates it more.
OBJECTIVE_FLOOR = 0.01
# That floor asks for more digits of an objective near zero. Where it is not attained, each costs a
# digit of the slack. None are asked for once the slack's rounding is this share of eps, since
# nobody could check the point in double precision.
SWAMPED = 0.01
# Past this order, a bound on the violation saves a second eigenvalue, if it is within eps.
ROUGH_ORDER = 100
# The rounding of an eigenvalue grows with the order, but in practice not past this one.
NOISY_ORDER = 1000
# Beyond this multiple of its ordinary size, a y or an X is huge.
HUGE = 1e3

UNCHECKABLE = "y is so large that rounding hides the eigenvalues of its slack"


class RelativeErrors(NamedTuple):
    slack: float  # how far S(y) is outside its cone, each row beside the terms that form it
    residual: float  # of A(X) = b, each equality beside its own terms
    objective: float  # the gap, and what the violations are worth, beside the objective


_FAILURES = (
    "y violates a constraint by {:.1e} of that constraint's own terms",
    "X misses an equality by {:.1e} of that equality's own terms",
    "the objective is uncertain by {:.1e} of its size",
)


@dataclass(frozen=True)
class Verdict:
    """What a point is worth. `value` is b'y, and `min_eigenvalue` that of S(y)."""

    errors: Errors
    relative: RelativeErrors
    failures: tuple[str, ...]  # in words
    value: float
    primal_value: float  # <C,X>
    scale: float  # what an error of the objective is relative to
    min_eigenvalue: float
    growth: tuple[float, float] = (1.0, 1.0)  # of y and of X, beyond their ordinary sizes
    estimated: bool = False  # nothing but Lanczos's estimate stands behind `min_eigenvalue`

    @property
    def optimal(self) -> bool:
        return not self.failures

    @property
    def error(self) -> float:
        return max(self.errors.largest, *self.relative)


def judge(form: StandardForm, y: Array, factors: Sequence[Array], eps: float) -> Verdict:
    """Measure y and X. The point is optimal if no error of either kind exceeds eps."""
    slacks = [stack.slack(y) for stack in form.stacks]
    parts = list(zip(form.stacks, slacks, factors, strict=True))
    lows = [float(stack.lowest_beside(S, U).min()) for stack, S, U in parts]
    is_rough = any(stack.is_rough(S) for stack, S, _ in parts)
    lowest, value = float(np.min(lows)) if lows else 0.0, float(form.b @ y)
    AX, CX = form.apply(factors)
    errors = dimacs_errors(form, y, AX, CX, lowest, lowest_x=form.lowest_x(factors))
    if not np.isfinite(errors.largest):
        unknown = RelativeErrors(np.inf, np.inf, np.inf)
        return Verdict(errors, unknown, ("the point overflows",), value, CX, np.inf, lowest)

    units, diagonal = units_of(form), x_diagonal(form, factors)
    of_y, of_x = units.of_y(y), units.of_x(diagonal)
    growth = _growth(np.abs(y), of_y.constraints), _growth(diagonal, of_x.rows)
    scale = abs(value) + abs(CX) + _objective_floor(form, slacks, of_y, eps)
    violations, negative = [0.0], 0.0
    for (stack, S, U), low in zip(parts, lows, strict=True):
        # Small rows can hide in the eigensolver's noise.
        depth = min(stack.size, NOISY_ORDER) * ROUNDOFF * np.abs(S).max() - low
        if depth > 0:
            violations.append(_violation(stack, y, of_y, eps, depth))
            negative += stack.negative_product(S, U)
    worth = np.max([abs(CX - value), abs(CX - float(y @ AX)), negative])
    figures = np.max(violations), _residual(form, factors, AX, of_x), worth / scale
    relative = RelativeErrors(*np.nan_to_num(figures, nan=np.inf, posinf=np.inf).tolist())
    texts = zip(_FAILURES, relative, strict=True)
    failures = dimacs_failures(errors, eps)
    failures += tuple(text.format(error) for text, error in texts if not error <= eps)
    verdict = Verdict(errors, relative, failures, value, CX, scale, lowest, growth, is_rough)
    if failures:
        return verdict
    if growth[0] > HUGE and noise(form, slacks) > eps:
        return replace(verdict, failures=(UNCHECKABLE,))
    found = {_confirmation(form, stack, S, y, of_y, eps) for stack, S, _ in parts}
    if Confirmation.REFUTED in found:
        return replace(verdict, failures=("nothing confirms that the slack is in its cone",))
    return replace(verdict, estimated=Confirmation.ESTIMATED in found)


def noise(form: StandardForm, slacks: Sequence[Array]) -> float:
    """What an eigensolver's rounding adds to the fourth DIMACS error."""
    return max((_noise(form, *each) for each in zip(form.stacks, slacks, strict=True)), default=0)


def dimacs_failures(errors: Errors, eps: float) -> tuple[str, ...]:
    numbered = enumerate(np.abs(errors), 1)
    return tuple(f"DIMACS error {k} is {error:.1e}" for k, error in numbered if not error <= eps)


def x_violation(form: StandardForm, factors: Sequence[Array]) -> float:
    """The second of the relative errors alone, which takes no eigenvalues of a slack."""
    sizes = units_of(form).of_x(x_diagonal(form, factors))
    return _residual(form, factors, form.apply(factors)[0], sizes)


def slack_violation(form: StandardForm, y: Array, eps: float) -> float:
    """The first of the relative errors alone."""
    sizes = units_of(form).of_y(y)
    return max((_violation(stack, y, sizes, eps) for stack in form.stacks), default=0.0)


def _violation(stack: Stack, y: Array, sizes: Sizes, eps: float, depth: float = np.inf) -> float:
    """No eigenvalue of the slack is below -depth."""
    slack, terms = stack.slack(y), _terms(stack, y, sizes, eps)
    least, most = np.min(diagonal := terms[stack.i == stack.j]), np.max(diagonal)
    is_enough = depth <= eps * least or (stack.is_large_and_sparse and eps * most < depth < np.inf)
    if stack.size > ROUGH_ORDER and least and is_enough:
        own = depth / (least if depth <= eps * least else most)
    else:
        own = stack.relative_violation(slack, terms)
    cuts = stack.tangents(slack)
    return float(np.max([own, *(_violation(cut, y, sizes, eps) for cut in cuts)]))


def _growth(values: Array, ordinary: Array) -> float:
    return float(np.max(values[ordinary > 0] / ordinary[ordinary > 0], initial=0))


def _objective_floor(
    form: StandardForm, slacks: Sequence[Array], sizes: Sizes, eps: float
) -> float:
    """A swamped block counts only for the variables that it is joined to."""
    swamped = np.zeros(form.n, bool)
    for stack, S in zip(form.stacks, slacks, strict=True):
        if _noise(form, stack, S) > SWAMPED * eps:
            is_large = ROUNDOFF * np.abs(S) > SWAMPED * eps * form.size_C
            swamped[stack.rows[stack.block[is_large], 0]] = True
    shares = np.where(units_of(form).joined_to(swamped), 1, OBJECTIVE_FLOOR)
    return min(1.0, float(np.abs(form.b) @ (shares * sizes.constraints)) or 1.0)


def _terms(stack: Stack, y: Array, sizes: Sizes, eps: float) -> Array:
    """What each entry of the slack is measured against.

    C counts only by its rounding. Where a row is violated, the other terms are as large as C, and
    elsewhere a large C would hide the rest of its block.

    A big M inflates the ordinary size of its row, and of the variables that it meets there. So the
    floor is at most what the entry holds when no variable is above 1, and those at zero stay there.
    """
    roots = np.sqrt(sizes.rows[stack.rows])
    ordinary = roots[stack.block, stack.i] * roots[stack.block, stack.j]
    held = np.abs(stack.C) + stack.abs_At @ (np.minimum(sizes.constraints, 1) * (y != 0))
    floor = FLOOR * np.minimum(ordinary, held)
    rounding = (stack.size + 2) * ROUNDOFF / eps * np.abs(stack.C)
    return stack.abs_At @ np.abs(y) + floor + rounding


def _residual(form: StandardForm, factors: Sequence[Array], AX: Array, sizes: Sizes) -> float:
    terms, outside = np.abs(form.b) + FLOOR * sizes.constraints, 0.0
    for stack, U in zip(form.stacks, factors, strict=True):
        magnitudes = stack.magnitudes(U)
        terms += magnitudes @ stack.abs_At
        if stack.lowest_x(U) < 0:
            magnitudes = magnitudes + FLOOR * sizes.rows[stack.rows.ravel()]
            outside = max(outside, stack.dual.relative_violation(stack.entries(U), magnitudes))
    return float(np.max(np.abs(AX - form.b) / terms, initial=outside))


def _noise(form: StandardForm, stack: Stack, slack: Array) -> float:
    return float(ROUNDOFF * np.abs(slack).max() / form.size_C) if stack.size > 1 else 0.0


def _confirmation(
    form: StandardForm, stack: Stack, slack: Array, y: Array, sizes: Sizes, eps: float
) -> Confirmation:
    """An eigensolver can miss an eigenvalue, if it is iterative or the slack is huge."""
    is_noisy = _noise(form, stack, slack) > eps
    if stack.size <= ROUGH_ORDER and not is_noisy:
        return Confirmation.CONFIRMED
    terms = _terms(stack, y, sizes, eps)
    allowed = eps * np.minimum(np.where(terms > 0, terms, np.inf), form.size_C) * stack.identity
    if not is_noisy:
        return stack.confirms(slack, allowed)
    holds = stack.contains(slack + allowed, stack.slack_error(y))
    return Confirmation.CONFIRMED if holds else Confirmation.REFUTED
