"""Small integer problems with awkward data, whose optima are known by enumeration.

An affine function is the vector of its coefficients, with the constant last. Data are multiples of
1/8 where they meet large numbers, so that no rounding changes the problem.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from benchmarks.integer_models import Affine, Model, matrix_of

# Twice the gap, and below this size of the optimum the gap is absolute.
TOLERANCE, NEAR_ZERO = 2e-4, 0.1


@dataclass(frozen=True)
class Planted:
    model: Model
    points: np.ndarray  # the integer parts that may be feasible
    value: Callable  # the least objective with such a part, or infinity
    unit: float = 1.0  # of the objective

    @property
    def optimum(self):
        return min(map(self.value, self.points))

    def is_false(self, result):
        """Whether the status, the bound or the incumbent claims something untrue."""
        optimum = self.optimum
        if result.status.endswith("infeasible"):
            return result.status != "primal_infeasible" or optimum < np.inf
        if result.y is not None:
            least = self.value(result.y[: self.model.integers])
            if least == np.inf or result.objective < least - self._room(least):
                return True
        claim = result.objective if result.status == "optimal" else result.lower_bound
        return claim is not None and optimum < np.inf and claim > optimum + self._room(optimum)

    def _room(self, value):
        return TOLERANCE * max(abs(value), NEAR_ZERO * self.unit)


def eighths(rng, low, high, size=None):
    return rng.integers(round(8 * low), round(8 * high) + 1, size) / 8


def large(rng, low=4, high=10):
    return 10.0 ** rng.integers(low, high + 1)


def subsets(n):
    return np.array(list(product((0.0, 1.0), repeat=n)))


def switches(rng, n, others):
    """Binaries, about half of which switch on at 0. `on` is also given as a function of values."""
    model, flipped = Affine(n, others), rng.random(n) < 0.5
    model.between(model.z, 0, 1)
    on = np.where(flipped[:, None], model.one - model.z, model.z)
    return model, on, lambda z: np.where(flipped, 1 - z, z)


def diagonal(rng, M=None):
    """Pay to drop rows and columns of a matrix, for the least top eigenvalue."""
    n, M = rng.integers(3, 6), M or large(rng)
    half, fees, most = eighths(rng, -2, 2, (n, n)), eighths(rng, 0, 1, n), rng.integers(1, n - 1)
    A, (model, on, state) = half + half.T, switches(rng, n, 1)
    (t,) = model.x
    model.psd(np.eye(n)[:, :, None] * (t + M * on) - model.constant(A))
    model.nonnegative(most * model.one - on.sum(axis=0))

    def value(z):
        off = state(z) == 0
        # From 1e12 on, dropping the rows is nearer to the truth than an eigensolver is.
        B = A[np.ix_(off, off)] if M >= 1e12 else A - M * np.diag(state(z))
        return np.linalg.eigvalsh(B)[-1] + fees @ state(z) if sum(state(z)) <= most else np.inf

    return Planted(model.minimise(t + fees @ on), subsets(n), value)


def indicator(rng, M=None, tie=None):
    """An item costs a fee, and gains g x - x². A row or a block with a big M switches x off.

    With a `tie`, most fees are that near to the gain, and rows do all the switching.
    """
    n, M = rng.integers(2, 5), M or large(rng)
    gains, fees = eighths(rng, 1, 6, n), eighths(rng, 0.5, 5, n)
    if tie:
        fees = np.where(rng.random(n) < 0.6, gains**2 / 4 + tie * rng.choice([-1, 1], n), fees)
    model, on, state = switches(rng, n, 2 * n)
    for x, t, own in zip(model.x[:n], model.x[n:], on, strict=True):
        model.psd(matrix_of(t, x, model.one))
        if rng.random() < 0.5 and not tie:
            model.psd(matrix_of(M * own, x, model.one))
        else:
            model.nonnegative([M * own - x, M * own + x])
    cost = fees @ on + model.x[n:].sum(axis=0) - gains @ model.x[:n]
    return Planted(model.minimise(cost), subsets(n), lambda z: (fees - gains**2 / 4) @ state(z))


def regression(rng, M=None):
    """The best two columns for a least-squares fit."""
    n, M = rng.integers(3, 6), M or large(rng)
    A, b = eighths(rng, -2, 2, (n + 3, n)), eighths(rng, -4, 4, n + 3)
    model, on, state = switches(rng, n, n + 1)
    x, t = model.x[:n], model.x[n]
    model.second_order([t, *(A @ x - model.constant(b))])
    model.nonnegative([*(M * on - x), *(M * on + x), 2 * model.one - on.sum(axis=0)])

    def value(z):
        used = A[:, state(z) == 1]
        miss = np.linalg.norm(used @ np.linalg.lstsq(used, b)[0] - b)
        return miss if sum(state(z)) <= 2 else np.inf

    return Planted(model.minimise(t), subsets(n), value)


def squares(rng):
    """The same with more columns, residuals from 1e-2 to 1e3, and cvxpy's cone for a square."""
    n, size = rng.integers(6, 9), large(rng, -2, 3)
    A, b = rng.normal(size=(n + 4, n)), size * rng.normal(size=n + 4)
    model, on, state = switches(rng, n, n + 1)
    x, t, M = model.x[:n], model.x[n], size * large(rng, 2, 6)
    model.second_order([t + model.one, t - model.one, *(2 * (A @ x - model.constant(b)))])
    model.nonnegative([*(M * on - x), *(M * on + x), 3 * model.one - on.sum(axis=0)])

    def value(z):
        used = A[:, state(z) == 1]
        miss = np.linalg.norm(used @ np.linalg.lstsq(used, b)[0] - b)
        return miss**2 if sum(state(z)) <= 3 else np.inf

    return Planted(model.minimise(t), subsets(n), value)


