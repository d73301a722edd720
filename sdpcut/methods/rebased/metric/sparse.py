"""The metric as a sum of cliques, bordered by its long columns and the equalities."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sdpcut.core.blocks import Stack
from sdpcut.core.budget import Budget
from sdpcut.linalg.arrays import BLAS_SPEED, Array, Mask
from sdpcut.linalg.systems.frontal import Element, FrontalFactor
from sdpcut.linalg.systems.fronts import SOLVE_WORK, Fronts, analyse
from sdpcut.linalg.systems.sparse import long_columns
from sdpcut.methods.rebased.metric import tuning
from sdpcut.methods.rebased.metric.formulas import Piece
from sdpcut.methods.rebased.metric.share import Share


@dataclass(frozen=True, eq=False)
class Elimination:
    """The plan of a sparse factorisation of H + V diag(weights) V', with the equalities B."""

    fronts: Fronts
    shares: Sequence[Share]  # those that make H
    long: Mask  # the columns of V that border the matrix
    stiff: Mask  # the equalities that are short enough to be added to it

    @classmethod
    def of(
        cls,
        shares: Sequence[Share],
        Vt: sp.csr_array,
        signs: Array,
        Bt: sp.csr_array,
        most_work: float,
    ) -> "Elimination | None":
        """From the pattern of V and the signs of its weights. None if it takes too much work."""
        long, loose = (long_columns(np.diff(part.indptr), Vt.shape[1]) for part in (Vt, Bt))
        parts = [*(share.incidence for share in shares), Vt[~long], Bt[~loose]]
        cliques, border = sp.vstack(parts, format="csr"), sp.vstack([Vt[long], Bt], format="csr")
        fronts = analyse(cliques, border, -np.r_[signs[long], np.ones(len(loose))], most_work)
        return None if fronts is None else cls(fronts, shares, long, ~loose)

    @property
    def memory(self) -> float:
        """The blocks' parts give way to the factor as that grows."""
        parts = sum(float(np.sum(share.touched**2.0)) for share in self.shares)
        return 8 * (max(parts, self.fronts.entries) + tuning.FRONT_COPIES * self.fronts.largest)

    @property
    def solving(self) -> float:
        """For each of many right-hand sides."""
        calls = SOLVE_WORK * len(self.fronts.rests) / tuning.USUAL_COLUMNS
        return calls + 4 * self.fronts.entries / BLAS_SPEED + 4 * len(self.fronts.place)

    @cached_property
    def pieces(self) -> dict[Stack, list[Piece]]:
        """By place, so that a block's lower triangle is that of the front which takes it."""
        return {s.stack: Share(s.stack, self.fronts.place).pieces for s in self.shares}


def stiffness(diagonal: Array, B: sp.csr_array) -> Array:
    """For each equality, a weight at which it swamps no diagonal entry of H."""
    if not B.shape[1]:
        return np.zeros(0)
    usual = np.median(diagonal[diagonal > 0]) if (diagonal > 0).any() else 1.0
    softness = (1 / np.where(diagonal > 0, diagonal, usual)) @ B.power(2)
    return np.divide(1, softness, out=np.zeros(len(softness)), where=softness > 0)


class SparseFactor:
    """Solves (H + V diag(weights) V' + B diag(stiffness) B') dy + B dx = r, B'dy = e."""

    def __init__(
        self,
        plan: Elimination,
        formed: Iterable[tuple[Piece, Array]],
        V: sp.csc_array,
        weights: Array,
        B: sp.csr_array,
        budget: Budget,
    ) -> None:
        self._m, self._place = m, place = V.shape[0], plan.fronts.place
        elements, upper = _assembled(formed, len(place))
        diagonal = upper.diagonal()
        for element in elements:
            diagonal[element.places] += element.values.diagonal()
        H = _gram(V, weights * ~plan.long)
        self.stiffness = stiffness(diagonal[place[:m]] + H.diagonal(), B) * plan.stiff
        H += _gram(B.tocsc(), self.stiffness)
        D = V[:, plan.long] @ sp.diags_array(np.sqrt(np.abs(weights[plan.long])))

        own = np.abs(formed_diagonal := diagonal[place[:m]] + H.diagonal())
        # A constraint that only the border touches gets a pivot that is small beside its part.
        bordered = D.power(2).sum(axis=1) + own.max(initial=0) * (own == 0)
        own = np.where(own > 0, own, np.where(bordered > 0, bordered, 1.0) * tuning.BORDER_PIVOT)
        schur = (1 / own) @ B.power(2)
        schur[schur == 0] = 1
        of_D = plan.fronts.signs[place[m : m + D.shape[1]]]
        shift = np.r_[own - formed_diagonal, of_D, -tuning.EQUALITY_RIDGE * schur]
        H, border, sizes = sp.triu(H), sp.hstack([D, B], format="coo"), np.empty(len(place))
        sizes[place] = np.r_[own, abs(of_D), schur]
        rows, columns = np.r_[H.row, border.row], np.r_[H.col, m + border.col]
        ends = np.sort(np.c_[place[np.array([rows, columns])], [place, place]], axis=0)
        upper += sp.csr_array((np.r_[H.data, border.data, shift], tuple(ends)), upper.shape)
        self._factor = FrontalFactor(plan.fronts, upper, elements, sizes, budget.check)

    def solve(self, r: Array, e: Array) -> tuple[Array, Array]:
        x = np.zeros((len(self._place), *r.shape[1:]))
        of_y, of_x = self._place[: self._m], self._place[len(x) - len(e) :]
        x[of_y], x[of_x] = r, e
        self._factor.solve(x)
        return x[of_y], x[of_x]


def _gram(V: sp.csc_array, weights: Array) -> sp.csr_array:
    used = V[:, weights != 0]
    return sp.csr_array(used @ sp.diags_array(weights[weights != 0]) @ used.T)


def _assembled(
    formed: Iterable[tuple[Piece, Array]], order: int
) -> tuple[list[Element], sp.csr_array]:
    """The parts of the large blocks as they are, and the upper triangle of the small ones' sum."""
    elements: list[Element] = []
    entries = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
    for piece, values in formed:
        if (width := piece.rows.shape[1]) >= tuning.LEAST_ELEMENT:
            counts = 1 + (np.diff(piece.rows) > 0).sum(axis=1)  # the rest is padding
            for rows, part, count in zip(piece.rows, values, counts.tolist(), strict=True):
                elements.append(Element(rows[:count], part[:count, :count]))
        else:
            i, j = np.triu_indices(width)
            kept = (upper := values[:, j, i]) != 0
            entries.append((upper[kept], piece.rows[:, i][kept], piece.rows[:, j][kept]))
    data, row, column = map(np.concatenate, zip(*entries, strict=True))
    return elements, sp.csr_array((data, (row, column)), (order, order))
