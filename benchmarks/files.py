"""The judge's own readers, for clean SDPA files and for each solver's solutions."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.sparse as sp

PUNCTUATION = str.maketrans("{}(),", "     ")


@dataclass(frozen=True)
class CleanProblem:
    sizes: list[int]
    c: np.ndarray
    blocks: list[tuple]  # of each block, the arrays k, i <= j and value


def read_problem(path):
    with open(path, encoding="latin-1") as file:
        lines = (line for line in file if line.strip() and line[0] not in '"*')
        (m, *_), (count, *_), sizes, c = (
            next(lines).translate(PUNCTUATION).split() for _ in "1234"
        )
        table = np.loadtxt(lines, ndmin=2)
    sizes = [int(size) for size in sizes[: int(count)]]
    return CleanProblem(sizes, np.array(c[: int(m)], float), by_block(table, len(sizes)))


def by_block(table, count):
    """Split rows of (matrix, block, i, j, value), and count i and j from 0."""
    table = table[np.argsort(table[:, 1], kind="stable")]
    parts = np.split(table, np.searchsorted(table[:, 1], np.arange(2, count + 1)))
    return [
        (part[:, 0].astype(int), *(np.sort(part[:, 2:4]).astype(int) - 1).T, part[:, 4])
        for part in parts
    ]


def symmetric_block(i, j, value, size):
    """The sum of these upper-triangle entries: a matrix, or the diagonal of a diagonal block."""
    if size < 0:
        return np.bincount(i, value, -size)
    upper = sp.coo_array((value, (i, j)), (size, size))
    return (upper + sp.triu(upper, 1).T).toarray()


def read_solution(path, sizes):
    """y and the blocks of X. The suffix names the solver."""
    readers = {".npz": _sdpcut, ".csdp": _csdp, ".sdpa": _sdpa, ".scs": _scs}
    return readers[Path(path).suffix](path, sizes)


def _sdpcut(path, sizes):
    factor, blocks = sp.load_npz(path), []
    for end, size in zip(np.cumsum(np.abs(sizes)), sizes, strict=True):
        rows = factor[end - abs(size) : end]
        if size < 0:
            blocks.append(rows.multiply(rows).sum(axis=1))
        else:
            blocks.append(rows.toarray() @ rows.toarray().T)
    return np.load(path)["y"], blocks


def _csdp(path, sizes):
    with open(path) as file:
        y = np.array(file.readline().split(), float)
        table = np.loadtxt((line for line in file if line.startswith("2")), ndmin=2).reshape(-1, 5)
    parts = zip(by_block(table, len(sizes)), sizes, strict=True)
    return y, [symmetric_block(i, j, value, size) for (_, i, j, value), size in parts]


def _sdpa(path, sizes):
    text = Path(path).read_text()
    y, X = (
        np.array(re.search(rf"{name} =([^a-df-z]*)", text)[1].translate(PUNCTUATION).split(), float)
        for name in ("xVec", "yMat")
    )
    pieces = np.split(X, np.cumsum([size**2 if size > 0 else -size for size in sizes])[:-1])
    return y, [x if n < 0 else x.reshape(n, n) for x, n in zip(pieces, sizes, strict=True)]


def _scs(path, sizes):
    stored = np.load(path)
    return stored["y"], [stored[f"arr_{block}"] for block in range(len(sizes))]
