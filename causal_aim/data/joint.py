"""The rows of a joint study: one with several arms or outcomes, weights, or several rows a person."""

from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Bools, Floats, Integers
from causal_aim.data.rows import Rows
from causal_aim.schema.schema import Schema


@dataclass(frozen=True, kw_only=True, eq=False)
class JointRows:
    """`arm` is a position in the treatment's `arms`. `y` has a row for each outcome, with NaN for a blank.

    A person's rows stand together, and `first` marks where each one's begin. `person` is a key of two numbers, which
    only the reader needs.
    """

    x: Floats
    arm: Integers
    y: Floats
    weight: Floats
    first: Bools
    person: Floats | None = None

    @classmethod
    def of(cls, rows: Rows, schema: Schema) -> "JointRows":
        """The inverse of `packed`."""
        count = len(schema.covariates)
        x, (arm,), y, person = np.split(rows.x, [count, count + 1, count + 1 + len(schema.outcomes)])
        return cls(
            x=x,
            arm=arm.astype(np.int64),
            y=y,
            weight=rows.y,
            first=rows.t,
            person=person if len(person) else None,
        )

    def packed(self) -> Rows:
        """As plain columns, which is all that a table stores and hands out. They are no treatment or outcome there."""
        keys = [] if self.person is None else [self.person]
        return Rows(np.vstack([self.x, self.arm, self.y, *keys]), self.first, self.weight)

    def __len__(self) -> int:
        return len(self.arm)

    def __getitem__(self, which: slice | Bools | Integers) -> "JointRows":
        """It must keep or leave each person whole."""
        return JointRows(
            x=self.x[:, which],
            arm=self.arm[which],
            y=self.y[:, which],
            weight=self.weight[which],
            first=self.first[which],
            person=None if self.person is None else self.person[:, which],
        )

    def by_person(self, values: Floats) -> Floats:
        """Sums along the last axis. They are exact, and so the same in any block, for values on a grid."""
        return values if self.first.all() else np.add.reduceat(values, np.flatnonzero(self.first), axis=-1)

    def of_person(self, totals: Floats) -> Floats:
        """Each row's person's."""
        return totals[np.cumsum(self.first) - 1]
