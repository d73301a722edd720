"""The rebased method's parts against plain formulas and a library solver, and its two masters."""

import cvxpy as cp
import numpy as np
import pytest
from planted import planted

import sdpcut
from sdpcut import models
from sdpcut.cones.pairs import alphas_of
from sdpcut.core.budget import Budget
from sdpcut.core.point import Start
from sdpcut.core.settings import Settings
from sdpcut.core.standard import standard_form
from sdpcut.linalg.arrays import diagonal
from sdpcut.methods.rebased.estimates import Estimator
from sdpcut.methods.rebased.faces import find_faces
from sdpcut.methods.rebased.matrix_free.eigen import SparseEigen
from sdpcut.methods.rebased.matrix_free.lagrangian import Lagrangian, Proximal, _line_minimum
from sdpcut.methods.rebased.matrix_free.operator import Operator
from sdpcut.methods.rebased.matrix_free.scaling import RowScaling
from sdpcut.methods.rebased.matrix_free.tangent import Tangent
from sdpcut.methods.rebased.pairs import terms as terms_module
from sdpcut.methods.rebased.pairs import tuning
from sdpcut.methods.rebased.pairs.centre import Centre
from sdpcut.methods.rebased.pairs.cuts import Cuts
from sdpcut.methods.rebased.pairs.frame import Frame
from sdpcut.methods.rebased.pairs.master import PairMaster
from sdpcut.methods.rebased.pairs.metric import metric_factor
from sdpcut.methods.rebased.pairs.qp import WeightsQP
from sdpcut.methods.rebased.pairs.terms import Terms

SEEDS = range(4)


def random_centre(seed):
    """Blocks of several sizes and ranks, in a random basis that is not orthogonal."""
    rng = np.random.default_rng(seed)
    form = standard_form(planted(seed, (7, 7, 4, -3), 9).problem)
    scalings = [
        rng.normal(size=(s.count, s.size, s.size)) + 3 * np.eye(s.size) for s in form.stacks
    ]
    factors = [rng.normal(size=(*s.rows.shape, 2)) for s in form.stacks]
    factors[-1][0, :, 1] = 0
    return form, Centre.at(form, rng.normal(size=form.m), scalings, factors), rng


def frames_of(centre, init="sdb"):
    alphas = alphas_of(init)
    return [Frame(b, Terms(b.stack), centre.floor, 0.1, alphas, []) for b in centre.bases]


def constraints(stack):
    """(m, count, size, size)"""
    return np.array([stack.dense(row) for row in stack.A.toarray()])


