"""The first stage: how much each person counts, the arms' shares, and every column's histograms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from causal_aim.tables.table import Table
from causal_aim.targeted.measure.arms import evened, measure_arms, with_cap
from causal_aim.targeted.measure.blanks import measure_unanswered
from causal_aim.targeted.measure.cells import Cells
from causal_aim.targeted.measure.designs import derived_columns
from causal_aim.targeted.measure.designs.dose import halved
from causal_aim.targeted.measure.designs.periods import paired
from causal_aim.targeted.measure.marginals import Column, measure_columns
from causal_aim.targeted.measure.people import People
from causal_aim.targeted.measure.shares import Shares
from causal_aim.targeted.measure.study import Scales
from causal_aim.targeted.record import Estimates

_FITTING_ROWS = 250_000  # the models are fitted to a sample of so many people at least
_FITTING_PRECISION = 30_000  # and to one whose nμ is at least this
_SURE_SDS = 2  # of the noise: rows that seem to be lacking by less are taken to be there
_SUSPECT_SDS = 0.5  # but past so many, those without an outcome are counted
_NEARLY_ALL = 0.8  # a larger part of the table is not worth sampling
_CLOSING_SAMPLE = 4  # times the fitting sample, for the last steps and the closing checks


@dataclass(frozen=True, kw_only=True, eq=False)
class Scaled(Scales):
    """The `covariates`' histograms are of the people `counted`, who are the fit's `sample` but for their weights.

    There may be `many` more for its last steps. The fields after the `strata` are the record's.
    """

    covariates: Sequence[Column]
    counted: People
    sample: People
    many: People
    strata: Cells | None
    cut: float | None
    paired: float | None
    usable: float
    unanswered: Estimates | None

    @property
    def mean_weight(self) -> float:
        """A person's, within the bounds of a row's."""
        if not self.schema.weights:
            return 1.0
        low, high = self.schema.weights.bounds
        return float(np.clip(self.people.cap * self.people.present, max(low, 1e-9 * high), high))


def measure_scales(as_read: Table, people: People, shares: Shares) -> Scaled:
    """Of the `people` of a table as it was read."""
    table, both = paired(as_read, people)
    schema, count, rows = table.schema, len(table.schema.covariates), 2 if both else 1
    capped = with_cap(
        replace(people, table=table, promised=shares.pairs + shares.panel), schema, shares.weights, rows
    )
    parted = not schema.treatment.dose or bool(schema.treatment.edges)
    people, arms = measure_arms(capped, schema, shares.arms / (1 if parted else 3), parted=parted)
    errors = np.array([_SUSPECT_SDS, _SURE_SDS]) * arms.sd * math.sqrt(len(arms.shares))
    likely, most = people.present * (1 + errors)
    unanswered = measure_unanswered(people, as_read, shares.arms, suspected=likely < 1)
    (counted, many), cut, derived = _samples(table, people), None, derived_columns(schema)
    columns = measure_columns(
        counted, schema, list(derived.values()), shares.histograms * min((count + 1) / 4, 1)
    )
    if not parted:
        table, cut = halved(table, columns[-1].marginal_of_values())
        people, arms = measure_arms(replace(capped, table=table), schema, shares.arms)
        counted, many = _samples(table, people)
    return Scaled(
        schema=schema,
        people=people,
        arms=arms,
        histograms=dict(zip(derived, columns[count:], strict=True)),
        covariates=columns[:count],
        counted=counted,
        sample=evened(counted, shares.weights / 6),
        many=many,
        strata=Cells(lambda rows: rows.stratum, table.strata, schema.strata.column)
        if schema.strata
        else None,
        cut=cut,
        paired=both,
        usable=1.0 if schema.weights else min(float(most) * people.cap / rows, 1.0),
        unanswered=unanswered,
    )


def _samples(table: Table, people: People) -> tuple[People, People]:
    """One for the fit, and the larger one that it is drawn from.

    The models' errors reach the means only as a product, which so many rows keep below the sampling error.
    """
    fraction = max(
        max(_FITTING_ROWS, math.sqrt(_FITTING_ROWS * table.n) / 5) / table.n,
        _FITTING_PRECISION / people.precision,
    )
    many = people
    if (larger := _CLOSING_SAMPLE * fraction) <= _NEARLY_ALL:
        many = replace(people, table=(table := table.thinned(larger)), sampled=larger)
    if fraction > _NEARLY_ALL:
        return people, many
    return replace(people, table=table.thinned(fraction / many.sampled), sampled=fraction), many
