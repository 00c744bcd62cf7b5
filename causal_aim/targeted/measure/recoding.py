"""Tables whose rows are coded anew, each from its own person's, by what has been measured so far."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.schema.schema import Schema
from causal_aim.tables.table import Summable, Summand, Table, Totals, prepared
from causal_aim.targeted.measure.people import People, on_grid
from causal_aim.targeted.record import Marginal

_FOR_PAIRING = 0.006  # of the budget
_LEAST_PAIRED = 2 / 3  # of the people: with fewer in both periods, the rows are taken as two cross-sections
_MEAN_STEP = 2.0**-42  # a person's sum of its multiples up to 1 is exact


@dataclass(frozen=True, eq=False)
class Recoded:
    """Each person is recoded alone, so neighbours stay neighbours. A sample is drawn by the rows as they were read."""

    table: Table
    schema: Schema
    recode: Callable[[Rows], Rows]

    @property
    def n(self) -> int:
        return self.table.n

    @property
    def strata(self) -> int:
        return self.table.strata

    def total(self, summand: Summand) -> Totals:
        return self.table.total(lambda rows: summand(self.recode(rows)))

    def kept(self, prepare: Callable[[Rows], Rows]) -> Summable:
        return prepared(self.table, lambda rows: prepare(self.recode(rows)))

    def thinned(self, fraction: float) -> "Recoded":
        return replace(self, table=self.table.thinned(fraction))


def halved(table: Table, dose: Marginal) -> tuple[Table, float]:
    """A dose's two arms, and the edge of its marginal that parts them most evenly."""
    assert table.schema.treatment.dose
    below = np.cumsum(dose.masses)[:-1]
    cut = (
        float(dose.edges[np.abs(below - 1 / 2).argmin()])
        if len(below)
        else table.schema.treatment.dose.bounds[1]
    )
    return Recoded(table, table.schema, lambda rows: replace(rows, arm=rows.outcomes[-1] >= cut)), cut


def paired(table: Table, people: People) -> tuple[Table, float | None]:
    """If most people are in both periods, each of their rows gets both outcomes, and their share is returned.

    A person's own level then drops out of the change, before any score is clipped.
    """
    schema = table.schema
    if not (schema.period and schema.person):
        return table, None

    def counts(rows: Rows, _: Floats) -> Floats:
        """A person adds 1 to one of the two, or to neither."""
        has = rows.by_person(1.0 * ~np.isnan(rows.outcomes)).reshape(
            2, len(schema.outcomes), -1 if len(rows) else 0
        )
        periods = has.any(axis=1).sum(axis=0)
        return np.array([np.sum(periods == 2), np.sum(periods == 1)], dtype=np.float64)

    seen = people.measure("people in both periods", counts, sensitivity=math.sqrt(2), share=_FOR_PAIRING)
    both, one = seen.values.clip(1e-9)
    if both < _LEAST_PAIRED * (both + one):
        return table, None
    first, *others = (replace(own, before=f"{own.column} before") for own in schema.outcomes)
    wide = replace(schema, period=None, outcome=first, more_outcomes=tuple(others))
    return Recoded(table, wide, lambda rows: _with_both(rows, wide)), both / (
        both + one * (one > 2 * seen.sd)
    )


def _with_both(rows: Rows, schema: Schema) -> Rows:
    """A person's mean in each period, from an exact sum. Those who lack a period have no outcome."""
    low, high = np.transpose([own.bounds for own in schema.responses])[:, :, None]
    seen = ~np.isnan(rows.outcomes)
    unit = 2.0 ** np.ceil(np.log2(np.maximum(-low, high)))
    values, counts = np.nan_to_num(rows.outcomes) / unit, rows.by_person(1.0 * seen)
    # In two parts, since the values may be far smaller than their bounds.
    coarse = on_grid(values, _MEAN_STEP)
    sums = rows.by_person(coarse) + rows.by_person(on_grid(values - coarse, _MEAN_STEP**2))
    whole = np.tile(np.minimum(*np.split(counts, 2)) > 0, (2, 1))
    means = rows.of_person(np.where(whole, (unit * sums / np.maximum(counts, 1)).clip(low, high), np.nan))
    rows = replace(rows, outcomes=means)
    return (
        rows if any(own.missing_at_random for own in schema.outcomes) else rows[~np.isnan(means).all(axis=0)]
    )
