"""Incumbents that the root alone gives, for partitions and for sizes."""

from itertools import product

import numpy as np
import pytest

import sdpcut
from benchmarks.integer_families import FAMILIES
from benchmarks.integer_models import Affine
from sdpcut.integer.cuts import Cut
from sdpcut.integer.model import Model
from sdpcut.integer.partitions import partition_of
from sdpcut.integer.propagation import Box, propagate
from sdpcut.integer.totals import Totals

N = 7
ROW, COLUMN = np.triu_indices(N, 1)


def clusters(rng, parts, most=N, diagonal=None):
    """With rows in any units, and at most `most` in a part. Also the optimum, by enumeration."""
    model, weights, units = Affine(len(ROW), 0), rng.normal(size=len(ROW)), rng.uniform(1, 3, N)
    Z = model.constant(np.eye(N))
    Z[ROW, COLUMN] = Z[COLUMN, ROW] = model.z
    block = (parts * Z - model.one) * np.outer(units, units)[:, :, None]
    block[0, 0] += 0 if diagonal is None else model.z[diagonal]
    model.psd(block)
    model.between(model.z, np.zeros(len(ROW)), np.ones(len(ROW)))
    model.nonnegative(most * model.one - Z.sum(axis=1))
    labels = np.array(list(product(range(parts), repeat=N)))
    fit = labels[np.eye(parts)[labels].sum(axis=1).max(axis=1) <= most]
    optimum = ((fit[:, ROW] == fit[:, COLUMN]) @ weights).min()
    return Model(model.minimise(weights @ model.z).problem(), 1e-4), optimum


def found_in(model):
    return partition_of(model, propagate(model, Box.everything(model.m)).box)


@pytest.mark.parametrize(("seed", "parts"), list(product(range(3), (2, 3, 4))))
def test_a_small_partition_is_rounded_to_its_optimum(seed, parts):
    model, optimum = clusters(rng := np.random.default_rng(seed), parts)
    x = found_in(model).rounded(np.full(model.m, 1 / parts), rng)
    assert model.is_feasible(x)
    assert model.objective(model.cost @ x) == pytest.approx(optimum)


@pytest.mark.parametrize("seed", range(4))
def test_a_rounded_partition_keeps_to_the_limits_on_its_parts(seed):
    model, _ = clusters(rng := np.random.default_rng(seed), 3, most=3)
    assert model.is_feasible(found_in(model).rounded(np.full(model.m, 1 / 3), rng))


def test_a_block_whose_diagonal_varies_is_no_partition():
    assert found_in(clusters(np.random.default_rng(0), 3, diagonal=0)[0]) is None


@pytest.mark.parametrize(
    ("x", "covered"),
    [([0.4, 0.35, 0], [0, 1, 0]), ([0, 0, 0.1], [1, 0, 0]), ([0, 1, 0],) * 2, ([0, 0, 0],) * 2],
)
def test_a_total_is_covered_by_the_least_size_that_reaches_it(x, covered):
    box = Box(np.zeros(3), np.ones(3))
    totals = Totals([Cut(np.arange(3), np.array([1.0, 2, 3]), 0.0)], box)
    assert totals.covering(np.array(x, float), box).tolist() == covered


@pytest.mark.parametrize("family", ["truss", "catalogue_truss"])
def test_a_truss_has_an_incumbent_after_one_node(family):
    problem = FAMILIES[family][0](np.random.default_rng(0), 4).problem()
    result = sdpcut.solve(problem, node_limit=1)
    assert result.lower_bound <= result.objective <= 1.6 * result.lower_bound
