"""The threads of the BLAS libraries that numpy and SciPy bring."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from scipy.linalg.blas import dgemm
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

AHEAD = 4  # results that each thread may have waiting


def thread_limit(threads: int | None) -> AbstractContextManager[Any]:
    return nullcontext() if threads is None else ThreadpoolController().limit(limits=threads)


@cache
def claim_buffers() -> None:
    """OpenBLAS maps its buffers at its first product, and spins or exits if it then cannot."""
    square = np.ones((256, 256))
    dgemm(1.0, square @ square, square)


def one_thread_pool(package: str) -> AbstractContextManager[Any]:
    """Leave threads only to the BLAS that this package brought.

    Their wheels bring one each, and a pool spins on its cores for a while after each call. Calls
    that alternate between two pools are slower than on one thread.
    """
    others = _other_pools(package)
    return nullcontext() if others is None else others.limit(limits=1)


@cache
def _other_pools(package: str) -> ThreadpoolController | None:
    blas = _pools()
    paths = [library.filepath for library in blas.lib_controllers]
    others = [path for path in paths if not Path(path).parent.name.startswith(package)]
    return None if others == paths else blas.select(filepath=others)


def blas_threads() -> int:
    """How many threads a pool may use now."""
    return max((library.num_threads for library in _pools().lib_controllers), default=1)


def in_parallel(
    function: Callable[[T], R], items: Sequence[T], threads: int
) -> Generator[R, None, None]:
    """`map` on threads that take the place of the BLAS's own, until the last result is taken.

    Only numpy's calls gain: SciPy's BLAS and LAPACK hold the interpreter's lock.
    """
    if (threads := min(threads, len(items))) <= 1:
        yield from map(function, items)
        return
    errors = np.geterr()  # which a new thread would not inherit

    def as_the_caller(item: T) -> R:
        with np.errstate(**errors):
            return function(item)

    with _pools().limit(limits=1), ThreadPoolExecutor(threads) as pool:
        running: deque[Future[R]] = deque()
        for item in items:
            running.append(pool.submit(as_the_caller, item))
            if len(running) > AHEAD * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
