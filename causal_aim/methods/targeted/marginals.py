"""The columns' cells, and their estimated shares of the rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.binning import Binning
from causal_aim.methods.targeted.record import Marginal
from causal_aim.schema.columns import Covariate, Numeric
from causal_aim.schema.schema import Schema


def columns_of(schema: Schema, window: tuple[float, float]) -> tuple[Covariate, ...]:
    """The columns that have marginals: the covariates, and last a numeric outcome, clipped near its window."""
    outcome = schema.outcome
    if outcome.binary:
        return schema.covariates
    margin = max((window[1] - window[0]) / 4, outcome.integer)
    low, high = max(window[0] - margin, outcome.bounds[0]), min(window[1] + margin, outcome.bounds[1])
    return (
        *schema.covariates,
        Numeric(name=outcome.column, bounds=(low, high), integer=outcome.integer, complete=True),
    )


@dataclass(frozen=True, eq=False)
class Marginals:
    """Fine cells of each column, and their estimated shares of the rows."""

    binning: Binning
    masses: list[Floats]

    @classmethod
    def from_record(cls, columns: Sequence[Covariate], cells: Sequence[Marginal]) -> "Marginals":
        binning = Binning.from_edges(columns, [cell.edges.tolist() for cell in cells])
        return cls(binning, [cell.masses for cell in cells])

    def to_record(self) -> tuple[Marginal, ...]:
        pairs = zip(self.binning.edges, self.masses, strict=True)
        return tuple(Marginal(edges=np.array(edges), masses=masses) for edges, masses in pairs)

    def cuts(self, j: int) -> Floats:
        """The ends of a number's cells."""
        column = self.binning.covariates[j]
        assert isinstance(column, Numeric)
        return np.insert(walls(column), 1, self.binning.edges[j])

    def middles(self, j: int) -> Floats:
        cuts = self.cuts(j)
        return (cuts[1:] + cuts[:-1]) / 2

    def __getitem__(self, which: slice) -> "Marginals":
        return Marginals(
            Binning(self.binning.covariates[which], self.binning.edges[which]), self.masses[which]
        )


def spike_among(cuts: Floats, masses: Floats, whole: bool) -> int | None:
    """The cell that is one value and holds most of the rows, if there is one."""
    cell = int(masses.argmax())
    narrow = cuts[cell + 1] - cuts[cell] <= (1 if whole else 1e-9 * np.ptp(cuts))
    return cell if narrow and masses[cell] > 1 / 2 else None


def walls(column: Numeric) -> tuple[float, float]:
    """The ends of the line that a column's cells divide. The whole number k takes up [k, k + 1)."""
    low, high = column.bounds
    return (float(np.ceil(low)), float(np.floor(high) + 1)) if column.integer else (low, high)
