"""The splitting master: its projections against their definitions, and whole solves."""

from dataclasses import fields
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
from conic import planted_conic
from planted import planted, without_x, without_y

import sdpcut
from sdpcut import models
from sdpcut.core.blocks import SecondOrder
from sdpcut.core.budget import Budget, Stopped
from sdpcut.core.point import Start
from sdpcut.core.settings import Settings
from sdpcut.core.standard import standard_form
from sdpcut.methods.rebased.centred import CENTRED
from sdpcut.methods.rebased.splitting import SPLITTING, tuning
from sdpcut.methods.rebased.splitting.anderson import Anderson
from sdpcut.methods.rebased.splitting.cones import cone_of
from sdpcut.methods.rebased.splitting.penalty import Penalty
from sdpcut.methods.rebased.splitting.scaled import Iterate, Scaled
from sdpcut.methods.rebased.splitting.spectrum import Spectrum, full_work

SEEDS = range(3)


def solve(problem, **settings):
    return sdpcut.solve(problem, method="rebased", master="splitting", **settings)


def every_kind(seed):
    return standard_form(planted_conic(seed)[0])


@pytest.mark.parametrize("lean", [-1, 0, 1])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_projection_parts_a_vector_into_x_and_a_slack_orthogonal_to_it(seed, lean):
    rng = np.random.default_rng(seed)
    for stack in every_kind(seed).stacks:
        cone, w = cone_of(stack), rng.normal(size=stack.dimension)
        w[cone.places] += lean * stack.identity  # either side may be the smaller
        projection = cone.project(w, 0.0, Budget())
        x, U = projection.value, projection.factor()
        assert cone.vector(U) == pytest.approx(x, abs=1e-12)
        assert stack.lowest_x(U) > -1e-12
        assert stack.lowest((x - w)[cone.places] / np.sqrt(stack.weight)).min() > -1e-12
        assert x @ (x - w) == pytest.approx(0, abs=1e-12)

        h = rng.normal(size=len(w))
        ahead, behind = (cone.project(w + t * h, 0.0, Budget()).value for t in (1e-6, -1e-6))
        assert projection.derivative(h) == pytest.approx((ahead - behind) / 2e-6, abs=1e-6)


def test_an_unknown_kind_of_block_is_an_error():
    class Novel(SecondOrder):
        pass

    stack = every_kind(0).stacks[0]
    with pytest.raises(TypeError, match="no projection for Novel"):
        cone_of(Novel(**{each.name: getattr(stack, each.name) for each in fields(stack)}))


def test_scaling_keeps_the_equalities_and_the_objective():
    form, rng = every_kind(0), np.random.default_rng(0)
    scaled = Scaled(form, Budget())
    projection = scaled.project(rng.normal(size=form.dimension))
    factors = scaled.factors(projection, 3.0)
    AX, CX = form.apply(factors)
    assert scaled.own_x(factors) == pytest.approx(3 * projection.value)
    assert scaled.A @ (3 * projection.value) == pytest.approx(scaled.rows * AX)
    assert scaled.C @ (3 * projection.value) == pytest.approx(CX)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_side_of_low_rank_is_followed_as_its_rank_grows(sign, dtype):
    rng, n, spectrum = np.random.default_rng(0), 300, Spectrum()
    Q, works = np.linalg.qr(rng.normal(size=(n, n)))[0], []
    for step in range(6):
        noise = 1e-4 * rng.normal(size=(n, n))
        values = np.r_[np.linspace(-2, -1, n - 8), np.linspace(-0.3, 0.5, 8) + 0.06 * step]
        W = (Q * values) @ Q.T + noise + noise.T
        side = spectrum.smaller_side((sign * W[None]).astype(dtype), 1e-4, Budget())
        exact, V = np.linalg.eigh(W)
        found = (side.vectors[0] * side.values[0].clip(0)) @ side.vectors[0].T
        assert side.sign == sign
        assert np.linalg.norm(found - (V * exact.clip(0)) @ V.T) < 2e-4 * np.linalg.norm(W)
        works.append(side.work)
    assert max(works[1:]) < works[0] <= full_work(n)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("near_zero", [0.3, 1e-3, 1e-7])
