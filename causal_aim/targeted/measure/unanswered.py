"""The rows that have an arm and no outcome. No other query sees them, and the copies are to have as many."""

import math
from dataclasses import replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.tables.answered import unanswered, with_unanswered
from causal_aim.tables.table import Table
from causal_aim.targeted.measure.people import Noisy, People, by_cell
from causal_aim.targeted.record import Estimates

_LOOKS = (1 / 8, 3 / 8, 3 / 2)  # at their number, times the share. Most tables have none, and stop early
_CLEAR_SDS = (0.5, 1.6, 3.5)  # what the looks so far must show, in standard deviations of the noise
_UNLIKE = 0.7  # the prior's standard deviation of an arm's part, over that of all the arms


def measure_unanswered(people: People, table: Table, share: float) -> Estimates | None:
    """Each arm's part that they are, if their number stands out of the noise. The `table` is as it was read."""
    schema = table.schema
    if schema.missing_at_random:
        return None
    arms = 1 if schema.treatment.dose and not schema.treatment.edges else len(schema.treatment.arms)
    everyone = replace(people, table=with_unanswered(table))

    def counts(rows: Rows, weights: Floats) -> Floats:
        cells = np.where(rows.arm < 0, arms + unanswered(rows.arm), rows.arm)
        return by_cell(cells, weights[None], 2 * arms)

    exact = everyone.sums(counts)
    if not (total := _measure_number(everyone, exact[arms:].sum(keepdims=True), share)):
        return None
    # A row leaves one cell and enters another.
    seen = everyone.measure_sums(
        "rows without an outcome by arm", exact, sensitivity=math.sqrt(2), share=share
    )
    having, lacking = seen.values.reshape(2, arms)
    sizes, whole = np.maximum(having + lacking, seen.sd), max(having.sum(), 0) + total.values[0]
    common, errors = total.values[0] / whole, seen.sd / sizes
    prior = _UNLIKE * common * (1 - common) * (arms > 1)
    trust = prior**2 / (prior**2 + errors**2)
    error = math.hypot((1 - common) * total.sd, common * seen.sd * math.sqrt(arms)) / whole
    each = np.ones(len(schema.treatment.arms))
    return Estimates(
        values=each * (common + trust * (lacking / sizes - common)).clip(0, 1),
        errors=each * np.sqrt(trust * errors**2 + ((1 - trust) * error) ** 2),
    )


def _measure_number(people: People, exact: Floats, share: float) -> Noisy | None:
    sums, spent = 0 * exact, 0.0
    for look, (part, clear) in enumerate(zip(_LOOKS, _CLEAR_SDS, strict=True), 1):
        # A person adds from 0 to 1.
        seen = people.measure_sums(
            f"rows without an outcome {look}", exact, sensitivity=1, share=part * share
        )
        sums, spent = sums + part * seen.values, spent + part
        found = Noisy(sums / spent, seen.sd * math.sqrt(part / spent))
        if found.values[0] < clear * found.sd:
            return None
    return found