def disjunction(rng, M=None):
    """A point in one of several discs, each of which a big M can widen."""
    n, M = rng.integers(2, 5), M or large(rng)
    centres, radii = eighths(rng, -5, 5, (n, 2)), eighths(rng, 0.5, 2, n)
    slope, fees = eighths(rng, 0.5, 2, 2), eighths(rng, 0, 3, n)
    model, on, state = switches(rng, n, 2)
    for centre, radius, own in zip(centres, radii, on, strict=True):
        r, (u, v) = radius * model.one + M * (model.one - own), model.x - model.constant(centre)
        if rng.random() < 0.5:
            model.second_order([r, u, v])
        else:
            model.psd(matrix_of(r + u, v, r - u))
    model.zero(on.sum(axis=0) - model.one)
    values = fees + centres @ slope - radii * np.linalg.norm(slope)
    return Planted(
        model.minimise(fees @ on + slope @ model.x),
        subsets(n),
        lambda z: values @ state(z) if sum(state(z)) == 1 else np.inf,
    )


def perspective(rng):
    """x² <= t z, where t may be free of cost, and z may act through a continuous s <= z."""
    n = rng.integers(1, 4)
    gains, fees, most = eighths(rng, 1, 4, n), eighths(rng, 1, 9, n), eighths(rng, 1, 4, n)
    prices = eighths(rng, 0.25, 1, n) * (rng.random(n) < 0.4)
    model, on, state = switches(rng, n, 3 * n)
    xs, ts, ss = model.x.reshape(3, n, -1)
    for x, t, s, own, limit in zip(xs, ts, ss, on, most, strict=True):
        model.nonnegative([own - s, s + model.one, limit * model.one - x])
        z = s if rng.random() < 0.3 else own
        if rng.random() < 0.7:
            model.second_order([t + z, t - z, 2 * x])
        else:
            model.psd(matrix_of(t, x, z))
    best = np.minimum(most, gains / (2 * prices + 1e-300))
    values = fees + prices * best**2 - gains * best
    cost = model.one + fees @ on + prices @ ts - gains @ xs
    return Planted(model.minimise(cost), subsets(n), lambda z: 1 + values @ state(z))


