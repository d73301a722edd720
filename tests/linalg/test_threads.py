"""Work that is shared among threads."""

from contextlib import closing

import numpy as np
import pytest

from sdpcut.linalg.threads import blas_threads, in_parallel, thread_limit


@pytest.mark.parametrize("threads", [1, 3])
def test_results_come_in_order_and_under_the_callers_rules_for_errors(threads):
    assert list(in_parallel(lambda k: k * k, range(50), threads)) == [k * k for k in range(50)]
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        list(in_parallel(np.log, np.zeros((4, 1)), threads))


def test_the_blas_has_one_thread_meanwhile_and_its_own_again_after_an_early_end():
    with thread_limit(2):
        before = blas_threads()
        with closing(in_parallel(lambda k: blas_threads(), range(100), 2)) as results:
            assert next(results) == 1
        assert blas_threads() == before
