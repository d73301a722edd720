"""The pictures of `sdpcut cone`."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sdpcut.cli.plots import save_figure
from sdpcut.cones.cone import Cone, check_width, cone_named
from sdpcut.cones.distances import Distance, distance, proven_bounds
from sdpcut.cones.pairs import Alphas
from sdpcut.cones.slices import outline, random_plane

COLOURS = {"dd": "C0", "sdb": "C1", "sdd": "C2", "fw": "C4", "psd": "black"}
MARKED_ORDERS = 12  # each costs a search


def plot_distances(
    found: Distance, path: str, alphas: Alphas | None, k: int | None, **search: Any
) -> None:
    """The proven bounds of the outer cones up to `found.n`, and what its own cone attains."""
    figure = Figure(figsize=(7.5, 4.8), layout="constrained")
    axes = figure.subplots()
    last = max(found.n, 4)
    # Where formulas coincide, the lines must show through each other.
    for cone, style in zip(_chain("-dual", alphas, k), ("-", "-.", "--", "-"), strict=False):
        orders = np.arange(max(2, cone.k or 0), last + 1)
        lower, upper = np.transpose([proven_bounds(cone, int(n), found.norm) for n in orders])
        colour = COLOURS[cone.family]
        if (lower == upper).all():
            axes.plot(orders, upper, style, color=colour, label=f"{cone}, exact")
        else:
            label = f"{cone}, proven range"
            axes.fill_between(orders, lower, upper, color=colour, alpha=0.18, lw=0, label=label)
            axes.plot(orders, np.where(lower == upper, upper, np.nan), style, color=colour)
    own = cone_named(found.cone, alphas, k)
    marked = np.unique(np.linspace(min(found.n, max(2, k or 0)), found.n, MARKED_ORDERS).round())
    attained = [
        distance(found.cone, int(n), found.norm, alphas=alphas, k=k, **search).attained
        for n in marked[:-1]
    ]
    colour = COLOURS[own.family]
    axes.plot(marked, [*attained, found.attained], "o", color=colour, label=f"{own}, attained")
    normalised = "Tr X = 1" if found.norm == "trace" else "‖X‖ = 1"
    axes.set(xlabel="n", ylabel="distance", title=f"Distance from PSD of members with {normalised}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
    axes.legend()
    save_figure(figure, path)


def plot_slice(path: str, n: int, alphas: Alphas | None, k: int | None, seed: int) -> None:
    cones = [*_chain("-dual", alphas, k), cone_named("psd")]
    cones += reversed(_chain("", alphas, k))
    for cone in cones:
        check_width(cone, n)
    figure = Figure(figsize=(7, 6), layout="constrained")
    axes = figure.subplots()
    A, B = random_plane(n, seed)
    for cone in cones:
        x, y = outline(cone, A, B).T
        colour = COLOURS[cone.family]
        style: dict[str, Any] = {
            "linestyle": "--" if cone.dual else "-",
            "linewidth": 2 if cone.family == "psd" else 1.2,
        }
        axes.fill(x, y, facecolor=(colour, 0.07), edgecolor=colour, label=str(cone), **style)
    axes.plot(0, 0, "k+")
    axes.set(xlabel="x", ylabel="y", aspect="equal")
    axes.set_title(f"The cones on the plane I + xA + yB  (n = {n}, seed {seed})")
    figure.legend(loc="outside right center", title="outermost first")
    save_figure(figure, path)


def _chain(suffix: str, alphas: Alphas | None, k: int | None) -> list[Cone]:
    """The inner cones or their duals, from the coarsest to the finest."""
    cones = [cone_named("dd" + suffix), cone_named("sdb" + suffix, alphas)]
    cones.append(cone_named("sdd" + suffix))
    # S^{n,1} is unbounded in every picture.
    return cones if k in (None, 1) else [*cones, cone_named("fw" + suffix, k=k)]