def exact_row(rng, M=None):
    """A subset sum or a knapsack of long whole numbers, which a subset meets or misses by 1."""
    n, M = rng.integers(5, 9), int(M or large(rng))
    weights, gains = rng.integers(M // 10, M, n), eighths(rng, 1, 9, n)
    chosen = gains / weights >= np.median(gains / weights)
    total, is_equality = weights @ chosen - rng.integers(2), rng.random() < 0.5
    model = Affine(n, 1)
    model.between(model.z, 0, 1)
    (model.zero if is_equality else model.nonnegative)(total * model.one - weights @ model.z)
    if has_cone := rng.random() < 0.5:
        model.psd(matrix_of(model.x[0], model.z.sum(axis=0), 4 * model.one))
    else:
        model.nonnegative(model.x)

    def value(z):
        room = total - weights @ z.astype(int)
        holds = room == 0 if is_equality else room >= 0
        return has_cone * z.sum() ** 2 / 4 - gains @ z if holds else np.inf

    return Planted(model.minimise(model.x[0] - gains @ model.z), subsets(n), value)


def ellipse(rng):
    """Whole points without bounds, in an ellipse that just misses one of them."""
    B, slope = np.eye(2) + eighths(rng, -0.25, 0.25, (2, 2)), eighths(rng, 1, 4, 2)
    radius = np.linalg.norm(B @ rng.integers(1, 5, 2)) - 2.0**-7
    radius, model = np.floor(256 * radius) / 256, Affine(2, 0)
    r, (u, v) = radius * model.one, B @ model.z
    if rng.random() < 0.5:
        model.second_order([r, u, v])
    else:
        model.psd(matrix_of(r + u, v, r - u))
    return Planted(
        model.minimise(-slope @ model.z),
        np.array(list(product(np.arange(-16.0, 17), repeat=2))),
        lambda z: -slope @ z if sum((B @ z) ** 2) <= radius**2 else np.inf,
    )


def overflow(rng, price=None):
    """A knapsack that may buy room, by the unit or all at once, and may have to."""
    n, price = rng.integers(4, 7), price or eighths(rng, 0.25, 1.5)
    weights, gains = rng.integers(2, 10, n), rng.integers(3, 13, n)
    room, is_whole = weights.sum() // 2, rng.random() < 0.3
    least = n - 1 if rng.random() < 0.2 else 0
    model = Affine(n + is_whole, 1 - is_whole)
    z, over = model.z[:n], model.z[n] if is_whole else model.x[0]
    model.between(model.z, 0, 1)
    model.nonnegative([over, z.sum(axis=0) - least * model.one])
    size = room * model.one + (64 if is_whole else 1) * over
    if rng.random() < 0.5:
        model.psd(matrix_of(size, weights @ z, size))
    else:
        model.nonnegative(size - weights @ z)

    def value(z):
        excess = max(weights @ z[:n] - room, 0)
        if sum(z[:n]) < least or (is_whole and excess and not z[n]):
            return np.inf
        return price * (z[n] if is_whole else excess) - gains @ z[:n]

    return Planted(model.minimise(price * over - gains @ z), subsets(n + is_whole), value)


def penalty(rng):
    return overflow(rng, large(rng))


def ordinary(rng):
    with_m = [lambda rng, k=k: k(rng, 64.0) for k in (diagonal, indicator, regression, disjunction)]
    kinds = [*with_m, perspective, ellipse, overflow]
    return kinds[rng.integers(len(kinds))](rng)


def shifted(rng, planted=None, high=9):
    """The integers are moved far from zero, and half of the time the other variables too."""
    planted = planted or (ellipse(rng) if rng.random() < 0.3 else ordinary(rng))
    model, count = planted.model, planted.model.integers
    shift = np.round(large(rng, 3, high) * rng.uniform(-1, 1, len(model.cost) - 1))
    shift[count:] *= rng.integers(2)
    change = np.eye(len(model.cost))
    change[:-1, -1] = -shift
    moved = shift[:count]
    return Planted(
        model.substituted(change), planted.points + moved, lambda z: planted.value(z - moved)
    )


def units(rng, planted=None, low=4, high=10):
    """The continuous variables, the blocks or the objective are in tiny or huge units."""
    planted, which = planted or ordinary(rng), rng.integers(4)
    model = planted.model

    def factor():
        return large(rng, low, high) ** rng.choice([-1, 1])

    if which < 2:
        scales = np.ones(len(model.cost))
        others = len(scales[model.integers : -1])
        scales[model.integers : -1] = factor() ** (rng.integers(2, size=others) if which else 1)
        return replace(planted, model=model.substituted(np.diag(scales)))
    if which == 2:
        blocks = [(kind, factor() * block) for kind, block in model.blocks]
        return replace(planted, model=replace(model, blocks=blocks))
    unit = factor()
    model = replace(model, cost=unit * model.cost)
    return Planted(model, planted.points, lambda z: unit * planted.value(z), unit)


def combined(rng):
    """A big M or a penalty, in variables that are shifted or in other units."""
    kinds = diagonal, indicator, regression, disjunction, overflow
    planted = kinds[rng.integers(len(kinds))](rng, large(rng, 4, 7))
    return shifted(rng, planted, 5) if rng.random() < 0.5 else units(rng, planted, 2, 3)


def extreme(rng):
    """Data beyond 1e±10. A big M that meets a constant stays below where it would round it."""
    return [
        lambda: overflow(rng, large(rng, 11, 30)),
        lambda: indicator(rng, large(rng, 11, 25)),
        lambda: regression(rng, large(rng, 11, 25)),
        lambda: diagonal(rng, large(rng, 12, 14)),
        lambda: exact_row(rng, large(rng, 11, 15)),
        lambda: units(rng, None, 11, 30),
    ][rng.integers(6)]()


KINDS = {
    kind.__name__: kind
    for kind in (
        *(diagonal, indicator, regression, squares, disjunction, perspective),
        *(exact_row, shifted, penalty, units, combined, extreme),
    )
}
