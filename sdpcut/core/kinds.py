"""The kinds of block, by name: for a whole block, and row by row."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache, cached_property

import numpy as np

from sdpcut.linalg.arrays import Array, Indices, Mask


class Kind(Enum):
    """The cone of a block of the slack."""

    SEMIDEFINITE = auto()  # so the entries of a diagonal block are nonnegative scalars
    EQUALITIES = auto()  # every entry is zero, and X is free there
    SECOND_ORDER = auto()  # the first entry is at least the norm of the others
    EXPONENTIAL = auto()  # (a, b, c) with a >= b exp(c / b) and b >= 0
    DUAL_EXPONENTIAL = auto()  # (a, -c, c - b) is in that cone
    POWER = auto()  # (a, b, c) with a^α b^(1-α) >= |c|
    DUAL_POWER = auto()  # (a / α, b / (1-α), c) is in that cone

    @property
    def is_factored(self) -> bool:
        """Whether its rows hold a factor of X, and not X's entries themselves."""
        return self is Kind.SEMIDEFINITE

    @property
    def is_free(self) -> bool:
        """Whether X may be anything."""
        return self is Kind.EQUALITIES

    @property
    def is_one_cone(self) -> bool:
        """Whether a block's rows belong together, whatever entries they have."""
        return not (self.is_factored or self.is_free)

    @property
    def has_matrix_form(self) -> bool:
        """Whether PSD blocks can state it."""
        return self not in _DUALS

    @property
    def has_exponent(self) -> bool:
        return self in (Kind.POWER, Kind.DUAL_POWER)

    @property
    def dual(self) -> "Kind":
        """That of X. For equalities it is free, which is no kind."""
        return _DUALS.get(self, self)

    @property
    def words(self) -> str:
        return self.name.lower().replace("second_", "second-").replace("_", " ")


_DUALS = {Kind.EXPONENTIAL: Kind.DUAL_EXPONENTIAL, Kind.POWER: Kind.DUAL_POWER}
_DUALS |= {dual: kind for kind, dual in _DUALS.items()}


@dataclass(frozen=True, eq=False)
class RowCones:
    """What each row of a problem is in."""

    kind: Indices  # the value of its `Kind`
    cone: Indices  # a positive number that names its block, if that is one cone, and else zero
    exponent: Array  # α, or zero

    @classmethod
    def of_blocks(
        cls, kinds: Sequence[Kind], sizes: Indices, exponents: Sequence[float]
    ) -> "RowCones":
        """There is an exponent for each block that has one."""
        kind, exponent = np.array([each.value for each in kinds], np.int8), np.zeros(len(kinds))
        exponent[_table("has_exponent")[kind]] = exponents
        cone = np.arange(1, len(kinds) + 1) * _table("is_one_cone")[kind]
        return cls(kind, cone, exponent)[np.repeat(np.arange(len(kinds)), sizes)]

    @classmethod
    def linear(cls, kind: Kind, count: int) -> "RowCones":
        """Equalities, or rows that are PSD in whatever blocks their entries form."""
        return cls(np.full(count, kind.value, np.int8), np.zeros(count, int), np.zeros(count))

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, rows: Indices | Mask) -> "RowCones":
        return RowCones(self.kind[rows], self.cone[rows], self.exponent[rows])

    def are(self, kind: Kind) -> Mask:
        """For the code of one kind. All other code asks for a property."""
        return self.kind == kind.value

    @property
    def factored(self) -> Mask:
        return _table("is_factored")[self.kind]

    @property
    def free(self) -> Mask:
        return _table("is_free")[self.kind]

    @property
    def is_semidefinite(self) -> bool:
        return bool(self.factored.all())

    @cached_property
    def heads(self) -> Indices:
        """The first row of each row's cone. One that is in none is its own."""
        _, first, cone = np.unique(self.cone, return_index=True, return_inverse=True)
        return np.where(self.cone > 0, first[cone], np.arange(len(self)))

    @property
    def dual(self) -> "RowCones":
        duals = np.array([0, *(kind.dual.value for kind in Kind)], np.int8)
        return RowCones(duals[self.kind], self.cone, self.exponent)

    def extended(self, kind: Kind, count: int) -> "RowCones":
        """With more `linear` rows at the end."""
        more = RowCones.linear(kind, count)
        kinds, cones = np.append(self.kind, more.kind), np.append(self.cone, more.cone)
        return RowCones(kinds, cones, np.append(self.exponent, more.exponent))

    def changed(self, rows: Indices, kind: Kind) -> "RowCones":
        """With these rows as `linear` ones."""
        source = np.arange(len(self))
        source[rows] = len(self)
        return self.extended(kind, 1)[source]


@cache
def _table(name: str) -> Mask:
    """A property of the kinds, by their values."""
    return np.array([False, *(getattr(kind, name) for kind in Kind)])
