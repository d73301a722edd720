"""The classic method on its own, on the standard form, and through `solve`."""

import os
import subprocess
import sys
from itertools import islice, pairwise

import cvxpy as cp
import numpy as np
import pytest
from planted import planted, without_x, without_y

import sdpcut
from sdpcut.backends.child import run_in_child
from sdpcut.backends.program import NoOptimum
from sdpcut.core.budget import Budget, Stopped
from sdpcut.core.point import Start
from sdpcut.core.settings import Settings
from sdpcut.core.standard import standard_form
from sdpcut.core.status import StopReason
from sdpcut.methods import classic
from sdpcut.methods.classic import tuning
from sdpcut.methods.classic.ecos import EcosSolver
from sdpcut.methods.classic.highs import HighsSolver
from sdpcut.methods.classic.program import Program
from sdpcut.methods.classic.relaxation import Relaxation
from sdpcut.methods.classic.separation import Separator
from sdpcut.methods.classic.solvers import CvxpySolver
from sdpcut.methods.classic.spectrum import Spectrum
from sdpcut.methods.protocol import Declined
from sdpcut.models import maxcut, random_graph, stable_set, theta

INITS = ["dd", "sdb", "sdd"]


def rounds_of(problem, count, start=None, **settings):
    run = classic.rounds(standard_form(problem), Settings(**settings), Budget(), start or Start())
    return list(islice(run, count))


def warm_up_of(problem, **settings):
    return list(classic.warm_up(standard_form(problem), Settings.of(settings), Budget(), Start()))


def lowest_slack(problem, y):
    stacks = standard_form(problem).stacks
    return min(np.linalg.eigvalsh(stack.dense(stack.slack(y))).min() for stack in stacks)


def with_slacks(seed):
    """Inequalities on X as an SDPA file states them: with costs, on both sides, and repeated."""
    rng, n = np.random.default_rng(seed), 4
    dense, pair = rng.standard_normal((2, n, n)), np.zeros((n, n))
    dense += dense.mT
    pair[0, 1] = pair[1, 0] = 1
    rows = [
        (np.eye(n), 1.0, 2.0),
        (pair, -3.0, -0.1),
        (pair, 0.5, 0.1),
        (-pair, 1.0, 0.05),
        (np.diag([0, 0, 2.0, 0]), -1.0, 0.5),
        (dense[1], 2.0, 3 + abs(dense[1, 2, 2])),
    ]
    slacks = np.diag([slack for _, slack, _ in rows])
    F = [[matrix, slack] for (matrix, _, _), slack in zip(rows, slacks, strict=True)]
    F0 = [dense[0], rng.uniform(-0.3, 0.3, len(rows))]
    return sdpcut.from_matrices([rhs for *_, rhs in rows], F0, F), F0, F


def first_value_by_definition(c, F0, F, init):
    X, s = cp.Variable(F0[0].shape, symmetric=True), cp.Variable(len(F0[1]), nonneg=True)
    constraints = [cp.trace(A @ X) + a @ s == rhs for (A, a), rhs in zip(F, c, strict=True)]
    slopes = [1, -1] + [x + y * 2**0.5 for x in (1, -1) for y in (1, -1)] * (init == "sdb")
    for i, j in zip(*np.triu_indices(len(F0[0]), 1), strict=True):
        if init == "sdd":
            constraints.append(X[np.ix_([i, j], [i, j])] >> 0)
        else:
            constraints += [X[i, i] + a * a * X[j, j] + 2 * a * X[i, j] >= 0 for a in slopes]
    objective = cp.Maximize(cp.trace(F0[0] @ X) + F0[1] @ s)
    return cp.Problem(objective, [*constraints, cp.diag(X) >= 0]).solve(solver=cp.CLARABEL)


