"""A linear relaxation with its cuts, written by HiGHS as an MPS or LP file."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import highspy
import numpy as np
import scipy.sparse as sp

from sdpcut.backends.highs import add_rows, new_highs
from sdpcut.backends.program import Rows
from sdpcut.cones.pairs import Alphas
from sdpcut.core.errors import InputError
from sdpcut.core.problem import Problem
from sdpcut.core.standard import StandardForm
from sdpcut.formats.atomic import atomic_write
from sdpcut.methods.classic.entries import Cut, Entries
from sdpcut.methods.classic.highs import OPTIONS
from sdpcut.methods.classic.program import Program
from sdpcut.separators import pair_rows

MAX_CONE_ROWS = 5_000_000
# LP solvers discard coefficients below about 1e-9 as they read. Rows are scaled to stay above.
SMALLEST_COEFFICIENT, LARGEST_SCALE = 1e-8, 1e4
# The row of a slope a has the coefficients 1/a, 2 and a.
LARGEST_SLOPE = 1 / SMALLEST_COEFFICIENT


def check_cone_rows(form: StandardForm, alphas: Alphas) -> None:
    for alpha in alphas:
        if not 1 / LARGEST_SLOPE <= abs(alpha) <= LARGEST_SLOPE:
            limits = f"between {1 / LARGEST_SLOPE:g} and {LARGEST_SLOPE:g} in size"
            raise InputError(
                f"LP solvers cannot read the rows of alpha {alpha:g}: keep it {limits}"
            )
    pairs = sum(stack.count * stack.size * (stack.size - 1) // 2 for stack in form.semidefinite)
    if (rows := pairs * len(alphas)) > MAX_CONE_ROWS:
        raise InputError(f"the cone would take {rows:,} rows; the limit is {MAX_CONE_ROWS:,}")


def linear_relaxation(
    problem: Problem,
    form: StandardForm,
    alphas: Alphas,
    cuts: Sequence[Cut],
    trace_bound: float | None = None,
    minimise: bool = False,
) -> highspy.Highs:
    """The problem's dual over the equalities, all of SDB*(H) and the cuts, in the file's units.

    It maximises if the problem minimises, unless it must `minimise`.
    """
    program = Program(form)
    entries, unit = program.entries, program.unit
    bounds = unit * program.lower, unit * program.upper
    sign = 1.0 if minimise or problem.maximise else -1.0
    highs = new_highs(sign * program.price * program.cost, *bounds, OPTIONS)
    if sign < 0:
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    # Readers of MPS disagree on the sign of a constant, and some readers of LP take none.
    if constant := sign * (program.constant - problem.sense * problem.constant):
        highs.addCol(constant, 1, 1, 0, np.zeros(0, np.int32), np.zeros(0))
        highs.passColName(len(program.cost), "constant")
    names = _entry_names(problem, form, entries)
    for column, entry in enumerate(program.variables):
        highs.passColName(column, names[entry])

    def add(
        rows: Rows, prefix: str, numbers: np.ndarray | None = None, equal: bool = False
    ) -> None:
        first = highs.getNumRow()
        add_rows(highs, _readable(Rows(rows.matrix, unit * rows.rhs)), equal=equal)
        for row, number in enumerate(range(len(rows)) if numbers is None else numbers, first):
            highs.passRowName(row, f"{prefix}_{number + 1}")

    add(program.equalities, "F", program.equality_rows, equal=True)
    add(program.inequalities, "F", program.slack_rows[program.inequality_slacks])
    if trace_bound is not None:
        add(program.trace_at_most(trace_bound / unit), "trace")
    rays = (np.array([[1], [alpha]]) / np.sqrt(abs(alpha)) for alpha in alphas)
    pairs = [pair_rows(entries.pairs, p, q, entries.count) for p, q in rays]
    add(program.nonnegative(sp.vstack(pairs, format="csr")), "pair")
    add(program.nonnegative(entries.cut_rows(cuts)), "cut")
    return highs


def write_model(highs: highspy.Highs, path: str | os.PathLike[str]) -> None:
    """The format is that of the name's suffix."""
    with TemporaryDirectory() as folder:
        draft = Path(folder, "relaxation" + Path(path).suffix.lower())
        failed = highs.writeModel(str(draft)) == highspy.HighsStatus.kError
        # HiGHS does not notice a full disk, but both formats close with a keyword.
        if failed or not _last_word(draft).startswith(b"end"):
            raise InputError(f"cannot write {path}: its draft in {folder} could not be completed")
        with draft.open("rb") as source, atomic_write(path, "wb") as target:
            shutil.copyfileobj(source, target)


def _last_word(path: Path) -> bytes:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 16))
        return (file.read().split() or [b""])[-1].lower()


def _entry_names(problem: Problem, form: StandardForm, entries: Entries) -> list[str]:
    """X_b_i_j, for row i and column j of block b, counted from 1 as in the SDPA file.

    Where other cones were turned into PSD blocks, the whole of the new X is block 0.
    """
    rows = np.empty((2, entries.count), np.int64)
    for stack, number in zip(form.semidefinite, entries.numbers, strict=True):
        i, j = np.triu_indices(stack.size)
        rows[:, number[:, i, j]] = stack.rows[:, i], stack.rows[:, j]
    if not problem.row_cones.is_semidefinite:
        return [f"X_0_{i}_{j}" for i, j in rows.T + 1]
    block = np.searchsorted(problem.block_starts, rows[0], side="right")
    i, j = rows - problem.block_starts[block - 1] + 1
    return [f"X_{b}_{r}_{c}" for b, r, c in zip(block, i, j, strict=True)]


def _readable(rows: Rows) -> Rows:
    entries = rows.matrix.tocoo()
    entries.eliminate_zeros()
    scale = np.ones(len(rows))
    np.maximum.at(scale, entries.row, SMALLEST_COEFFICIENT / np.abs(entries.data))
    scale = np.minimum(scale, LARGEST_SCALE)
    return Rows((sp.diags_array(scale) @ rows.matrix).tocsr(), scale * rows.rhs)
