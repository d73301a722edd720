"""Every kind of linear system solves the same equations, and knows its cost."""

import numpy as np
import pytest
import scipy.sparse as sp

from sdpcut.linalg.cholmod import Simplicial, Supernodal, for_solves
from sdpcut.linalg.systems import dense, linear_system
from sdpcut.linalg.systems.dense import DenseSystem
from sdpcut.linalg.systems.iterative import IterativeSystem
from sdpcut.linalg.systems.sparse import SparseSystem

KINDS = {
    "dense": lambda M, A: DenseSystem(A),
    "sparse": lambda M, A: SparseSystem(M, A, np.zeros(A.shape[1], bool)),
    "split": lambda M, A: SparseSystem(M, A, np.bincount(A.indices) > 20),
    "iterative": IterativeSystem,
}


def terms(rng, order=60):
    """Row 0 has entries in the three long columns alone, and row 1 meets no other row."""
    short = (rng.random((order, 90)) < 0.03) * rng.normal(size=(order, 90))
    root = (rng.random((order, 9)) < 0.05) * rng.normal(size=(order, 9))
    short[:2] = root[:2] = 0
    A = np.c_[short, np.eye(order)[:, 1:], rng.normal(size=(order, 3))]
    return sp.csr_array(root @ root.T), sp.csr_array(A)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_a_system_is_analysed_once_and_factored_often(kind, seed, monkeypatch):
    for name, small in {"WHOLE_ORDER": 20, "PANEL": 16, "CHUNK_NUMBERS": 100}.items():
        monkeypatch.setattr(dense, name, small if seed else getattr(dense, name))
    M, A = terms(rng := np.random.default_rng(seed))
    system = KINDS[kind](M, A)
    for shift, shape in ((0.0, 60), (rng.random(60), (60, 4)), (1.0, (60, 0))):
        w, r = rng.uniform(0.1, 2, A.shape[1]), rng.normal(size=shape)
        system.factor(2 * M, w, shift)
        H = 2 * M.toarray() + (A * w) @ A.T + shift * np.eye(60)
        assert np.allclose(H @ system.solve(r), r, atol=1e-9)
        assert np.allclose(H @ system.solve(r, guess=r), r, atol=1e-9)
    with pytest.raises(np.linalg.LinAlgError):
        system.factor(M, shift=-100.0)
    system.factor(M)
    assert not system.solve(np.zeros(60)).any()


@pytest.mark.parametrize("seed", range(3))
def test_small_parts_are_solved_beside_large_ones_and_long_columns(seed):
    rng = np.random.default_rng(seed)
    parts = sp.block_diag([rng.normal(size=(k, k + 2)) for k in (1, 2, 3, 3, 8, 9, 1, 30, 2)])
    A = sp.hstack([parts, sp.random_array((59, 12), density=0.7, rng=rng)], format="csr")
    A = sp.csr_array(A[rng.permutation(59)])
    for long in (np.arange(A.shape[1]) >= first for first in (A.shape[1] - 12, A.shape[1])):
        system, r = SparseSystem(sp.csr_array((59, 59)), A, long), rng.normal(size=(59, 2))
        system.factor()
        assert np.allclose(A @ A.T @ system.solve(r), r, atol=1e-8)


def test_the_choice_follows_the_pattern_and_the_limits():
    rng, order = np.random.default_rng(0), 5000
    chain = sp.eye_array(order) + sp.eye_array(order, k=1)
    bordered = sp.hstack([chain, np.ones((order, 1))])
    assert isinstance(linear_system(columns=sp.csr_array(rng.normal(size=(50, 80)))), DenseSystem)
    assert linear_system(columns=bordered).memory < 1000 * order
    ends = rng.integers(order, size=(2, 10 * order))
    tangle = sp.csr_array((np.ones(10 * order), ends), (order, order))
    assert linear_system(tangle + tangle.T).is_direct
    assert not linear_system(tangle + tangle.T, most_work=1e8).is_direct
    assert not linear_system(tangle + tangle.T, most_memory=2e7).is_direct


def test_a_long_dense_factorisation_can_be_stopped(monkeypatch):
    def stop():
        raise KeyboardInterrupt

    monkeypatch.setattr(dense, "WHOLE_ORDER", 5)
    with pytest.raises(KeyboardInterrupt):
        dense.cholesky(np.eye(10), stop)


@pytest.mark.parametrize("seed", range(5))
def test_the_counts_bound_those_of_the_factor(seed):
    rng = np.random.default_rng(seed)
    root = (rng.random((200, 250)) < 0.008) * rng.uniform(1, 2, (200, 250))
    analysis = Supernodal(sp.csr_array(H := root @ root.T + np.eye(200)))
    order, (in_row, in_column) = analysis.elimination, analysis.counts()
    L = np.linalg.cholesky(H[np.ix_(order, order)])
    assert (np.count_nonzero(L, axis=1) <= in_row[order]).all()
    assert (np.count_nonzero(L, axis=0) <= in_column[order]).all()
    assert in_row.sum() < 5 * np.count_nonzero(L)
    for kind in analysis, Simplicial(analysis):
        assert np.allclose(kind.factor(sp.csr_array(H))[order], L.diagonal() ** 2)
        assert np.allclose(H @ kind.solve(r := rng.normal(size=(200, 2))), r)
        with pytest.raises(np.linalg.LinAlgError):
            kind.factor(sp.csr_array(H - 1.5 * np.eye(200)))


def test_only_a_thin_factor_does_without_supernodes():
    path = sp.diags_array([1.0, 3.0, 1.0], offsets=[-1, 0, 1], shape=(500, 500), format="csr")
    assert isinstance(for_solves(Supernodal(path)), Simplicial)
    assert isinstance(for_solves(Supernodal(sp.csr_array(np.ones((500, 500))))), Supernodal)


@pytest.mark.parametrize("whole", [10, 100])
def test_a_ridge_mends_what_rounding_left_indefinite(whole, monkeypatch):
    monkeypatch.setattr(dense, "WHOLE_ORDER", whole)
    monkeypatch.setattr(dense, "PANEL", 7)
    root = np.random.default_rng(0).normal(size=(30, 20))
    H = root @ root.T - 1e-11 * np.eye(30)
    R = np.triu(dense.ridged_cholesky(np.tril(H) + np.triu(H + 5, 1)))
    assert np.allclose(R.T @ R, H, rtol=0, atol=1e-8)


def test_long_columns_reach_cholmod_whole():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(500, 500)) * (rng.random((500, 500)) < 0.05)
    analysis = Supernodal(H := sp.csr_array(root @ root.T + np.eye(500)))
    analysis.factor(H)
    assert np.allclose(H @ analysis.solve(r := rng.normal(size=500)), r)