@pytest.mark.parametrize(("init", "value"), [("dd", 49), ("sdb", 46.58126), ("sdd", 45.96609)])
def test_first_values_of_theta1(outside_data, init, value):
    [first] = rounds_of(sdpcut.read(outside_data / "sdplib/theta1.dat-s"), 1, init=init)
    assert -first.bound == pytest.approx(value, abs=1e-5)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("init", "solver"),
    [(init, solver) for init in INITS for solver in (None, "clarabel")]
    + [("sdb", "ECOS"), ("dd", "SCIPY")],
)
def test_every_solver_gives_the_cones_value_and_a_feasible_y(init, solver, seed):
    problem, F0, F = with_slacks(seed)
    found = rounds_of(problem, 3, init=init, solver=solver)
    expected = first_value_by_definition(problem.c, F0, F, init)
    assert -found[0].bound == pytest.approx(expected, abs=1e-5)
    for current in found:
        assert problem.c @ current.y == pytest.approx(current.bound)
        assert lowest_slack(problem, current.y) > -1e-6


@pytest.mark.parametrize("init", INITS)
@pytest.mark.parametrize("seed", range(3))
def test_bounds_rise_to_the_optimum_and_never_cross_it(init, seed):
    dense = planted(seed, sizes=(4, 2, 2, -3), m=5)
    found = rounds_of(dense.problem, 200, init=init)
    bounds = [-current.bound for current in found if current.bound is not None]
    assert all(later <= earlier + 1e-6 for earlier, later in pairwise(bounds))
    assert dense.optimum - 1e-6 <= bounds[-1] <= dense.optimum + 1e-3
    assert found[-1].stop == StopReason.EIGENVALUE


def test_a_larger_set_of_alphas_gives_a_better_first_bound():
    problem = theta(random_graph(12, 0.3, 1))
    sets = [(1, -1), (1, -1, -2, -0.5), (1, -1, -2, -0.5, -1.3, -0.75)]
    bounds = [rounds_of(problem, 1, alphas=alphas)[0].bound for alphas in sets]
    assert bounds[0] == pytest.approx(rounds_of(problem, 1, init="dd")[0].bound)
    assert bounds[0] < bounds[1] < bounds[2] < rounds_of(problem, 1, init="sdd")[0].bound


def test_nonnegative_entries_are_bounds():
    program = Program(standard_form(stable_set(random_graph(10, 0.5, 0))))
    assert (len(program.cost), len(program.equalities), len(program.inequalities)) == (55, 1, 0)
    assert (program.lower == 0).all()


def test_bounds_that_cross_are_infeasible():
    F = [[np.diag([1.0, 0, 0]), np.array([1.0, 0])], [np.diag([1.0, 0, 0]), np.array([0, -1.0])]]
    problem = sdpcut.from_matrices([1, 2], [-np.ones((3, 3)), np.zeros(2)], F)
    [last] = rounds_of(problem, 5)
    assert problem.c @ last.ray.y > 0
    assert last.ray.y.sum() <= 1e-9 and last.ray.y[0] <= 0 <= last.ray.y[1]


@pytest.mark.parametrize("cuts", [1, 3])
def test_cuts_sets_the_eigenvectors_per_round(cuts):
    found = rounds_of(maxcut(random_graph(12, 0.5, 0)), 3, cuts=cuts)
    assert [current.cuts for current in found] == [0, cuts, 2 * cuts]


@pytest.mark.parametrize("build", [stable_set, maxcut])
def test_one_aggregated_cut_gains_more_than_two_eigenvectors(build):
    problem = build(random_graph(40, 0.3, 0))
    found, plain = (rounds_of(problem, 6, solver="ECOS", cuts=cuts) for cuts in (None, 2))
    bounds, optimum = [-each.bound for each in found], sdpcut.solve(problem).objective
    assert [each.cuts for each in found] == list(range(6))
    assert all(optimum < later < earlier + 1e-6 for earlier, later in pairwise(bounds))
    assert bounds[-1] - optimum < (-plain[-1].bound - optimum) / 2
    assert lowest_slack(problem, found[-1].y) > -1e-6


def test_every_cut_is_violated_even_where_the_mean_is_psd():
    separator, rng = Separator(None), np.random.default_rng(0)
    form = standard_form(sdpcut.from_matrices([1], np.eye(2), [np.eye(2)]))
    for size, shift in ((100, 0), (100, 20), (1e-3, 0), (1, 0)):
        G = rng.standard_normal((2, 40, 40))
        X = size * (G + G.mT + shift * np.eye(40))
        cuts = separator.cuts([X], Spectrum(form, [X], []), 1e-9)
        assert [cut.block for cut in cuts] == ([] if shift else [0, 1])
        assert all(np.vdot(cut.directions @ X[cut.block], cut.directions) < 0 for cut in cuts)
        separator._means = dict.fromkeys(separator._means, 1e4 * np.eye(40))


