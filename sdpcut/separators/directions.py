"""The deepest cuts of each block."""

from typing import NamedTuple

import numpy as np

from sdpcut.core.blocks.vectors import VectorCone
from sdpcut.linalg.arrays import Array, Indices


class Directions(NamedTuple):
    """A row d for each cut, which says d'Md >= 0 of a matrix, and d'v >= 0 of a vector."""

    block: Indices
    d: Array
    value: Array  # at the point that is cut off

    def joined(self, other: "Directions") -> "Directions":
        return Directions._make(np.concatenate(parts) for parts in zip(self, other, strict=True))

    def deepest(self, most: int) -> "Directions":
        order = np.argsort(self.value, kind="stable")[:most]
        return Directions(self.block[order], self.d[order], self.value[order])


def eigenvectors(values: Array, vectors: Array, most: int, noise: Array | float) -> Directions:
    """From the spectra of a stack's blocks: for each, those of its `most` lowest below -noise."""
    block, k = np.nonzero((values < -noise)[:, :most])
    return Directions(block, vectors[block, :, k], values[block, k])


def whitening(blocks: Array, floor: float) -> Array:
    """For each PSD block R, a W with W'RW = I, but for what is below `floor` of R's diagonal.

    Eigenvectors v of W'SW give the generalised eigenvectors Wv of the pencil (S, R). Their cuts
    touch the cone between R and S, whatever the units of the rows.
    """
    diagonal = np.einsum("bii->bi", blocks).clip(0)
    diagonal = np.maximum(diagonal, floor**2 * diagonal.max(axis=1, keepdims=True))
    scales = np.where(diagonal > 0, diagonal, 1)[:, :, None] ** -0.5
    values, vectors = np.linalg.eigh(scales * blocks * scales.mT)
    return scales * vectors / np.sqrt(np.maximum(values, floor))[:, None, :]


def generalised(blocks: Array, W: Array, most: int, noise: float) -> Directions:
    """As `eigenvectors`, of the pencils that W whitens. `noise` is relative."""
    values, vectors = np.linalg.eigh(W.mT @ blocks @ W)
    sizes = np.abs(values).max(axis=1, keepdims=True)
    block, d, value = eigenvectors(values, W @ vectors[:, :, :most], most, noise * sizes)
    lengths = np.vecdot(d, d)
    return Directions(block, d / np.sqrt(lengths)[:, None], value / lengths)


def tangents(stack: VectorCone, values: Array, noise: float) -> Directions:
    """One for each block that is outside its cone by more than `noise`."""
    normals = stack.normals(values.ravel()).reshape(stack.rows.shape)
    products = np.vecdot(normals, values.reshape(normals.shape))
    block = np.flatnonzero(products < -noise)
    return Directions(block, normals[block], products[block])