@pytest.mark.parametrize("n", [60, 120])
def test_the_derivative_stands_in_for_a_spectrum_only_where_it_is_accurate(n, near_zero, sign):
    rng, tolerance = np.random.default_rng(0), 1e-7
    (stack,) = standard_form(models.theta(models.random_graph(n, 0.5, 0))).semidefinite
    cone, Q = cone_of(stack), np.linalg.qr(rng.normal(size=(n, n)))[0]
    values = np.r_[-rng.uniform(0.5, 1, n - 6), -near_zero, near_zero, rng.uniform(0.5, 1, 4)]
    w = sign * cone.packed(((Q * values) @ Q.T)[None])
    size, spared = np.linalg.norm(w), []
    for length in 10.0 ** np.arange(-7, 0):
        whole = cone.project(w, tolerance, Budget())
        h = rng.normal(size=len(w))
        moved = w + length * size * h / np.linalg.norm(h)
        estimate = cone.estimate(moved, tolerance, Budget())
        exact = cone_of(stack).project(moved, 0.0, Budget()).value
        assert np.linalg.norm(estimate.value - exact) < tolerance * size / tuning.REMAINDER_SHARE
        spared.append(estimate.work < 0.9 * whole.work)
    assert spared[0] and not spared[-1]


@pytest.mark.parametrize(("errors", "way"), [((1e-5, 1e-9), -1), ((1e-9, 1e-5), 1)])
def test_the_penalty_trades_an_error_to_spare_whatever_the_moves_say(errors, way):
    def point(x, s):
        return Iterate(np.array([x, -s]), SimpleNamespace(value=np.array([x, 0.0])), None, 1.0)

    penalty = Penalty(1e-6)
    penalty.reviewed(point(1, 1), (1, 1), 10)
    against = point(1 + 1e3**-way, 1 + 1e3**way)
    assert way * np.log(penalty.reviewed(against, errors, 20)) > 1


def test_threads_give_the_eigenpairs_that_one_gives(monkeypatch):
    blocks = np.random.default_rng(0).normal(size=(101, 20, 20))
    blocks += blocks.mT.copy()
    sides = []
    for threads in (1, 3):
        monkeypatch.setattr("sdpcut.linalg.eigen.blas_threads", lambda threads=threads: threads)
        sides.append(Spectrum().smaller_side(blocks, 0.0, Budget()))
    assert np.array_equal(sides[0].vectors, sides[1].vectors)
    assert np.array_equal(sides[0].values, sides[1].values)


def test_mixing_solves_a_slow_linear_iteration_in_few_steps():
    rates, w, anderson = np.repeat([0.01, 0.1, 1.0], 4), np.zeros(12), Anderson(12)
    for _ in range(10):
        move = rates * (1 - w)
        w = anderson.mixed(w + move, move)
    assert w == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("seed", SEEDS)