def test_rows_that_the_bounds_imply_are_left_out():
    program = Program(standard_form(stable_set(random_graph(10, 0.5, 0))))
    kept = program.in_whole_cone((1, -1, 3)).inequalities
    assert len(kept) == 45 and (kept.matrix.min(axis=1).toarray() < 0).all()


def test_stale_cuts_are_dropped():
    found = rounds_of(theta(random_graph(10, 0.4, 2)), 60, cuts=1, eps=1e-9)
    assert len(found) == 60 and found[-1].cuts < 55


def test_the_model_is_compiled_once(monkeypatch):
    calls, compile_ = [], cp.Problem.get_problem_data
    monkeypatch.setattr(cp.Problem, "get_problem_data", lambda *a: calls.append(a) or compile_(*a))
    for init in ("sdb", "sdd"):
        assert len(rounds_of(theta(random_graph(8, 0.4, 2)), 3, init=init, eps=1e-9)) == 3
    assert len(calls) == 2


def test_cuts_that_gain_nothing_end_in_a_stall(monkeypatch):
    monkeypatch.setattr(Relaxation, "add_cuts", lambda *_: None)
    found = rounds_of(theta(random_graph(10, 0.4, 2)), 200)
    assert found[-1].stop == StopReason.STALLED and len(found) > tuning.PATIENCE


def unbounded_at_first():
    """max 2 X_12 - X_22 with X_11 = 1000 is 1000, but DD* lets X_12 grow as fast as X_22."""
    F0 = np.array([[0, 1.5], [1.5, -1]])
    return sdpcut.from_matrices([1000.0], [F0], [[np.diag([1.0, 0])]]), 1000 * 1.5**2


@pytest.mark.parametrize("solver", [None, "ECOS", "CLARABEL"])
def test_an_unbounded_relaxation_gives_no_bound_until_cuts_mend_it(solver):
    problem, optimum = unbounded_at_first()
    found = rounds_of(problem, 100, init="dd", solver=solver)
    assert found[0].bound is None and "unbounded" in found[0].notes[0]
    assert all(-each.bound >= optimum * (1 - 1e-7) for each in found if each.bound is not None)
    assert -found[-1].bound == pytest.approx(optimum, rel=1e-4)


def test_the_cap_grows_to_a_far_optimum():
    F0 = np.array([[0, 1], [1, -1e-2]])
    problem = sdpcut.from_matrices([1.0], [F0], [[np.diag([1.0, 0])]])  # X_22 = 10,000
    assert -rounds_of(problem, 200, init="dd")[-1].bound == pytest.approx(100, rel=1e-3)


def test_a_trace_bound_gives_a_bound_at_once():
    problem, optimum = unbounded_at_first()
    [first] = rounds_of(problem, 1, init="dd", trace_bound=5000)
    assert -first.bound == pytest.approx(3 * 2500 - 4000) and -first.bound > optimum
    assert problem.c @ first.y + 5000 * lowest_slack(problem, first.y) >= first.bound - 1e-6


def test_a_false_trace_bound_proves_no_infeasibility():
    [last] = rounds_of(unbounded_at_first()[0], 5, trace_bound=1)
    assert last.ray is None and "trace of at most" in last.notes[0]


@pytest.mark.parametrize("init", INITS)
@pytest.mark.parametrize("seed", range(3))
def test_infeasibility_of_either_side_is_proven(init, seed):
    options = {"method": "classic", "init": init, "max_rounds": 500}
    assert sdpcut.solve(without_x(seed).problem, **options).status == "dual_infeasible"
    assert sdpcut.solve(without_y(seed).problem, **options).status == "primal_infeasible"


def test_the_eigenvalue_test_alone_is_not_optimal(outside_data):
    problem = sdpcut.read(outside_data / "sdplib/control1.dat-s")
    result = sdpcut.solve(problem, method="classic", max_rounds=2000)
    assert (result.status, result.stop_reason) == ("inaccurate", "eigenvalue")
    assert result.bound_certified and result.bound > 17.78463