@pytest.mark.parametrize("init", ["dd", "sdd", "sdb"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_qp_agrees_with_a_library_solver(seed, init):
    _, centre, rng = random_centre(seed)
    cuts = Cuts.joined([frame.cuts for frame in frames_of(centre, init)], singles=1)
    R, g = rng.normal(size=(9, cuts.entries)), 10 * rng.normal(size=9)
    s = rng.random(cuts.B.shape[1])
    qp = WeightsQP(np.asfortranarray(R), cuts, s, g, 2.0)
    ours = qp.solve(np.full(len(s), 2 / len(s)), 1e-10, Budget())

    w = cp.Variable(len(s), nonneg=True)
    objective = s @ w + cp.sum_squares(g - R @ (cuts.B @ w)) / 2
    best = cp.Problem(cp.Minimize(objective), [cp.sum(w) == 2]).solve(solver=cp.CLARABEL)
    assert ours.min() >= 0
    assert ours.sum() == pytest.approx(2)
    assert s @ ours + np.sum((g - qp.image(ours)) ** 2) / 2 == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_root_of_the_cuts_squares_to_their_weighted_product(seed):
    _, centre, rng = random_centre(seed)
    cuts = Cuts.joined([frame.cuts for frame in frames_of(centre)], singles=1)
    theta = 10 ** rng.uniform(-4, 4, cuts.B.shape[1])
    F, B = cuts.root_times(theta, np.eye(cuts.entries)), cuts.B.toarray()
    assert np.allclose(F.T @ F, (B * theta) @ B.T, atol=1e-8)


@pytest.mark.parametrize("init", ["dd", "sdd", "sdb"])
@pytest.mark.parametrize("seed", SEEDS)
def test_weights_on_the_cuts_make_an_x_with_the_values_that_the_master_saw(seed, init):
    _, centre, rng = random_centre(seed)
    for frame in frames_of(centre, init):
        w, basis = rng.random(frame.cuts.B.shape[1]), frame.basis
        entries = frame.cuts.B @ w
        U = frame.factor(entries)
        assert np.sum(U**2) == pytest.approx(w.sum())
        assert np.allclose(basis.stack.A @ basis.stack.entries(basis.E @ U), entries @ frame.Gt)
        slackness = np.sum((basis.values - centre.floor)[:, :, None] * U**2)
        assert slackness == pytest.approx(entries @ frame.values)


@pytest.mark.parametrize("crowded", [0, 2])
@pytest.mark.parametrize("seed", SEEDS)
def test_terms_give_the_constraints_in_any_basis(seed, crowded, monkeypatch):
    monkeypatch.setattr(terms_module, "CROWDED", crowded)
    form, _, rng = random_centre(seed)
    for stack in form.stacks:
        V = rng.normal(size=(*stack.rows.shape, 3))
        terms, A, (i, j) = Terms(stack), constraints(stack), np.triu_indices(3)
        assert np.allclose(terms.pairs(V), (V.mT @ A @ V)[:, :, i, j].transpose(1, 2, 0))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_metric_is_the_same_by_qr_and_by_cholesky(seed, monkeypatch):
    form, centre, _ = random_centre(seed)
    frames = [frame.curvature for frame in frames_of(centre)]
    first = np.tril(metric_factor(form, frames, 0.01, Budget()))
    monkeypatch.setattr(tuning, "QR_WORK", 0)
    second = np.tril(metric_factor(form, frames, 0.01, Budget()))
    assert np.allclose(first @ first.T, second @ second.T)


@pytest.mark.parametrize("seed", SEEDS)
def test_balancing_changes_the_basis_and_neither_x_nor_s(seed):
    _, centre, _ = random_centre(seed)
    for old, new in zip(centre.bases, centre.balanced().bases, strict=True):
        S = new.stack.dense(new.stack.slack(centre.y))
        assert not np.allclose(old.E @ old.E.mT, new.E @ new.E.mT)
        assert np.allclose(new.E.mT @ S @ new.E, diagonal(new.values))
        assert (np.diff(new.values) >= 0).all()
        before, after = old.E @ old.U, new.E @ new.U
        assert np.allclose(before @ before.mT, after @ after.mT)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_line_search_finds_the_first_minimum(seed):
    centre, residual, a1, a2 = np.random.default_rng(seed).normal(size=(4, 5))
    c1, lengths = float((centre + residual) @ a1) - 1, np.linspace(0, 5, 50001)[:, None]
    left = residual - lengths * a1 - lengths**2 * a2
    values = (c1 * lengths + lengths**2)[:, 0] + left @ centre + (left**2).sum(1) / 2
    first = lengths[np.argmax(np.diff(values) > 0), 0]
    found = _line_minimum(Proximal(centre, np.ones(5), None), residual, a1, a2, c1, 1.0)
    assert found == pytest.approx(first, abs=2e-4)


def test_the_block_method_nears_the_lowest_eigenvalue_from_above():
    stack = standard_form(models.maxcut(models.random_graph(450, 0.015, 1))).stacks[-1]
    rng = np.random.default_rng(0)
    y, U = rng.normal(size=stack.A.shape[0]), rng.normal(size=(1, stack.size, 1))
    exact, solver = (
        np.linalg.eigvalsh(stack.dense(stack.slack(y)))[0, 0],
        SparseEigen(Operator(stack)),
    )
    for _ in range(15):
        values, vectors = solver.lowest(y, U, 4, Budget())
        assert values[0, 0] >= exact - 1e-9
        U = vectors[:, :, :1]
    assert values[0, 0] == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize("fixed_trace", [False, True])
@pytest.mark.parametrize("master", ["pairs", "matrix-free"])
@pytest.mark.parametrize("seed", SEEDS)
def test_each_master_finds_a_planted_optimum(seed, master, fixed_trace):
    dense = planted(seed, (9, 5, 5, -4), 12, fixed_trace)
    result = sdpcut.solve(dense.problem, method="rebased", master=master, eps=1e-5)
    assert result.status == "optimal"
    assert {row.master for row in result.history} == {master}
    assert result.objective == pytest.approx(dense.optimum, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("model", [models.theta, models.stable_set, models.maxcut])
def test_the_masters_agree_on_graph_models(model):
    problem = model(models.random_graph(16, 0.4, 3))
    results = [sdpcut.solve(problem, master=m, eps=1e-6) for m in ("pairs", "matrix-free")]
    assert all(result.status == "optimal" and result.bound_certified for result in results)
    assert results[0].bound == pytest.approx(results[1].bound, rel=2e-5)


def test_a_large_sparse_block_gets_a_tight_certified_bound():
    """A cycle of even length is cut whole."""
    nodes = np.arange(600)
    graph = models.Graph.from_edges(600, np.c_[nodes, np.roll(nodes, 1)])
    result = sdpcut.solve(models.maxcut(graph), eps=1e-5, master="matrix-free")
    assert result.status == "optimal"
    assert result.bound_certified
    assert 600 <= result.bound < 600.05


def bisection(n, seed, density=0.2):
    """Split a random graph into equal halves: the last constraint is 1'X1 = 0."""
    upper = np.triu(np.random.default_rng(seed).random((n, n)) < density, 1)
    adjacency = (upper | upper.T) * 1.0
    F = [[np.diag(row)] for row in np.eye(n)] + [[np.ones((n, n))]]
    return sdpcut.from_matrices(np.r_[np.ones(n), 0], [adjacency - np.diag(adjacency.sum(1))], F)


def test_only_a_zero_rank_one_constraint_is_a_face():
    (face,) = find_faces(standard_form(bisection(12, 0)))
    assert (face.constraint, face.sign) == (12, 1)
    assert np.allclose(face.a, 1)
    full_rank = sdpcut.from_matrices([0], [np.eye(3)], [[np.ones((3, 3)) + np.eye(3)]])
    assert not find_faces(standard_form(full_rank))


def test_the_masters_agree_on_a_problem_with_a_face():
    problem = bisection(40, 1)
    results = [sdpcut.solve(problem, master=m, eps=1e-5) for m in ("pairs", "matrix-free")]
    assert all(result.status == "optimal" and result.rounds < 40 for result in results)
    assert results[0].bound == pytest.approx(results[1].bound, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_face_kept_apart_gives_the_products_of_its_dense_matrix(seed):
    form, rng = standard_form(bisection(12, seed)), np.random.default_rng(seed)
    (stack,), (U, V), y = form.stacks, rng.normal(size=(2, 1, 12, 3)), rng.normal(size=13)
    apart, A = Operator(stack, find_faces(form)), constraints(stack)
    assert apart.diagonal
    assert apart.applied(U, V) == pytest.approx(np.einsum("kbij,bij->k", A, U @ V.mT))
    assert apart.adjoint(y, U) == pytest.approx(np.tensordot(y, A, 1) @ U)


def test_the_block_method_sees_a_face_without_its_entries():
    form = standard_form(bisection(200, 0, density=0.02))
    stack, rng = form.stacks[-1], np.random.default_rng(0)
    y, U = np.r_[rng.normal(size=200), -50], rng.normal(size=(1, stack.size, 1))
    exact = np.linalg.eigvalsh(stack.dense(stack.slack(y)))[0, 0]
    solver = SparseEigen(Operator(stack, find_faces(form)))
    for _ in range(50):
        values, vectors = solver.lowest(y, U, 4, Budget())
        assert values[0, 0] >= exact - 1e-9
        U = vectors[:, :, :1]
    assert values[0, 0] == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_tangent_step_squares_the_residual_and_the_multipliers_fit(seed, monkeypatch):
    monkeypatch.setattr("sdpcut.methods.rebased.matrix_free.tuning.TANGENT_ACCURACY", 1e-10)
    (stack,) = standard_form(models.theta(models.random_graph(9, 0.3, seed))).semidefinite
    rng, operator, m = np.random.default_rng(seed), Operator(stack), stack.A.shape[0]
    U, binds = rng.normal(size=(1, 9, 4)), np.arange(m) > 0
    tangent = Tangent([operator], [U], binds, 1000, Budget())
    wanted, y = 1e-4 * rng.normal(size=m), rng.normal(size=m) * binds
    (moved,) = tangent.step(wanted)
    gained = operator.applied(moved, moved) - operator.applied(U, U)
    assert gained[binds] == pytest.approx(wanted[binds], abs=1e-7)
    assert tangent.multipliers([operator.adjoint(y, U)]) == pytest.approx(y, abs=1e-7)


def test_polishing_mends_the_equalities_and_keeps_the_gap():
    form = standard_form(planted(0, (9, 5, -4), 12).problem)
    estimator = Estimator(form)
    master = PairMaster(estimator, Settings(), Budget(), Start())
    for _ in range(25):
        proposal = master.propose(False)
    rng = np.random.default_rng(0)
    shaken = [U * (1 + 1e-4 * rng.normal(size=U.shape)) for U in proposal.factors]
    pair = estimator.pair(estimator.primal(shaken), estimator.dual(proposal.y, proposal.lowest))
    assert pair.x_error > 1e-5
    assert master.polish(pair, 1e-6).x_error < 1e-6


@pytest.mark.parametrize(
    ("size", "step_size", "dtype"),
    [(1, 1, np.float32), (1, 1e7, np.float64), (1e9, 1, np.float64), (1e-12, 1, np.float64)],
)
def test_single_precision_serves_only_where_it_keeps_the_gradient(size, step_size, dtype):
    (stack,) = standard_form(models.theta(models.random_graph(9, 0.5, 1))).semidefinite
    U, operator = size * np.random.default_rng(0).normal(size=(1, 9, 4)), Operator(stack)
    b = operator.applied(U, U)
    proximal = Proximal(np.zeros(len(b)), np.full(len(b), step_size), None)
    exact = Lagrangian([operator], [U], b, proximal)
    chosen = exact.cheapest()
    assert chosen.u.dtype == chosen.gradient.dtype == dtype
    assert chosen.gradient == pytest.approx(exact.gradient, abs=1e-4 * size)


def test_the_row_scaling_inverts_each_rows_curvature():
    rng = np.random.default_rng(0)
    U, V = rng.normal(size=(2, 1, 6, 3))
    weights, stiffness = 1 + rng.random((1, 6)), np.array([[2.0, 0, 5, 1, 0, 3]])
    weights[0, 0] = 1e3  # the hub of a graph
    scaled = V.copy()
    RowScaling(weights, stiffness).apply(U, scaled)
    for u, v, found, w, s in zip(U[0], V[0], scaled[0], weights[0], stiffness[0], strict=True):
        assert (w * np.eye(3) + s * np.outer(u, u)) @ found == pytest.approx(v)


def test_the_row_curvature_is_the_mean_of_the_penaltys_hessian():
    rng = np.random.default_rng(0)
    (stack,) = standard_form(models.theta(models.random_graph(9, 0.5, 1))).semidefinite
    U, step_size = rng.normal(size=(1, 9, 4)), rng.random(stack.A.shape[0])
    edges = constraints(stack)[:, 0] * (1 - np.eye(9))
    expected = 2 * step_size @ ((edges @ U[0]) ** 2).mean(axis=2)
    assert Operator(stack).row_curvature(U, step_size)[0] == pytest.approx(expected)
