"""The metric's formulas and factorisations, against its definition."""

import numpy as np
import pytest

import sdpcut
import sdpcut.models
from sdpcut.core.budget import Budget
from sdpcut.core.problem import Kind
from sdpcut.core.standard import standard_form
from sdpcut.linalg.systems import fronts
from sdpcut.methods.rebased.metric import Columns, Metric, formulas, share, tuning
from sdpcut.methods.rebased.metric.dense import add_piece

SEEDS = range(3)


def mixed_form(seed, sizes, m):
    """Constraints with one entry, with a full row, of rank one, dense, or absent from a block."""
    rng = np.random.default_rng(seed)

    def block(size):
        A, kind = np.zeros((size, size)), rng.integers(5)
        if kind == 0:
            A[tuple(rng.integers(size, size=2))] = rng.normal()
        elif kind == 1:
            A[rng.integers(size)] = rng.normal(size=size)
        elif kind == 2:
            A = np.outer(*[rng.normal(size=size) * (rng.random(size) < 0.3)] * 2)
        elif kind == 3:
            A = rng.normal(size=A.shape)
        return A + A.T

    F = [[block(size) for size in sizes] for _ in range(m)]
    return standard_form(sdpcut.from_matrices(np.ones(m), [np.ones((n, n)) for n in sizes], F)), rng


def definite(rng, stack):
    root = rng.normal(size=(*stack.rows.shape, stack.size))
    return root @ root.mT + np.eye(stack.size)


def by_definition(stack, U, V):
    A = np.array([stack.dense(row) for row in stack.A.toarray()])
    return np.einsum("kbij,lbji->kl", A, U @ A @ V)


@pytest.fixture
def small_pieces(monkeypatch):
    for name, value in {"PIECE_NUMBERS": 300, "PRODUCT_NUMBERS": 300, "LEAST_WIDTH": 3}.items():
        monkeypatch.setattr(tuning, name, value)
    monkeypatch.setattr(tuning, "BATCH_POSITIONS", 0)


@pytest.mark.parametrize("sparse_work", [0, 1e9])  # the dense formula's products halved, or whole
@pytest.mark.parametrize("by_terms", [False, True])
@pytest.mark.parametrize("heavy", [0, 0.4, 1])
@pytest.mark.parametrize("seed", SEEDS)
def test_every_mix_of_formulas_gives_the_metric(
    seed, heavy, by_terms, sparse_work, small_pieces, monkeypatch
):
    monkeypatch.setattr(tuning, "SPARSE_WORK", sparse_work)
    form, rng = mixed_form(seed, (9, 9), 25)

    def choice(block):
        chosen = np.flatnonzero(rng.random(len(block.constraints)) < heavy)
        return share._Choice(block, chosen, by_terms, 1.0)

    monkeypatch.setattr(share, "_cheapest", choice)
    (stack,), metric = form.stacks, Metric(form)
    U, V = definite(rng, stack), definite(rng, stack)
    for pair in ((U, U), (U, V)):
        found = metric.dense([(stack, *pair)], [], Budget())
        assert np.allclose(np.tril(found), np.tril(by_definition(stack, *pair)))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_sparse_formula_is_right_in_pieces(seed, small_pieces):
    form = standard_form(sdpcut.models.theta(sdpcut.models.random_graph(14, 0.5, seed)))
    (stack,), H = form.stacks, np.zeros((form.m, form.m))
    W = definite(np.random.default_rng(seed), stack)
    pieces = list(formulas.sparse(share.Share(stack)._block(0)))
    for piece in pieces:
        add_piece(H, piece, piece.values(W, W))
    assert len(pieces) > 3
    assert np.allclose(np.tril(H), np.tril(by_definition(stack, W, W)))


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("seed", SEEDS)
def test_small_blocks_are_right_in_batches(seed, threads, monkeypatch):
    monkeypatch.setattr(tuning, "THREADED_WORK", 0)
    form, rng = mixed_form(seed, (4,) * 7 + (6,) * 3, 12)
    products = [(stack, W := definite(rng, stack), W) for stack in form.stacks]
    expected = sum(by_definition(*product) for product in products)
    assert np.allclose(np.tril(Metric(form).dense(products, [], Budget(), threads) - expected), 0)


def chain(rng, blocks):
    """Blocks of order 3 on five variables each, a scalar on all, and equalities short and long."""
    m, i, j = 2 * blocks + 3, *np.triu_indices(3)
    b, k, e = (x.ravel() for x in np.indices((blocks, 5, 6)))
    n, every = 3 * blocks, np.arange(m)
    short = np.arange(0, m - 1, 7)
    rows = np.r_[np.full(m, n), np.full(m, n + 1), np.tile(n + 2 + np.arange(len(short)), 2)]
    matrix = 1 + np.r_[2 * b + k, every, every, short, short + 1]
    row, col = np.r_[3 * b + i[e], rows], np.r_[3 * b + j[e], rows]
    sizes = (3,) * blocks + (-1, -1 - len(short))
    kinds = (Kind.SEMIDEFINITE,) * (blocks + 1) + (Kind.EQUALITIES,)
    values = rng.normal(size=len(row))
    return standard_form(sdpcut.Problem(sizes, np.ones(m), matrix, row, col, values, kinds=kinds))


@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_factor_solves_the_system_with_equalities_and_a_dense_column(
    seed, is_sparse, monkeypatch
):
    monkeypatch.setattr(tuning, "LEAST_SPARSE_ORDER", 0 if is_sparse else np.inf)
    monkeypatch.setattr(fronts, "FRONT_WORK", 300)
    monkeypatch.setattr(tuning, "LEAST_ELEMENT", 5 * seed)
    monkeypatch.setattr(tuning, "BATCH_POSITIONS", 9 * seed)
    monkeypatch.setattr("sdpcut.linalg.cholmod.FACTOR_WORK", (0, 0))
    form = chain(rng := np.random.default_rng(seed), 60)
    (scalars, stack, equalities), metric = form.stacks, Metric(form)
    W, a, B = definite(rng, stack), scalars.A.toarray(), equalities.A.toarray()
    factor = metric.factor([(stack, W, W)], [Columns(scalars.A, np.array([3.0]))], Budget())
    assert (metric._elimination is not None) == is_sparse
    H = by_definition(stack, W, W) + 3 * a @ a.T
    r, e = rng.normal(size=form.m), rng.normal(size=equalities.count)
    dy, dx = factor.solve(r, e)
    assert np.allclose(H @ dy + B @ dx, r, atol=1e-6)
    assert np.allclose(dy @ B, e, atol=1e-6)


def test_the_work_and_memory_of_a_chain_grow_in_proportion():
    rng = np.random.default_rng(0)
    short, long = (Metric(chain(rng, blocks)).factoring for blocks in (500, 5000))
    assert long.work < 12 * short.work and long.memory < 12 * short.memory
