"""Cuts from the eigenvectors of a pencil."""

import numpy as np
import pytest

from sdpcut.separators import generalised, whitening


def pencil(seed):
    rng = np.random.default_rng(seed)
    G, H = rng.normal(size=(2, 3, 5, 5))
    return G + G.mT - np.eye(5), H @ H.mT + np.eye(5), 10 ** rng.uniform(-2, 2, (3, 5))


@pytest.mark.parametrize("seed", range(5))
def test_the_deepest_cut_touches_the_cone_between_the_two_matrices(seed):
    S, R, _ = pencil(seed)
    block, d, value = generalised(S, whitening(R, 1e-9), 1, 0)
    assert block.tolist() == [0, 1, 2]
    inside, outside = (np.einsum("bi,bij,bj->b", d, M, d) for M in (R, S))
    assert value == pytest.approx(outside)
    share = (inside / (inside - outside))[:, None, None]
    assert np.linalg.eigvalsh(R + share * (S - R))[:, 0] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_the_units_of_the_rows_do_not_change_the_cut(seed):
    S, R, units = pencil(seed)
    D = units[:, :, None] * units[:, None, :]
    d, scaled = (generalised(k * S, whitening(k * R, 1e-9), 1, 0).d for k in (1, D))
    scaled *= units
    assert np.abs(np.vecdot(d, scaled)) == pytest.approx(np.linalg.norm(scaled, axis=1))


@pytest.mark.parametrize("diagonal", [[0, 0], [1, 0], [1, -1e-9]])
def test_a_singular_reference_still_gives_a_violated_cut(diagonal):
    S, R = np.array([[[1.0, 2], [2, 1]]]), np.diag(np.array(diagonal, float))[None]
    (d,) = generalised(S, whitening(R, 1e-3), 2, 0).d
    assert d @ S[0] @ d < 0
