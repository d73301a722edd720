"""Big Ms, shifts, penalties, units and long whole numbers, in `solve` and in `verify`."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import sdpcut
from benchmarks import integer_kinds, integer_suite
from benchmarks.integer_models import Affine, matrix_of
from sdpcut.check.integers import verify_point
from sdpcut.cvxpy import SDPCut
from sdpcut.integer import tuning
from sdpcut.integer.cuts import Cut, _tightened
from sdpcut.integer.model import Model
from sdpcut.integer.propagation import Box


def holds(model, y, eps=1e-4):
    problem = model.minimise(0 * model.one).problem()
    return not verify_point(problem, np.array(y, float), eps).failures


@pytest.mark.parametrize("seed", range(2 * len(integer_kinds.KINDS)))
def test_planted_problems_are_solved(seed):
    assert integer_suite.outcome(seed) == "solved"


def test_the_suite_sees_false_claims():
    planted = integer_kinds.indicator(np.random.default_rng(0))
    result = sdpcut.solve(planted.model.problem())
    lies = [{"objective": result.objective + step} for step in (-0.01, 0.01)]
    lies += [{"status": "primal_infeasible"}, {"status": "inaccurate", "lower_bound": 99.0}]
    assert not planted.is_false(result)
    assert all(planted.is_false(replace(result, **lie)) for lie in lies)


@pytest.mark.parametrize("off", [0, 1, 70_000])
@pytest.mark.parametrize("M", [1e4, 1e8, 1e11])
def test_a_big_m_widens_no_tolerance(M, off):
    model = Affine(1, 1)
    model.psd(matrix_of(M * (model.z[0] - off * model.one), model.x[0], model.one))
    assert holds(model, [off, 0]) and holds(model, [off + 1, 2]) and not holds(model, [off, 0.01])


@pytest.mark.parametrize("t", [1.0, 7e7, 1e20])
@pytest.mark.parametrize("is_direct", [True, False])
@pytest.mark.parametrize("is_matrix", [True, False])
def test_a_cone_that_is_switched_off_holds_no_x(is_matrix, is_direct, t):
    model = Affine(1, 3)
    x, top, s = model.x
    model.nonnegative(model.z[0] - s)
    z = model.z[0] if is_direct else s
    if is_matrix:
        model.psd(matrix_of(top, x, z))
    else:
        model.second_order([top + z, top - z, 2 * x])
    assert holds(model, [0, 0, t, 0]) and holds(model, [1, 1, 2, 1])
    assert not holds(model, [0, 3, t, 1e-6])


@pytest.mark.parametrize("weight", [10**7 + 1, 2**53 - 1])
def test_a_row_of_whole_numbers_holds_exactly(weight):
    model = Affine(3, 0)
    model.zero(np.array([weight, -weight, 1]) @ model.z)
    assert holds(model, [5, 5, 0]) and not holds(model, [5, 5, 1], eps=0.9)


def test_decimal_data_may_be_rounded():
    model = Affine(3, 0)
    model.zero([[0.1, 0.2, 0] @ model.z - 0.3 * model.one, 0.333333333 * model.z[2] - model.one])
    assert holds(model, [1, 1, 3], eps=1e-6)


@pytest.mark.parametrize("shift", [0, 7e4, -1e9])
@pytest.mark.parametrize("integers", [0, 1, 2])
def test_a_shift_changes_no_verdict(integers, shift):
    model = Affine(integers, 2 - integers)
    u, v = np.vstack([model.z, model.x]) - shift * model.one
    model.psd(matrix_of(4.99 * model.one + u, v, 4.99 * model.one - u))
    assert holds(model, [shift + 4, shift + 2]) and not holds(model, [shift + 4, shift + 3])


@pytest.mark.parametrize("seed", range(10))
def test_ordinary_data_keep_their_coordinates(seed):
    """A big M, a penalty or a loose bound is no reason to change them."""
    rng = np.random.default_rng(seed)
    kinds = integer_kinds.regression, integer_kinds.disjunction, integer_kinds.penalty
    problem = kinds[seed % 3](rng).model.problem()
    coordinates = Model(replace(problem, upper=np.full(problem.m, 1e9)), 1e-6).coordinates
    assert not coordinates.shift.any() and (coordinates.scale == 1).all()


def test_a_coefficient_of_rounding_noise_fixes_nothing():
    model = Affine(1, 1)
    (z,), (x,) = model.z, model.x
    model.nonnegative([z, model.one - z, x, 2.66e-15 * model.one - 2.69e-15 * z - x])
    assert sdpcut.solve(model.minimise(x - z).problem()).objective == pytest.approx(-1)


def test_the_log_names_the_number_that_scip_cannot_take():
    problem = integer_kinds.overflow(np.random.default_rng(1), 1e20).model.problem()
    assert any("the cost 1e+20 of variable" in note for note in sdpcut.solve(problem).notes)


def test_a_checkpoint_is_in_the_problems_own_variables(examples, tmp_path):
    truss, shift = sdpcut.read(examples / "truss.dat-s"), 50_000
    varying = truss.matrix > 0
    F0 = np.zeros((truss.n, truss.n))
    np.add.at(F0, (truss.row, truss.col), np.where(varying, shift, 1) * truss.value)
    row, col = F0.nonzero()
    parts = (truss.matrix, 0 * row), (truss.row, row), (truss.col, col), (truss.value, F0[row, col])
    entries = (np.r_[old[varying], new] for old, new in parts)
    problem = sdpcut.Problem(truss.block_sizes, truss.c, *entries, integer=truss.integer)
    first = sdpcut.solve(problem, node_limit=4, checkpoint=tmp_path / "run")
    stopped = sdpcut.solve(problem, resume=tmp_path / "run", should_stop=lambda: True)
    assert first.cuts and stopped.lower_bound == pytest.approx(first.lower_bound, abs=1e-6)
    resumed = sdpcut.solve(problem, resume=tmp_path / "run")
    assert truss.c @ (resumed.y - shift) == pytest.approx(4 + 2 * 2**0.5)


def test_rows_on_two_unbounded_integers_lose_no_point():
    """SCIP's comparison of such rows in pairs left only the origin, and that was called optimal."""
    B, radius = np.array([[0.75, 0.125], [0.25, 1]]), 4.4140625
    z, slope = cp.Variable(2, integer=True), np.array([2.375, 3.125])
    model = cp.Problem(cp.Maximize(slope @ z), [cp.SOC(cp.Constant(radius), B @ z)])
    points = np.array(np.meshgrid(*[np.arange(-9, 10)] * 2)).reshape(2, -1)
    best = max(slope @ points[:, np.linalg.norm(B @ points, axis=0) <= radius])
    assert model.solve(solver=SDPCut()) == best == 14.125


