"""Rounded cuts, substitution, dual fixing and warm starts, each against its definition."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import sdpcut
from sdpcut.core.problem import Kind
from sdpcut.integer.lattice import lattices_of
from sdpcut.integer.model import Model
from sdpcut.integer.monotone import cone_locks, dual_fixed
from sdpcut.integer.propagation import Box, propagate
from sdpcut.integer.restriction import Restriction
from sdpcut.integer.substitution import Substitution


def model_of(c, F0, F, integer, **changes):
    return Model(replace(sdpcut.from_matrices(c, F0, F, integer=integer), **changes), 1e-6)


def pair_units(n):
    units = [np.outer(*np.eye(n)[[i, j]]) for i, j in zip(*np.triu_indices(n, 1), strict=True)]
    return np.array([unit + unit.T for unit in units])


def partition_model(n, parts, digits=17):
    """x is 1 for two nodes of the same part."""
    apart = -1 / (parts - 1)
    F0, F = -(apart + (1 - apart) * np.eye(n)), (1 - apart) * pair_units(n)
    return model_of(np.ones(len(F)), F0.round(digits), list(F.round(digits)), range(len(F)))


def cuts_at(model, x, support):
    rows = [lattice.violated(np.array(x), support).toarray() for lattice in lattices_of(model)]
    return np.vstack([np.zeros((0, model.m + 1)), *rows])


def test_a_cut_model_gives_the_triangle_inequality():
    """S is PSD at this point, so no eigenvector cuts it off."""
    (cut,) = cuts_at(partition_model(3, 2), [0.26] * 3, support=3)
    assert list(cut) == [1, 1, 1, -1]


def test_a_partition_in_three_gives_the_clique_inequality():
    cuts = cuts_at(partition_model(4, 3), [0.12] * 6, support=4)
    assert cuts.tolist() == [[1, 1, 1, 1, 1, 1, -1]]


@pytest.mark.parametrize("digits", [8, 17])
@pytest.mark.parametrize("parts", [2, 3, 4, 7])
def test_no_partition_is_cut_off(parts, digits):
    rng, (i, j) = np.random.default_rng(parts), np.triu_indices(5, 1)
    labels = np.array(list(product(range(parts), repeat=5)))
    points = np.c_[labels[:, i] == labels[:, j], np.ones(len(labels))]
    model = partition_model(5, parts, digits)
    for x in rng.beta(0.3, 0.3, (20, 10)):
        cuts = cuts_at(model, x, support=5)
        assert (cuts @ np.r_[x, 1] < 0).all() and (cuts @ points.T >= 0).all()
    assert len(cuts_at(model, np.eye(10)[[0, 1]].sum(axis=0), support=3))


@pytest.mark.parametrize("seed", range(10))
def test_rounded_cuts_hold_at_every_feasible_point(seed):
    """The last row has a continuous variable, and an entry that keeps to no step."""
    rng = np.random.default_rng(seed)
    halves = np.triu(rng.integers(-1, 2, (4, 5, 5)))
    F = rng.uniform(0.1, 9) * (halves + halves.mT)
    F[0, 0, 4] = F[0, 4, 0] = np.pi * np.abs(F).max()
    noise = rng.normal(size=(5, 5))
    F0 = np.abs(F[1]).max() * (0.1 * (noise + noise.T) - 3 * np.eye(5))
    model = model_of(np.ones(5), F0, [*F, np.diag([0, 0, 0, 0, 1.0])], range(4))
    points = np.array(list(product(range(-3, 4), repeat=4)))
    holds = np.linalg.eigvalsh((np.tensordot(points, F, 1) - F0)[:, :4, :4])[:, 0] >= 0
    cuts = np.vstack([cuts_at(model, x, support=5) for x in rng.uniform(-3, 3, (10, 5))])
    assert len(cuts) and holds.sum() > 1 and not cuts[:, 4].any()
    assert (cuts[:, :4] @ points[holds].T + cuts[:, 5:] >= 0).all()


def test_entries_with_continuous_variables_are_not_rounded():
    assert not lattices_of(model_of(np.ones(3), -np.eye(3), list(pair_units(3)), [0, 1]))


@pytest.mark.parametrize("seed", range(5))
def test_substitution_keeps_values_where_the_equalities_hold(seed):
    rng = np.random.default_rng(seed)
    E, x = rng.normal(size=(3, 6)), rng.normal(size=6)
    E[2, 3:] = 0  # this one has integers only, and defines nothing
    F = [[unit, column] for unit, column in zip(pair_units(4), E.T, strict=True)]
    kinds = Kind.SEMIDEFINITE, Kind.EQUALITIES
    model = model_of(np.ones(6), [-np.eye(4), E @ x], F, range(3), kinds=kinds)
    substitution = Substitution(model)
    rows = substitution.applied(model.affine).toarray()
    assert substitution.defined.sum() == 2 and not substitution.defined[:3].any()
    assert not rows[:, :-1][:, substitution.defined].any()
    assert rows @ np.r_[x, 1] == pytest.approx(model.affine @ np.r_[x, 1], abs=1e-9)


def one_way_model(cost):
    """Rising only helps the block for x0, falling for x1, and neither for x2 and x3."""
    F = [np.diag([1.0, 2.0]), np.diag([0, -1.0]), np.diag([1.0, -1.0]), np.ones((2, 2)) - np.eye(2)]
    return model_of(cost, -np.eye(2), F, range(4), lower=np.full(4, -2.5), upper=np.full(4, 3.0))


def test_a_diagonal_matrix_of_one_sign_locks_one_way():
    model = one_way_model(np.ones(4))
    down, up = cone_locks(model, Substitution(model))
    assert (list(down), list(up)) == ([1, 0, 1, 1], [0, 1, 1, 1])


@pytest.mark.parametrize(("cost", "fixed"), [([0, 1, 0, 0], [3, -2]), ([1, -1, 0, 0], [])])
def test_dual_fixing_follows_the_cost(cost, fixed):
    model = one_way_model(cost)
    box = dual_fixed(model, propagate(model, Box.everything(4)).box)
    assert list(box.lower[~box.free]) == fixed


@pytest.mark.parametrize(("parts", "rows"), [(2, 0), (3, 10)])
def test_a_node_has_no_rows_for_the_bounds_that_its_block_implies(parts, rows):
    """With three parts, the block lets x fall to -1/3."""
    model = partition_model(5, parts, digits=8)
    node = Restriction(model, propagate(model, Box(np.zeros(10), np.ones(10))))
    assert node.form.n == 5 + rows


def test_a_warm_start_keeps_the_multipliers_of_equalities():
    F = [[unit, np.ones(1)] for unit in pair_units(3)]
    kinds = Kind.SEMIDEFINITE, Kind.EQUALITIES
    model = model_of(np.ones(3), [-np.eye(3), np.ones(1)], F, [0], kinds=kinds)
    node = Restriction(model, propagate(model, Box.everything(3)))
    factors = [np.ones((1, 3, 1)), np.full((1, 1, 1), -2.5)]
    assert node.point(node.iterate(np.zeros(3), factors)).factors[-1].sum() == -2.5
