"""Approximations of the PSD cone, from inside and outside.

    DD ⊆ SDB(H) ⊆ SDD ⊆ FW(k) ⊆ PSD ⊆ S^{n,k} ⊆ SDD* ⊆ SDB*(H) ⊆ DD*

The names in `__all__` are the public ones. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sdpcut.cones.bases import (
        dd_generators,
        expanded_basis,
        sd_basis_type1,
        sd_basis_type2,
        sdb_generators,
    )
    from sdpcut.cones.certificates import (
        Decomposition,
        SeparatingMatrix,
        TightestVector,
        ViolatedVector,
    )
    from sdpcut.cones.distances import Distance, distance
    from sdpcut.cones.membership import Membership, member
    from sdpcut.cones.pairs import DEFAULT_ALPHAS

__all__ = [
    "DEFAULT_ALPHAS",
    "Decomposition",
    "Distance",
    "Membership",
    "SeparatingMatrix",
    "TightestVector",
    "ViolatedVector",
    "dd_generators",
    "distance",
    "expanded_basis",
    "member",
    "sd_basis_type1",
    "sd_basis_type2",
    "sdb_generators",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in ("pairs", "bases", "certificates", "membership", "distances"):
            if hasattr(module := import_module(f"{__name__}.{home}"), name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