def far_off_perspective():
    """One of its variables is only in rows that have slack at zero."""
    return integer_kinds.shifted(np.random.default_rng(90619))


def test_a_variable_between_slack_rows_is_shifted_with_the_others():
    planted = far_off_perspective()
    assert (np.abs(Model(planted.model.problem(), 1e-4).coordinates.shift) > 1e4).all()


def test_far_off_variables_lose_no_point_without_their_shift(monkeypatch):
    monkeypatch.setattr(tuning, "FAR_OFF", np.inf)
    planted = far_off_perspective()
    result = sdpcut.solve(planted.model.problem())
    assert result.objective == pytest.approx(planted.optimum, rel=2e-4)


@pytest.mark.parametrize("tiny", [1e-17, 1e-12, 5e-9])
@pytest.mark.parametrize("other", [0.0, 1e-8, 1.0])
@pytest.mark.parametrize("least", [-np.inf, 9e4])
def test_a_neglected_term_cuts_off_no_point(tiny, other, least):
    x, a = np.array([9e4, 1.0]), np.array([tiny, other])
    box = Box(np.array([least, 0]), np.array([np.inf, 1]))
    cut = _tightened(Cut(np.arange(2), a, a @ x), 1e4, box, np.zeros(2, bool))
    if cut is not None and (other < 1 or least > 0):
        assert cut.coefficients @ x[cut.variables] >= cut.lower - 1e-12
    assert cut is not None or other < 1


@pytest.mark.parametrize("seed", [0, 19, 161, 164, 179])
def test_a_big_m_hides_no_slightly_better_point_from_the_lp(seed):
    planted = integer_kinds.indicator(np.random.default_rng(seed), M=1e6, tie=2**-8)
    result = sdpcut.solve(planted.model.problem())
    assert result.status == "optimal" and not planted.is_false(result)


def test_the_rounding_of_a_huge_x_closes_no_node():
    planted = integer_kinds.extreme(np.random.default_rng(120395))
    assert sdpcut.solve(planted.model.problem()).objective == pytest.approx(-14, rel=2e-4)


def test_a_knapsack_that_is_just_full_keeps_its_point_when_it_is_tightened():
    planted = integer_kinds.extreme(np.random.default_rng(130811))
    assert sdpcut.solve(planted.model.problem()).objective == pytest.approx(-19.875)
