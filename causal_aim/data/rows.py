"""A block of encoded rows, confidential or synthetic."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Bools, Floats, Integers


@dataclass(frozen=True, eq=False)
class Rows:
    """`x[j]` is covariate j of the schema: a number within its bounds or a category's position, NaN if missing.

    `t` is true for the treated. `y` is in the outcome's units and within its bounds, or 0 and 1. Neither is
    ever missing.
    """

    x: Floats
    t: Bools
    y: Floats

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        return cls(*map(np.hstack, zip(*((part.x, part.t, part.y) for part in parts), strict=True)))

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, which: slice | Bools | Integers) -> "Rows":
        return Rows(self.x[:, which], self.t[which], self.y[which])


Copy = Callable[[int, np.random.Generator], Rows]
"""One synthetic table's law, under one draw of all that a release leaves unknown. It draws so many of its rows."""


@dataclass(frozen=True, eq=False)
class WeightedRows(Rows):
    """For the marginals and the correlations. The weights are multiples of 2⁻¹⁶, and a person's sum to 1 at most."""

    weights: Floats