def test_it_finds_planted_optima_with_every_kind_of_block(seed):
    dense = planted(seed, (9, 5, 5, -4), 12)
    for problem, optimum in ((dense.problem, dense.optimum), planted_conic(seed)):
        result = solve(problem, eps=1e-7)
        assert (result.status, result.masters) == ("optimal", ("splitting",))
        assert result.objective == pytest.approx(optimum, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_newton_steps_alone_reach_a_high_accuracy(seed, monkeypatch):
    monkeypatch.setattr(tuning, "SETTLING_STEPS", 0)
    monkeypatch.setattr(tuning, "NEWTON_SHARE", np.inf)
    form = every_kind(seed)
    rounds = list(islice(SPLITTING.rounds(form, Settings(eps=1e-30), Budget(), Start()), 25))
    assert rounds[0].notes == ("splitting master: Newton steps",)
    assert min(current.error for current in rounds) < 1e-9


@pytest.mark.parametrize("seed", SEEDS)
def test_it_finds_both_kinds_of_ray(seed):
    off = {"facial_reduction": "off"}
    assert solve(without_y(seed).problem, **off).status == "primal_infeasible"
    assert solve(without_x(seed).problem, **off).status == "dual_infeasible"


def test_it_takes_another_masters_point_and_hands_its_own_back():
    form, settings = every_kind(1), Settings(eps=1e-8)

    def until(master, start, error):
        rounds = enumerate(master.rounds(form, settings, Budget(), start))
        count, last = next(pair for pair in rounds if pair[1].error <= error)
        return count, Start(last.y, last.factors)

    for first, second in ((CENTRED, SPLITTING), (SPLITTING, CENTRED)):
        point = until(first, Start(), 1e-5)[1]
        assert until(second, point, 1e-6)[0] < until(second, Start(), 1e-6)[0]


def test_a_stopped_run_has_a_proven_bound_and_resumes(tmp_path):
    problem, saved = models.theta(models.random_graph(40, 0.3, 1)), tmp_path / "saved"
    whole = solve(problem, eps=1e-6)
    half = solve(problem, eps=1e-6, max_rounds=whole.rounds // 2, checkpoint=saved)
    assert (half.status, half.bound_certified) == ("inaccurate", True)
    assert whole.objective * (1 - 1e-5) < half.bound < 1.01 * whole.objective
    rest = sdpcut.solve(problem, eps=1e-6, resume=saved)
    assert (rest.status, rest.masters[0]) == ("optimal", "splitting")


def test_the_budget_is_asked_within_a_round():
    asked = []
    budget = Budget(should_stop=lambda: asked.append(1) or len(asked) > 12)
    with pytest.raises(Stopped):
        next(SPLITTING.rounds(every_kind(0), Settings(), budget, Start()))


def test_equalities_too_dense_to_factor_are_solved_by_iterations(monkeypatch):
    monkeypatch.setattr(tuning, "FACTOR_STEPS", 0)
    dense = planted(0, (9, 5, -4), 12)
    assert solve(dense.problem, eps=1e-6).objective == pytest.approx(dense.optimum, rel=1e-4)


@pytest.mark.parametrize("master", ["splitting", "matrix-free"])
def test_with_a_fixed_trace_a_rough_y_gives_a_ray(master):
    """No matrix of trace 1 has an entry of 0.51 off its diagonal."""
    entry = np.zeros((6, 6))
    entry[0, 1] = entry[1, 0] = 0.5
    problem = sdpcut.from_matrices([1, 0.51], np.zeros((6, 6)), [np.eye(6), entry])
    result = sdpcut.solve(problem, method="rebased", master=master, facial_reduction="off")
    assert result.status == "dual_infeasible"
    assert result.rounds < 15


@pytest.mark.parametrize("seed", SEEDS)
def test_the_first_round_proves_a_bound_wherever_the_trace_is_bounded(seed):
    graph, free = models.random_graph(15, 0.4, seed), planted(seed, (9, 5, -4), 12)
    trace = sum(np.trace(X) if X.ndim == 2 else X.sum() for X in free.X)
    for problem, given in (
        (models.maxcut(graph), {}),
        (models.stable_set(graph), {}),  # the constraints bound it, but only after cancelling
        (free.problem, {"trace_bound": 2 * trace}),
    ):
        stopped = solve(problem, max_rounds=0, eps=1e-9, **given)
        optimum = sdpcut.solve(problem, method="rebased", eps=1e-8).objective
        assert (stopped.status, stopped.bound_certified) == ("inaccurate", True)
        assert stopped.bound >= optimum - 1e-6 * (1 + abs(optimum))
