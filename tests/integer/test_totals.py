"""Sums of integers that the cones cannot tell apart."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import sdpcut
from sdpcut.integer.cuts import Cut
from sdpcut.integer.model import Model
from sdpcut.integer.propagation import Box
from sdpcut.integer.totals import Totals, sums_of


def bars(seed, sizes, count=4):
    """Each bar has one of these sizes or none, and together they are stiff in every direction."""
    rng, sizes = np.random.default_rng(seed), np.array(sizes, float)
    strains, lengths = rng.normal(size=(count, 2)), rng.uniform(1, 2, count)
    F = [
        [size * np.outer(a, a), -np.eye(count)[k]] for k, a in enumerate(strains) for size in sizes
    ]
    needed, m = 0.7 * strains.T @ strains + 0.01 * np.eye(2), len(F)
    costs, constant = np.outer(lengths, sizes).ravel(), [needed, -np.ones(count)]
    problem = sdpcut.from_matrices(costs, constant, F, integer=list(range(m)))
    problem = replace(problem, lower=np.zeros(m), upper=np.ones(m))
    designs = np.array(list(product([0, *sizes], repeat=count)))
    stiffness = np.einsum("dk,ki,kj->dij", designs, strains, strains)
    return problem, (designs @ lengths)[np.linalg.eigvalsh(stiffness - needed)[:, 0] >= 0].min()


def test_each_bar_gets_the_sum_of_its_sizes_in_whole_steps():
    found = sums_of(Model(bars(0, [0.5, 1, 1.5])[0], 1e-4))
    steps = sorted(sorted(zip(t.variables, np.abs(t.coefficients), strict=True)) for t in found)
    assert steps == [[(3 * bar + k, k + 1) for k in range(3)] for bar in range(4)]


@pytest.mark.parametrize("sizes", [[2], [2, 2], [1, 2**0.5], [1e-3, 2]])
def test_sizes_without_a_small_whole_ratio_get_none(sizes):
    assert not sums_of(Model(bars(0, sizes)[0], 1e-4))


@pytest.mark.parametrize("seed", range(8))
def test_branching_on_them_finds_the_optimum_that_enumeration_does(seed):
    problem, optimum = bars(seed, [1, 2, 3], count=5)
    result = sdpcut.solve(problem)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=2e-4)


@pytest.mark.parametrize("seed", range(5))
def test_a_shortened_cut_has_the_same_slack_and_keeps_the_groups_that_are_out_of_proportion(seed):
    rng, box = np.random.default_rng(seed), Box(np.zeros(12), np.ones(12))
    found = sums_of(Model(bars(0, [1, 2, 3])[0], 1e-4))
    a, x = np.outer(rng.normal(size=4), [1, 2, 3]).ravel(), rng.random(12)
    a[2] *= 0.9
    short = Totals(found, box).shortened(Cut(np.arange(12), a, 1.0))
    assert short.variables[short.variables < 12].tolist() == [0, 1, 2]
    assert len(short.variables) == 6
    extended = np.r_[x, [total.coefficients @ x[total.variables] for total in found]]
    assert short.coefficients @ extended[short.variables] - short.lower == pytest.approx(a @ x - 1)


def test_a_difference_that_large_values_would_magnify_is_kept():
    total, cut = (Cut(np.arange(2), np.array([1, 2 + tiny]), 0.0) for tiny in (0, 1e-9))
    for upper, variables in (1.0, [2]), (np.inf, [0, 1]):
        totals = Totals([total], Box(np.zeros(2), np.full(2, upper)))
        assert totals.shortened(cut).variables.tolist() == variables
