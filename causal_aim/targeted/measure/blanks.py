"""How many outcomes are blank, so that the copies have as many. No other query sees a row that has none at all.

Noise hides a few blanks, and no private count can tell those from none. A complete table's copies must have none, or
most tools would stop. So hidden blanks are allowed for only where the schema expects some.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.schema.schema import Schema
from causal_aim.tables.answered import unanswered, with_unanswered
from causal_aim.tables.table import Table
from causal_aim.targeted.measure.arms import Arms
from causal_aim.targeted.measure.marginals import Column
from causal_aim.targeted.measure.people import Noisy, People, by_cell
from causal_aim.targeted.record import Estimates

_LOOKS = (1 / 8, 3 / 8, 3 / 2)  # at their number, times the share. Most tables have none, and stop early
_CLEAR_SDS = (0.5, 1.6, 3.5)  # what the looks so far must show, in standard deviations of the noise
_UNLIKE = 0.6  # the prior's standard deviation of an arm's part, over that of all the arms


def with_counted_blanks(arms: Arms, schema: Schema, histograms: Sequence[Column]) -> Arms:
    """The responses' `histograms` count their blanks with less noise, but in all the arms together."""
    blanks = list(arms.blanks)
    for j, (response, own) in enumerate(zip(schema.responses, histograms, strict=False)):
        whole = own.likely_blanks(response.expects_blanks)
        if whole and j not in schema.events:  # a time's histograms have its events alone
            blanks[j] = _in_each_arm(whole, own.noise, blanks[j], len(arms.shares))
    return replace(arms, blanks=blanks)


def measure_unanswered(people: People, table: Table, share: float, *, suspected: bool) -> Estimates | None:
    """Each arm's part that has no outcome. The `table` is as it was read. Some are `suspected` if it lacks rows."""
    schema, count = table.schema, len(table.schema.treatment.arms)
    expected = all(outcome.expects_blanks for outcome in schema.outcomes)
    if schema.missing_at_random or not (suspected or expected):
        return None
    arms = 1 if schema.treatment.dose and not schema.treatment.edges else count
    everyone = replace(people, table=with_unanswered(table))

    def counts(rows: Rows, weights: Floats) -> Floats:
        cells = np.where(rows.arm < 0, arms + unanswered(rows.arm), rows.arm)
        return by_cell(cells, weights[None], 2 * arms)

    exact = everyone.sums(counts)
    total, clear = _measure_number(everyone, exact[arms:].sum(keepdims=True), share, expected)
    if not clear:
        (number,) = total.given_positive()
        return _in_each_arm(number / (1 + number), total.sd / (1 + number), None, count) if expected else None
    # A row leaves one cell and enters another.
    seen = everyone.measure_sums(
        "rows without an outcome by arm", exact, sensitivity=math.sqrt(2), share=share
    )
    having, lacking = seen.values.reshape(2, arms)
    sizes, whole = np.maximum(having + lacking, seen.sd), max(having.sum(), 0) + total.values[0]
    common = total.values[0] / whole
    error = math.hypot((1 - common) * total.sd, common * seen.sd * math.sqrt(arms)) / whole
    if arms == 1:
        return Estimates(values=np.full(count, common), errors=np.full(count, error))
    return _in_each_arm(common, error, Estimates(values=lacking / sizes, errors=seen.sd / sizes), count)


def _measure_number(people: People, exact: Floats, share: float, expected: bool) -> tuple[Noisy, bool]:
    """And whether it stands out of the noise. The first look is too rough to stop at, if some are `expected`."""
    sums, spent = 0 * exact, 0.0
    for look, (part, clear) in enumerate(zip(_LOOKS, _CLEAR_SDS, strict=True), 1):
        # A person adds from 0 to 1.
        seen = people.measure_sums(
            f"rows without an outcome {look}", exact, sensitivity=1, share=part * share
        )
        sums, spent = sums + part * seen.values, spent + part
        found = Noisy(sums / spent, seen.sd * math.sqrt(part / spent))
        if found.values[0] < clear * found.sd and look > expected:
            return found, False
    return found, True


def _in_each_arm(whole: float, error: float, seen: Estimates | None, arms: int) -> Estimates:
    """What was `seen` of each is drawn towards the `whole` table's part, which has this `error`."""
    prior = (_UNLIKE * whole * (1 - whole)) ** 2
    trust, values = (prior / (prior + seen.errors**2), seen.values) if seen else np.zeros((2, arms))
    return Estimates(
        values=(whole + trust * (values - whole)).clip(0, 1),
        errors=np.sqrt((1 - trust) * prior + ((1 - trust) * error) ** 2),
    )
