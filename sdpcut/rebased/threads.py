"""Keep the BLAS libraries of numpy and SciPy from competing for the cores."""

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController


def one_thread_pool(package: str) -> AbstractContextManager[Any]:
    """Leave threads only to the BLAS that this package brought.

    Their wheels bring one each, and a pool spins on its cores for a while after each call. Calls
    that alternate between two pools are slower than on one thread.
    """
    blas = ThreadpoolController().select(user_api="blas")
    paths = [library.filepath for library in blas.lib_controllers]
    others = [path for path in paths if not Path(path).parent.name.startswith(package)]
    return nullcontext() if others == paths else blas.select(filepath=others).limit(limits=1)
