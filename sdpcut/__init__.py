"""A cutting-plane solver for semidefinite programs.

    result = sdpcut.solve(sdpcut.read("problem.dat-s"), eps=1e-5)

Each name is imported when it is first used, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sdpcut.driver import solve
    from sdpcut.errors import InputError
    from sdpcut.formats.sdpa import read, write
    from sdpcut.matrices import from_matrices
    from sdpcut.problem import Problem
    from sdpcut.result import Progress, Result
    from sdpcut.status import Status, StopReason

__all__ = [
    "InputError",
    "Problem",
    "Progress",
    "Result",
    "Status",
    "StopReason",
    "from_matrices",
    "read",
    "solve",
    "write",
]

_HOMES = {
    "InputError": "errors",
    "Problem": "problem",
    "Progress": "result",
    "Result": "result",
    "Status": "status",
    "StopReason": "status",
    "from_matrices": "matrices",
    "read": "formats.sdpa",
    "solve": "driver",
    "write": "formats.sdpa",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
