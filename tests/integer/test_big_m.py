"""Coefficient tightening changes no point whose integers are whole."""

from dataclasses import replace
from itertools import product

import cvxpy as cp
import numpy as np
import pytest

import sdpcut
from sdpcut.cvxpy import SDPCut
from sdpcut.integer.big_m import tighten_rows
from sdpcut.integer.hull import implied_bounds
from sdpcut.integer.model import Model
from sdpcut.integer.propagation import Box, propagate

ZERO = np.zeros((2, 2))
ENTRIES = [np.diag([1.0, 0]), np.diag([0, 1.0]), np.array([[0, 1.0], [1, 0]])]


def tightened(rows, entries=ENTRIES, constant=ZERO, most=1):
    """Variables: a block's entries, then two integers. Rows are (a, c) of a'x + c >= 0."""
    rows = np.array(rows, float)
    F = [[block, column] for block, column in zip([*entries, None, None], rows.T[:5], strict=True)]
    problem = sdpcut.from_matrices(np.ones(5), [-constant, -rows[:, 5]], F, integer=[3, 4])
    lower, upper = np.r_[[-np.inf] * 3, 0, 0], np.r_[[np.inf] * 3, most, most]
    model = Model(replace(problem, lower=lower, upper=upper), 1e-6)
    with np.errstate(all="ignore"):
        box = propagate(model, Box.everything(5)).box
        tighten_rows(model, box, implied_bounds(model, box))
    return model.affine.toarray()[: len(rows)]


@pytest.mark.parametrize(
    ("limits", "reach"),
    [
        ([[-1, -1, 0, 0, 0, 1]], 0.5),  # the trace is at most 1
        ([[-1, -4, 0, 0, 0, 6]], 1.5),
        ([[-1, 0, 0, 0, 0, 4], [0, -1, 0, 0, 0, 9]], 6),  # each diagonal entry has its own limit
        ([[-1, 0, 0, 0, 0, 4]], 100),  # one has none, so nothing is known
    ],
)
def test_a_big_m_becomes_the_reach_of_its_entry(limits, reach):
    on, off, *_ = tightened([[0, 0, -1, 100, 0, 0], [0, 0, 1, 0, -100, 100], *limits])
    assert on == pytest.approx([0, 0, -1, reach, 0, 0])
    assert off == pytest.approx([0, 0, 1, 0, -reach, reach])


@pytest.mark.parametrize("seed", range(30))
def test_the_same_points_are_feasible(seed):
    rng = np.random.default_rng(seed)
    scales, constant = rng.choice([-1, 1], 3) * rng.uniform(0.3, 3, 3), np.diag(rng.normal(size=2))
    weights = rng.uniform(0.3, 3, 2)
    trace = np.r_[-weights * scales[:2], 0, 0, 0, 2 - weights @ constant.diagonal()]
    rows = np.array([trace, [0, 0, 1, 50, 0, 0.05], [0, 0, -1, 0.1, -50, 100.05]])
    tight = tightened(rows, [s * E for s, E in zip(scales, ENTRIES, strict=True)], constant, most=2)
    assert np.abs(tight[1:, 3:5]).max() < 25

    # Blocks of rank one, on both sides of the trace's limit, reach furthest.
    u = rng.normal(size=(2000, 2))
    u *= np.sqrt(rng.uniform(1.9, 2.02, 2000) / (u**2 @ weights))[:, None]
    y = np.c_[u**2 - constant.diagonal(), u.prod(axis=1)] / scales
    for z in product(range(3), repeat=2):
        points = np.c_[y, np.tile([*z, 1], (len(y), 1))]
        holds = (points @ rows.T >= 0).all(axis=1)
        assert holds.any() and (holds == (points @ tight.T >= 0).all(axis=1)).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_sparse_component_with_a_careless_m(seed):
    A = np.random.default_rng(seed).normal(size=(4, 5))
    X, on = cp.Variable((5, 5), PSD=True), cp.Variable(5, boolean=True)
    switches = [sign * X[k] <= 1e4 * on[k] for k in range(5) for sign in (1, -1)]
    constraints = [cp.trace(X) == 1, cp.sum(on) <= 2, *switches]
    problem = cp.Problem(cp.Maximize(cp.trace(A.T @ A @ X)), constraints)
    best = max(np.linalg.norm(A[:, [i, j]], 2) ** 2 for i in range(5) for j in range(i))
    assert problem.solve(solver=SDPCut()) == pytest.approx(best, rel=2e-4)
