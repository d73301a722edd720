"""Anderson's acceleration of a fixed-point iteration, of type II."""

import numpy as np

from sdpcut.linalg.arrays import Array
from sdpcut.methods.rebased.splitting import tuning


class Anderson:
    """Mixes the last steps so that their moves cancel as far as they can."""

    def __init__(self, length: int) -> None:
        # Differences of successive images and moves. Their leading digits are all that matters.
        self._images, self._moves = np.zeros((2, tuning.MEMORY, length), np.float32)
        self._gram = np.zeros((tuning.MEMORY, tuning.MEMORY))
        self._overlaps = np.zeros(tuning.MEMORY)  # of those moves with the last move
        self.forget()

    def forget(self) -> None:
        self._last: tuple[Array, Array] | None = None
        self._count = 0

    def mixed(self, image: Array, move: Array) -> Array:
        """The next point, after one whose plain step is `move` and ends at `image`."""
        last, self._last = self._last, (image, move)
        if last is None:
            return image
        change = move - last[1]
        size, norm = float(np.linalg.norm(change)), float(np.linalg.norm(move))
        if not size > tuning.LEAST_CHANGE * norm > 0:
            self._count = 0
            return image
        slot, self._count = self._count % tuning.MEMORY, self._count + 1
        known = min(self._count, tuning.MEMORY)
        moves, gram = self._moves[:known], self._gram[:known, :known]
        np.multiply(change, 1 / size, out=moves[slot], casting="same_kind")
        np.multiply(image - last[0], 1 / size, out=self._images[slot], casting="same_kind")
        gram[slot] = gram[:, slot] = moves @ moves[slot]
        # The new move is the last one plus the change, which spares a pass over the memory.
        self._overlaps[:known] += size * gram[slot]
        self._overlaps[slot] = change @ move / size
        right = self._overlaps[:known] / norm
        shares = np.linalg.solve(gram + tuning.DAMPING * np.eye(known), right)
        return image - np.float64(norm) * (shares.astype(np.float32) @ self._images[:known])
