"""Checkpoints: a NumPy `.npz` archive of plain arrays, without pickle.

Version 1 holds, in the standard form's signs:

    format, version     "sdpcut checkpoint", 1
    problem             the fingerprint of the problem
    rounds              the rounds done, earlier runs included
    y, error, X/*       the best point, in the problem's own variables; X/* is a CSR factor
    bound_ys            one row for each y that may prove a bound
    start/form          the fingerprint of the presolved problem, in whose variables these are:
    start/y, start/X/<stack>, start/state/<name>

So the best point and bound outlive any change to presolve or to the methods.

The checkpoint of an integer problem has the first three, and then, in the problem's own y:

    tree/y              the incumbent
    tree/bound          of the objective that is minimised, without its constant
    tree/cuts/*, tree/lower     a CSR matrix and a vector, with cuts @ y >= lower
"""

import hashlib
import os
import zipfile
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp

from sdpcut.core.errors import InputError
from sdpcut.core.point import Start
from sdpcut.core.problem import Problem
from sdpcut.core.standard import StandardForm
from sdpcut.formats.atomic import atomic_write
from sdpcut.linalg.arrays import Array

FORMAT = "sdpcut checkpoint"
VERSION = 1

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Checkpoint:
    problem: str
    rounds: int
    y: Array | None
    factor: sp.csr_array | None
    error: float
    bound_ys: Sequence[Array]
    start_form: str
    start: Start


@dataclass(frozen=True, eq=False)
class TreeCheckpoint:
    problem: str
    y: Array | None
    bound: float
    cuts: sp.csr_array
    lower: Array


def problem_fingerprint(problem: Problem) -> str:
    """The same for every file that states this problem, in whatever form and order."""
    problem = problem.with_bounds_as_blocks()
    order = np.lexsort((problem.col, problem.row, problem.matrix))
    entries = (problem.matrix, problem.row, problem.col, problem.value)
    parts: list[Any] = [[problem.n], problem.c, *(column[order] for column in entries)]
    # What an SDPA file cannot state is added only where it is used, so old fingerprints hold.
    cones = problem.row_cones
    if not cones.is_semidefinite or problem.maximise or problem.integer:
        parts += [cones.cone - cones.free, [problem.sense], problem.integer]
    if problem.indicators or problem.rank_one:
        parts += [problem.indicators, problem.rank_one]
    if (cones.dual.kind != cones.kind).any():
        parts += [cones.kind, cones.exponent]
    return _digest(parts)


def form_fingerprint(form: StandardForm) -> str:
    parts: list[Any] = [form.b]
    for stack in form.stacks:
        A = stack.A.sorted_indices()
        parts += [stack.rows, stack.block, stack.i, stack.j, stack.C, A.indptr, A.indices, A.data]
    kinds = [] if form.is_semidefinite else [[len(form.semidefinite), bool(form.equalities)]]
    if form.curved:
        parts += [(cones := form.row_cones()).kind, cones.exponent]
    return _digest([*parts, *kinds])


def write_checkpoint(checkpoint: Checkpoint, path: str | os.PathLike[str]) -> None:
    start, factor = checkpoint.start, checkpoint.factor
    arrays: dict[str, Any] = {
        "problem": checkpoint.problem,
        "rounds": checkpoint.rounds,
        "y": checkpoint.y,
        "error": checkpoint.error,
        "bound_ys": np.array(checkpoint.bound_ys),
        "start/form": checkpoint.start_form,
        "start/y": start.y,
    }
    if factor is not None:
        arrays |= {f"X/{name}": getattr(factor, name) for name in _CSR_PARTS}
    arrays |= {f"start/X/{number}": U for number, U in enumerate(start.factors or ())}
    arrays |= {f"start/state/{name}": value for name, value in start.state.items()}
    _write(arrays, path)


def write_tree_checkpoint(checkpoint: TreeCheckpoint, path: str | os.PathLike[str]) -> None:
    arrays = {f"tree/{name}": getattr(checkpoint, name) for name in ("y", "bound", "lower")}
    arrays |= {f"tree/cuts/{name}": getattr(checkpoint.cuts, name) for name in _CSR_PARTS}
    _write({"problem": checkpoint.problem} | arrays, path)


def _write(arrays: Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    arrays = {"format": FORMAT, "version": VERSION, **arrays}
    with atomic_write(path, "wb") as file:
        np.savez(file, **{name: value for name, value in arrays.items() if value is not None})


def read_checkpoint(path: str | os.PathLike[str], fingerprint: str) -> Checkpoint:
    """The checkpoint at `path`, if it belongs to the problem with this fingerprint."""
    return _read(path, fingerprint, _parse)


def read_tree_checkpoint(path: str | os.PathLike[str], fingerprint: str) -> TreeCheckpoint:
    return _read(path, fingerprint, _parse_tree)


def _read(
    path: str | os.PathLike[str], fingerprint: str, parse: Callable[[Mapping[str, Any]], T]
) -> T:
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            if str(archive["format"]) != FORMAT:
                raise ValueError
            if (version := int(archive["version"])) > VERSION:
                raise InputError(f"{path}: a checkpoint of version {version} needs a newer sdpcut")
            if str(archive["problem"]) != fingerprint:
                raise InputError(f"{path}: this is a checkpoint of another problem")
            return parse(dict(archive))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: this is not a checkpoint, or it is damaged") from error


_CSR_PARTS = ("data", "indices", "indptr", "shape")


def _parse(arrays: Mapping[str, Any]) -> Checkpoint:
    def under(prefix: str) -> dict[str, Any]:
        return {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}

    factor = _csr(arrays, "X") if under("X/") else None
    stacks = under("start/X/")
    factors = [stacks[str(number)] for number in range(len(stacks))]
    return Checkpoint(
        problem=str(arrays["problem"]),
        rounds=int(arrays["rounds"]),
        y=arrays.get("y"),
        factor=factor,
        error=float(arrays["error"]),
        bound_ys=list(arrays["bound_ys"]),
        start_form=str(arrays["start/form"]),
        start=Start(arrays.get("start/y"), factors or None, under("start/state/")),
    )


def _parse_tree(arrays: Mapping[str, Any]) -> TreeCheckpoint:
    cuts, y, lower = _csr(arrays, "tree/cuts"), arrays.get("tree/y"), arrays["tree/lower"]
    cuts.check_format(full_check=True)
    if lower.shape != cuts.shape[:1] or (y is not None and y.shape != cuts.shape[1:]):
        raise ValueError
    return TreeCheckpoint(str(arrays["problem"]), y, float(arrays["tree/bound"]), cuts, lower)


def _csr(arrays: Mapping[str, Any], name: str) -> sp.csr_array:
    data, indices, indptr, shape = (arrays[f"{name}/{part}"] for part in _CSR_PARTS)
    return sp.csr_array((data, indices, indptr), shape=tuple(shape))


def _digest(arrays: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        numbers = (np.asarray(array, float) + 0.0).astype("<f8")  # + 0.0 turns -0.0 into 0.0
        digest.update(f"{numbers.shape}".encode() + numbers.tobytes())
    return digest.hexdigest()
