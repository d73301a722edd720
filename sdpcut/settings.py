"""The options of a solve."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Each field is a flag of `sdpcut solve`, a configuration key and a keyword of `solve`."""

    init: str = "sdb"
    eps: float = 1e-4
    alphas: tuple[float, ...] | None = None  # the set H of SDB(H); None is the default set
    method: str = "auto"
    master: str = "auto"  # of the rebased method: auto, pairs or matrix-free
    cuts: int | None = None  # eigenvectors added per block and round; None lets the method choose
    solver: str | None = None
    trace_bound: float | None = None
    time_limit: float | None = None
    max_rounds: int | None = None
    threads: int | None = None
