"""When refused points show that a face is hopeless."""

import numpy as np
import pytest

from sdpcut.methods.protocol import Round
from sdpcut.solver.refusals import Refusals


@pytest.mark.parametrize(
    ("first_order", "share", "is_hopeless"),
    [(True, 0.99, False), (True, 1.0, True), (False, 0.99, True), (False, 0.8, False)],
)
def test_a_face_is_kept_while_the_error_falls_at_its_masters_pace(first_order, share, is_hopeless):
    refusals, y, verdicts = Refusals(1e-12), np.ones(1), []
    current = Round("rebased", "any", y, [], None, None, 0, error=1e-13)
    for count in range(100):
        refusals.add(current, share**count, first_order, y)
        verdicts.append(refusals.are_hopeless)
    assert any(verdicts) == is_hopeless


def test_a_costly_repair_is_due_ever_more_seldom():
    refusals = Refusals(1e-4)
    assert [count for count in range(1, 40) if refusals.is_due()] == [2, 4, 8, 16, 32]