@pytest.mark.parametrize("size", [10, 20])  # the larger has aggregated cuts too
def test_a_restart_keeps_the_cuts(size):
    problem = theta(random_graph(size, 0.4, 2))
    first, *_, last = rounds_of(problem, 6)
    [again] = rounds_of(problem, 1, Start(state=last.state))
    assert again.bound == pytest.approx(last.bound) and again.bound > first.bound


@pytest.mark.parametrize(("init", "solver"), [("sdb", HighsSolver), ("sdd", EcosSolver)])
def test_a_failed_solver_is_replaced_and_the_cuts_stay(monkeypatch, init, solver):
    run = classic.rounds(
        standard_form(theta(random_graph(10, 0.4, 2))), Settings(init=init), Budget(), Start()
    )
    before = list(islice(run, 3))[-1]
    monkeypatch.setattr(solver, "solve", lambda *_: NoOptimum.FAILED)
    after = next(run)
    assert "takes over" in after.notes[0] and after.master == "clarabel"
    assert after.bound >= before.bound - 1e-6
    monkeypatch.setattr(CvxpySolver, "solve", lambda *_: NoOptimum.FAILED)
    [last] = run
    assert last.stop == StopReason.STALLED and "could not solve" in last.notes[0]


class StopAfter(Budget):
    def __init__(self, checks):
        self.left = checks

    def check(self):
        self.left -= 1
        if self.left < 0:
            raise Stopped(StopReason.INTERRUPTED)


def test_a_stop_request_is_heard_inside_one_lp():
    form = standard_form(planted(0, sizes=(60,), m=150).problem)
    with pytest.raises(Stopped) as stop:
        next(classic.rounds(form, Settings(init="dd"), StopAfter(1), Start()))
    assert stop.traceback[-2].name == "poll"


@pytest.mark.skipif(sys.platform != "linux", reason="children are forked only on Linux")
def test_a_child_is_ended_on_request_and_may_crash(tmp_path):
    def forever():
        (tmp_path / "pid").write_text(str(os.getpid()))
        os.read(os.pipe()[0], 1)

    class OnceStarted(Budget):
        def check(self):
            if (tmp_path / "pid").exists() and (tmp_path / "pid").read_text():
                raise Stopped(StopReason.TIME_LIMIT)

    with pytest.raises(Stopped):
        run_in_child(forever, OnceStarted())
    assert not os.path.exists(f"/proc/{(tmp_path / 'pid').read_text()}")
    assert run_in_child(lambda: os._exit(1), Budget()) is None
    assert run_in_child(lambda: 1 / 0, Budget()) is None


def test_an_unfit_solver_is_refused():
    with pytest.raises(sdpcut.InputError, match="cannot solve"):
        rounds_of(planted(0).problem, 1, solver="highs", init="sdd")


@pytest.mark.parametrize("method", ["auto", "classic", "rebased"])
def test_an_unknown_solver_is_refused_even_where_none_is_needed(method):
    with pytest.raises(sdpcut.InputError, match="'nosuch' is not installed: choose"):
        sdpcut.solve(maxcut(random_graph(400, 0.01, 0)), method=method, solver="nosuch")


def test_a_huge_model_is_refused():
    with pytest.raises(sdpcut.InputError, match="at most 2,001,000"):
        rounds_of(maxcut(random_graph(2500, 0.01, 0)), 1)


@pytest.mark.parametrize("init", INITS)
def test_the_warm_up_is_short_repeatable_and_leaves_the_stop_to_others(init):
    problem = theta(random_graph(15, 0.3, 0))
    found = warm_up_of(problem, init=init)
    assert 2 <= len(found) <= tuning.WARM_UP_ROUNDS
    assert not any(current.stop for current in found)
    assert [each.bound for each in found] == [each.bound for each in warm_up_of(problem, init=init)]


def test_the_warm_up_gives_up_on_a_long_lp(monkeypatch):
    monkeypatch.setattr(tuning, "WARM_UP", tuning.WARM_UP._replace(work=1e4))
    with pytest.raises(Declined, match="simplex steps"):
        warm_up_of(theta(random_graph(15, 0.3, 0)))


