"""Settings of the whole process that speed up a solve. The library leaves them to its caller."""

import atexit
import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import util

# SciPy touches every attribute of NumPy, which loads these although neither uses them.
UNUSED_PARTS_OF_NUMPY = ("f2py", "testing", "polynomial")

# glibc's M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, in bytes. The second is the most that it allows.
MALLOC_OPTIONS = {-1: 2**28, -3: 2**25}


def keep_freed_memory() -> None:
    """Rounds free and allocate the same large arrays. Fresh pages cost a fifth of their time."""
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):
            for option, value in MALLOC_OPTIONS.items():
                ctypes.CDLL(None).mallopt(option, value)


@contextmanager
def quick_imports() -> Iterator[None]:
    """A small solve spends most of its time importing libraries. This trims that.

    Modules live as long as the process, so the collector need never visit them, even on exit.
    """
    atexit.register(gc.freeze)  # for what a method imports later
    gc.disable()
    try:
        for name in UNUSED_PARTS_OF_NUMPY:
            _load_on_first_use(name)
        yield
    finally:
        gc.freeze()
        gc.enable()


def _load_on_first_use(name: str) -> None:
    import numpy as np

    if f"numpy.{name}" in sys.modules:
        return
    if (spec := util.find_spec(f"numpy.{name}")) and spec.loader:
        spec.loader = util.LazyLoader(spec.loader)
        sys.modules[spec.name] = module = util.module_from_spec(spec)
        spec.loader.exec_module(module)
        setattr(np, name, module)
