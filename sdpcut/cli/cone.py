"""`sdpcut cone`: membership, distance from PSD, and a slice through the nested cones."""

from typing import TYPE_CHECKING, Any

import click

from sdpcut.cli import report
from sdpcut.cli.options import Numbers
from sdpcut.cli.plots import check_plot_path
from sdpcut.cones.limits import CONE_NAMES, MAX_SLICE_ORDER, NORMS, TOLERANCE
from sdpcut.formats.atomic import check_writable

if TYPE_CHECKING:
    from sdpcut.cones.certificates import Certificate

UNDECIDED = 3
SHOWN = 12  # terms of a decomposition, or rows of a matrix, that are printed without --json

_cone = click.option(
    "--cone", required=True, type=click.Choice(CONE_NAMES, case_sensitive=False), help="The cone."
)
_alphas = click.option("--alphas", type=Numbers(), metavar="A,B,...", help="The set H of SDB(H).")
_k = click.option("--k", type=int, metavar="K", help="The k of FW(k) and S^{n,k}.")
_seed = click.option(
    "--seed", type=click.IntRange(0), default=0, metavar="S", help="Seed of the random choices."
)


@click.group("cone")
def command() -> None:
    """Study the cones that approximate PSD from inside and outside.

    \b
    Example:
      sdpcut cone distance --cone sdb-dual --n 6 --norm trace
    """


@command.command()
@click.argument("matrix", type=click.Path(readable=False, allow_dash=True))
@_cone
@_alphas
@_k
@click.option(
    "--tolerance",
    default=TOLERANCE,
    show_default=True,
    metavar="T",
    help="How far a member may miss the cone, relative to its diagonal.",
)
@report.json_option
def member(matrix: str, cone: str, as_json: bool, **options: Any) -> None:
    """Decide whether a matrix lies in a cone, with a checked certificate.

    MATRIX is a text, CSV, .npy or Matrix Market file, or - for standard input. The exit code is 0
    for either answer, and 3 if no certificate passed its check.

    \b
    Example:
      sdpcut cone member matrix.csv --cone fw --k 3
    """
    from sdpcut.cones import membership
    from sdpcut.cones.cone import cone_named
    from sdpcut.formats.matrix import read_matrix

    shape = cone_named(cone, options["alphas"], options["k"])
    found = membership.member(read_matrix(matrix), cone, **options)
    if as_json:
        report.print_json(found.to_dict())
    elif found.certificate is None:
        report.print_rows({"member": "undecided  (no certificate holds; try a larger --tolerance)"})
    else:
        what, lines = _describe(found.certificate)
        answer = f"{'yes' if found.member else 'no'}  ({shape}, n = {found.n})"
        report.print_rows({"member": answer, "certificate": what})
        for line in lines:
            click.echo(f"  {line}")
    if found.member is None:
        raise SystemExit(UNDECIDED)


@command.command()
@_cone
@click.option("--n", type=int, required=True, metavar="N", help="The order of the matrices.")
@click.option(
    "--norm",
    required=True,
    type=click.Choice(NORMS, case_sensitive=False),
    help="Members have Tr X = 1, or |X|_F = 1.",
)
@_alphas
@_k
@click.option("--starts", type=click.IntRange(0), metavar="N", help="Random starts of the search.")
@_seed
@click.option("--plot", type=click.Path(), metavar="F.png", help="Draw the distances up to n.")
@report.json_option
def distance(cone: str, n: int, norm: str, plot: str | None, as_json: bool, **options: Any) -> None:
    """Bound the distance of a cone from PSD, and search for a distant member.

    \b
    Example:
      sdpcut cone distance --cone sdb-dual --n 9 --norm trace --plot distance.png
    """
    from sdpcut.cones import distances

    if plot is not None:
        _check_plot(plot)
    found = distances.distance(cone, n, norm, **options)
    if as_json:
        report.print_json(found.to_dict())
    else:
        how = "the best of the search" if found.searched else "a known matrix; no search was run"
        if found.upper == 0:
            how = "the cone lies inside PSD" + "; the outer cones end in -dual" * ("-" not in cone)
        report.print_rows(
            {
                "cone": f"{cone}, n = {n}, {norm} norm",
                "lower": f"{found.lower:.6f}  (proven)",
                "upper": f"{found.upper:.6f}  (proven)",
                "attained": f"{found.attained:.6f}  ({how})",
            }
        )
    if plot is not None:
        from sdpcut.cli.cone_plots import plot_distances

        plot_distances(found, plot, **options)


@command.command("slice")
@click.option("--plot", required=True, type=click.Path(), metavar="F.png", help="The picture.")
@click.option(
    "--n",
    type=click.IntRange(2, MAX_SLICE_ORDER),
    default=5,
    show_default=True,
    metavar="N",
    help="The order of the matrices.",
)
@_alphas
@_k
@_seed
def slice_(plot: str, **options: Any) -> None:
    """Draw the nested cones on a random plane through the identity.

    \b
    Example:
      sdpcut cone slice --n 5 --k 3 --plot slice.png
    """
    from sdpcut.cli.cone_plots import plot_slice

    _check_plot(plot)
    plot_slice(plot, **options)


def _check_plot(path: str) -> None:
    check_plot_path(path)
    check_writable(path)


def _describe(certificate: "Certificate") -> tuple[str, list[str]]:
    """What a certificate says, and its first lines."""
    from sdpcut.cones.certificates import Decomposition, SeparatingMatrix

    more = "... (--json has all of it)"
    if isinstance(certificate, Decomposition):
        count = len(certificate.weights)
        terms = zip(certificate.weights, certificate.vectors[:SHOWN].toarray(), strict=False)
        lines = [f"w = {weight:<12.6g} d = {_vector(d)}" for weight, d in terms]
        what = f"X is the sum of {report.counted(count, 'term')} w dd'"
        return what, lines + [more] * (count > SHOWN)
    if isinstance(certificate, SeparatingMatrix):
        Y = certificate.matrix
        lines = [" ".join(f"{entry:10.4g}" for entry in row) for row in Y[:SHOWN]]
        what = f"<X,Y> = {certificate.value:.6g} < 0 for this Y of the dual cone"
        return what, lines if len(Y) <= SHOWN else [more]
    what = "every inequality holds; the tightest is" if certificate.member else "violated:"
    return f"{what} d'Xd = {certificate.value:.6g}", [f"d = {_vector(certificate.vector)}"]


def _vector(d: Any) -> str:
    """Such as `e1 - 2.41421 e3`."""
    rows = d.nonzero()[0]
    text = "".join(
        f" {'-' if d[i] < 0 else '+'} {'' if abs(d[i]) == 1 else f'{abs(d[i]):.6g} '}e{i + 1}"
        for i in rows[:SHOWN]
    )
    return text.removeprefix(" + ").strip() + " ..." * (len(rows) > SHOWN)
