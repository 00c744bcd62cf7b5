"""Two periods: the responses are the later outcomes and then the earlier, and the effect is the ATT on the change."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.schema.columns import Numeric, Outcome
from causal_aim.schema.schema import Schema
from causal_aim.tables.recoded import Recoded
from causal_aim.tables.table import Table
from causal_aim.targeted.measure.marginals import Derived
from causal_aim.targeted.measure.people import People, on_grid
from causal_aim.targeted.measure.responses import response_of
from causal_aim.targeted.measure.study import Key, Scales, Study

_FOR_PAIRING = 0.006  # of the budget
_LEAST_PAIRED = 2 / 3  # of the people: with fewer in both periods, the rows are taken as two cross-sections
_EARLIER_EMPHASIS = 0.5  # in the fit, beside the change's: only the copies use the earlier level
_SUM_IMPORTANCE = 0.45  # in the scores, of the two cross-sections' sum beside their difference
_MEAN_STEP = 2.0**-42  # a person's sum of its multiples up to 1 is exact


def columns(schema: Schema) -> dict[Key, Derived]:
    """The changes, where a row has both periods."""
    count, complete = len(schema.outcomes), not schema.has_blanks
    return {
        ("change", j): (
            Numeric(name=own.column, bounds=_changes(own), integer=own.as_number.integer, complete=complete),
            partial(_change, j, j + count),
        )
        for j, own in enumerate(schema.outcomes)
        if own.before
    }


def posed(study: Study, scales: Scales) -> Study:
    schema, count, seen = scales.schema, len(scales.schema.outcomes), scales.seen
    if schema.outcome.before:  # a change is far smaller than a level, and so is the noise of its fit
        for j, own in enumerate(schema.outcomes):
            change = response_of(
                partial(_change, j, j + count), _changes(own), scales.histograms["change", j]
            )
            study = study.with_response(j, change)
            study = study.with_response(
                j + count, replace(study.columns[j + count], emphasis=_EARLIER_EMPHASIS)
            )
        return replace(study, mixing=study.mixing + np.eye(2 * count, k=count))
    if schema.period:
        for j, response in enumerate(study.question.outcomes):
            study = study.with_response(j, replace(response, seen=min(seen[j] / (seen[0] + seen[count]), 1)))
        return replace(
            study,
            focus=np.kron([[1, -1], [_SUM_IMPORTANCE] * 2], np.eye(count)).astype(np.float64),
            importance=np.ones(2 * count),
        )
    return study


def _changes(outcome: Outcome) -> tuple[float, float]:
    width = float(np.ptp(outcome.bounds))
    return -width, width


def _change(after: int, before: int, rows: Rows) -> Floats:
    return rows.outcomes[after] - rows.outcomes[before]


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
    return rows if schema.missing_at_random else rows[~np.isnan(means).all(axis=0)]
