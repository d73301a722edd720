"""SDP nodes under a cardinality row: their children, their bounds, and their incumbents."""

import math
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks import integer_families as families
from sdpcut.core.settings import Settings
from sdpcut.integer import TreeRun
from sdpcut.integer.branching import Brancher
from sdpcut.integer.hull import node_hull
from sdpcut.integer.nodes import SdpNodes
from sdpcut.integer.plain import branch_and_bound
from sdpcut.integer.propagation import propagate
from sdpcut.integer.rounding import round_off, sparsify

N = 10  # columns, of which two may be used
SEEDS = range(3)


@pytest.fixture(autouse=True)
def _infinite_bounds():
    with np.errstate(all="ignore"):
        yield


def isometry(seed):
    """The search, and each pair of columns with its best point."""
    problem = families.isometry(np.random.default_rng(seed), N).problem()
    search, (i, j) = TreeRun(problem, Settings()).search, np.triu_indices(N)
    gram, points = np.zeros((N, N)), {}
    gram[i, j] = problem.c[N:]
    for pair in combinations(range(N), 2):
        v = np.zeros(N)
        v[list(pair)] = np.linalg.eigh((gram + gram.T)[np.ix_(pair, pair)])[1][:, 0]
        points[pair] = search.model.coordinates.x(np.r_[np.isin(range(N), pair), v[i] * v[j]])
    return search, points


def with_on(search, *columns):
    is_on = np.isin(np.arange(search.model.m), columns)
    return propagate(search.model, search.box.fixing(is_on, is_on * 1.0)).box


def without_turns(search):
    """In place of the heuristics."""
    return SimpleNamespace(at_sdp_node=lambda node: node.iterate and search.offer(node.iterate.x))


def holds(box, x):
    return np.allclose(box.clip(x), x, atol=1e-12)


@pytest.mark.parametrize(("on", "fixed"), [((), [1, 1]), ((3,), [5, 4])])
def test_the_last_free_choice_is_split_in_halves_and_no_point_is_lost(on, fixed):
    search, points = isometry(0)
    box = with_on(search, *on)
    x = box.clip(np.random.default_rng(0).uniform(0.01, 0.1, search.model.m))
    branches = Brancher(search.model).branches(box, x, 0.0, None)
    assert [len(branch.variables) for branch in branches] == fixed
    children = [branch.within(box) for branch in branches]
    assert not any(holds(child, x) for child in children)
    for point in points.values():
        assert holds(box, point) == any(holds(child, point) for child in children)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_hull_is_finite_and_holds_the_feasible_points(seed):
    search, points = isometry(seed)
    assert np.isinf(search.box.upper).any()
    hull = node_hull(search.model, search.relaxation.implied, search.box, math.inf)
    assert np.isfinite(hull.upper - hull.lower).all()
    assert all(holds(hull, point) for point in points.values())


def test_a_hull_needs_a_level_where_only_its_cost_stops_a_variable():
    problem = families.subset_regression(np.random.default_rng(0), 8).problem()
    search = TreeRun(problem, Settings()).search
    model, implied = search.model, search.relaxation.implied
    assert node_hull(model, implied, search.box, math.inf) is None
    assert model.cost[-1] * node_hull(model, implied, search.box, 7.0).upper[-1] == pytest.approx(7)


@pytest.mark.parametrize("share", [0.2, 0.9, 1.1, 5])
@pytest.mark.parametrize("seed", SEEDS)
def test_no_cutoff_lifts_a_bound_above_the_optimum(seed, share):
    search, points = isometry(seed)
    start = search.relaxation.solve(search.box, math.inf).iterate
    for pair in list(points)[::9]:
        value = search.model.cost @ points[pair]
        found = search.relaxation.solve(with_on(search, *pair), share * value, start)
        assert min(share, 0.99) * value <= found.bound <= value * (1 + 1e-7)


def test_a_child_keeps_the_point_of_a_parent_that_can_afford_its_switch():
    problem = families.subset_regression(np.random.default_rng(0), 16).problem()
    search = TreeRun(problem, Settings()).search
    root = search.relaxation.solve(search.box, math.inf)
    nodes = SdpNodes(search, root, without_turns(search), lambda: math.inf)
    for branch in nodes.branches(search.box, root, 0):
        before = search.relaxation.solves
        child = nodes.solved(box := branch.within(search.box), root.bound, branch, False)
        assert (search.relaxation.solves == before) == branch.up
        assert holds(box, child.iterate.x) and child.bound >= root.bound


@pytest.mark.parametrize("seed", SEEDS)
def test_the_tree_finds_the_best_pair(seed):
    search, points = isometry(seed)
    root = search.relaxation.solve(search.box, math.inf)
    branch_and_bound(search, root, without_turns(search))
    best = min(search.model.cost @ point for point in points.values())
    assert search.is_done and search.value == pytest.approx(best, 2e-4)


def test_reweighting_finds_better_pairs_than_rounding():
    rounded, reweighted = [], []
    for search, points in map(isometry, range(5)):
        values = np.array([search.model.cost @ point for point in points.values()])
        root = search.relaxation.solve(search.box, math.inf)
        search.raise_bound(root.bound)
        round_off(search, root.box, root.iterate.x)
        rounded.append(np.sum(values < 0.999 * search.value))
        for _ in range(3):
            sparsify(search, root.iterate.x)
        reweighted.append(np.sum(values < 0.999 * search.value))
    assert 2 * sum(reweighted) < sum(rounded)