def test_a_skipped_warm_up_does_not_import_cvxpy():
    script = """
import sys
from sdpcut import models, solve
result = solve(models.theta(models.random_graph(200, 0.1, 0)), max_rounds=0)
assert "no classic rounds: the model is too large" in result.notes[0]
assert not {"cvxpy", "highspy"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(("init", "solver"), [(None, "highs"), ("sdb", "highs"), ("sdd", "ecos")])
def test_a_warm_up_goes_straight_to_its_solver(init, solver):
    options = {"init": init} if init else {}
    script = f"""
import sys
from sdpcut import models, solve
result = solve(models.theta(models.random_graph(15, 0.3, 0)), **{options})
assert result.masters[0] == {solver!r} and not result.warnings
assert "cvxpy" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("init", "solver"), [("sdb", "highs"), ("sdd", "ecos")])
def test_the_direct_program_is_that_of_the_model(seed, init, solver):
    problem = with_slacks(seed)[0]
    direct, modelled = (warm_up_of(problem, init=init, solver=name) for name in (None, solver))
    assert [each.bound for each in direct] == pytest.approx([each.bound for each in modelled])


def test_an_interior_point_solver_takes_over_unless_highs_is_named(monkeypatch):
    monkeypatch.setattr(tuning, "SIMPLEX_WORK", 0)
    monkeypatch.setattr(tuning, "INTERIOR_WORK", 0)
    problem = theta(random_graph(15, 0.3, 0))
    [free], [named] = rounds_of(problem, 1), rounds_of(problem, 1, solver="highs")
    assert (free.master, named.master) == ("ecos", "highs") and "takes over" in free.notes[0]
    assert free.bound == pytest.approx(named.bound)


def test_a_named_cone_starts_the_run_at_order_150():
    problem = theta(random_graph(150, 0.1, 0))
    assert sdpcut.solve(problem, max_rounds=0).history[0].method == "rebased"
    dd, sdb, sdd = (sdpcut.solve(problem, init=init, max_rounds=0).history[0] for init in INITS)
    assert dd.method == sdb.method == sdd.method == "classic"
    assert dd.bound > sdb.bound > sdd.bound


@pytest.mark.parametrize("settings", [{"alphas": [2, -2]}, {"solver": "clarabel"}])
def test_alphas_or_a_solver_start_the_run_from_the_model_too(settings):
    result = sdpcut.solve(maxcut(random_graph(80, 0.1, 0)), max_rounds=0, **settings)
    assert result.masters == (settings.get("solver", "highs"),)


@pytest.mark.parametrize(
    ("size", "settings", "warning"),
    [
        (300, {"init": "dd"}, "init dd gave no first relaxation"),
        (8, {"init": "dd", "alphas": [2]}, "alphas have no effect with init dd"),
        (8, {"method": "rebased", "solver": "ECOS"}, "solver ECOS has no effect"),
        (8, {"method": "rebased", "master": "matrix-free", "init": "sdd"}, "sdd had no effect"),
    ],
)
def test_a_setting_without_effect_is_named(size, settings, warning):
    result = sdpcut.solve(maxcut(random_graph(size, 0.3, 0)), max_rounds=1, **settings)
    assert any(warning in text for text in result.warnings)


@pytest.mark.parametrize("build", [maxcut, theta])
def test_the_cones_give_different_runs_or_the_user_is_told(build):
    dd, sdd = (sdpcut.solve(build(random_graph(30, 0.3, 0)), init=init) for init in ("dd", "sdd"))
    told = all(any("no effect" in text for text in run.warnings) for run in (dd, sdd))
    assert told == np.array_equal(dd.y, sdd.y)


@pytest.mark.skipif(sys.platform != "linux", reason="children are forked only on Linux")
def test_a_child_does_not_outlive_a_killed_parent():
    script = """
import os, time
from sdpcut.backends.child import run_in_child
from sdpcut.core.budget import Budget
run_in_child(lambda: os.write(2, b"started\\n") and time.sleep(100), Budget())
"""
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as parent:
        assert parent.stderr.readline() == b"started\n"
        parent.kill()
        parent.communicate(timeout=50)  # the pipe ends only when the child has gone too
