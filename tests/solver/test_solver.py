"""The solver object: solving again, warm starts, bounds, cutoffs, and the choice of masters."""

from dataclasses import replace

import numpy as np
import pytest
from conic import planted_conic
from planted import planted

import sdpcut
from sdpcut import methods, models
from sdpcut.core.settings import Settings
from sdpcut.core.standard import standard_form
from sdpcut.methods.rebased.centred import tuning
from sdpcut.presolve import Presolved
from sdpcut.solver import Solver, WarmStart
from sdpcut.solver.plan import Plan

DENSE = planted(2, (10, -3), 14)
MASTERS = ["centred", "pairs", "matrix-free"]


def solver(problem=DENSE.problem, **settings):
    return Solver(problem, Settings(**{"eps": 1e-6, "method": "rebased", **settings}))


@pytest.mark.parametrize("master", MASTERS)
def test_every_master_gains_from_a_warm_start(master):
    rough, fine = solver(eps=1e-4).solve(), solver(master=master, eps=1e-5)
    cold, warm = fine.solve(), fine.solve(start=WarmStart.of(rough))
    assert warm.status == "optimal"
    assert warm.history[0].error < cold.history[0].error / 10
    assert warm.rounds < cold.rounds or master == "pairs"  # which must find its scaling first


def test_the_matrix_free_master_goes_on_from_a_y_alone():
    one_round = solver(master="matrix-free", max_rounds=0)
    cold, warm = (one_round.solve(start=start) for start in (None, WarmStart(DENSE.y)))
    assert np.linalg.norm(warm.y - DENSE.y) < np.linalg.norm(cold.y - DENSE.y) / 2


@pytest.mark.parametrize("size", [1, 1e6])
def test_a_useless_warm_start_does_no_harm(size):
    other = WarmStart.of(solver(planted(3, (10, -3), 14).problem).solve())
    warm, cold = solver().solve(start=WarmStart(size * other.y, size * other.X)), solver().solve()
    assert warm.status == "optimal" and warm.objective == pytest.approx(cold.objective, 2e-6)
    assert warm.rounds <= cold.rounds
    with pytest.raises(sdpcut.InputError, match="another problem"):
        solver().solve(start=WarmStart(np.zeros(3)))


def test_bounds_give_what_the_same_rows_would():
    lower, upper = np.full(14, -np.inf), np.full(14, np.inf)
    lower[1], upper[2] = DENSE.y[1] + 0.1, DENSE.y[2] - 0.1
    lower[3] = upper[3] = DENSE.y[3] + 0.05
    bounded = solver(replace(DENSE.problem, lower=lower, upper=upper))
    result = bounded.solve(start=WarmStart.of(solver().solve()))
    rows = np.eye(14)[[1, 2, 3, 3]] * np.array([[1], [-1], [1], [-1]])
    stated = DENSE.with_block([[lower[1], -upper[2], lower[3], -upper[3]], *rows.T])
    assert result.status == "optimal"
    assert result.objective == pytest.approx(solver(stated.problem).solve().objective, abs=1e-4)
    assert result.objective > DENSE.optimum + 1e-3


@pytest.mark.parametrize("master", ["pairs", "matrix-free"])
def test_the_other_masters_take_every_kind_of_block(master):
    problem, optimum = planted_conic(0)
    result = solver(problem, master=master, eps=1e-4).solve()
    assert result.objective == pytest.approx(optimum, abs=1e-2)
    assert (result.status, result.masters) == ("optimal", (master,))


def test_the_pair_master_takes_over_where_the_centres_stall(monkeypatch):
    monkeypatch.setattr(tuning, "EARLY_PATIENCE", 0)
    result = solver().solve()
    assert (result.status, result.masters) == ("optimal", ("centred", "pairs"))


def test_a_slow_first_order_run_hands_its_point_over(monkeypatch):
    monkeypatch.setattr(methods, "REBASED", (methods.CENTRED, methods.MATRIX_FREE))
    problem = models.theta(models.random_graph(60, 0.8, 1))
    result = solver(problem, eps=1e-9, facial_reduction="off", trace_bound=1.0).solve()
    assert (result.status, result.masters) == ("optimal", ("matrix-free", "centred"))
    assert any("converges slowly" in note for note in result.notes)


def test_many_constraints_never_meet_a_dense_matrix_of_their_order():
    problem = models.stable_set(models.random_graph(200, 0.3, 1))
    whole = Presolved(form := standard_form(problem), form)
    assert Plan(whole, Settings()).memory() < problem.m**2
    assert Plan(whole, Settings(master="centred")).memory() > 8 * problem.m**2
