"""The question that a schema asks, with its regressions on the measured scales."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.data.rows import Rows
from causal_aim.schema import limits
from causal_aim.schema.columns import Numeric
from causal_aim.schema.schema import Schema
from causal_aim.targeted.measure.arms import Arms
from causal_aim.targeted.measure.follow_up import censored_times, event_times, timed
from causal_aim.targeted.measure.marginals import Column, Derived
from causal_aim.targeted.measure.people import People
from causal_aim.targeted.measure.responses import response_of
from causal_aim.targeted.measure.signal import weight_bound
from causal_aim.targeted.questions import Curve
from causal_aim.targeted.questions.arm_means import ArmMeans, Blanks
from causal_aim.targeted.questions.ordered import Reaching
from causal_aim.targeted.questions.regressions import Choice, Mean
from causal_aim.targeted.questions.survival import Surviving
from causal_aim.targeted.record import Marginal

_STRETCH = 2.0  # the noise of a curve's point or of a slope, over that of a plain contrast
# Beside an outcome's: of what was received, and of an earlier value or a dose, whose arms' means only the copies use.
_RECEIVED_IMPORTANCE, _OTHER_IMPORTANCE = 0.5, 0.25


@dataclass(frozen=True, kw_only=True, eq=False)
class Study:
    """The `columns` and their `marginals` are the schema's responses, which are the `mixing` of the question's.

    The answers that matter most are the `focus` mixtures of the question's responses, each with its `importance`.
    """

    question: ArmMeans
    columns: Sequence[Mean]
    marginals: Sequence[Marginal]
    mixing: Floats
    focus: Floats
    importance: Floats
    curves: dict[int, Curve]


def derived_columns(schema: Schema) -> list[Derived]:
    """The responses, of which a censored time has its events alone. Then its censored times, or the changes."""
    # A row that lacks the only outcome is left out, unless that is missing at random.
    found: list[Derived] = [
        (own.as_covariate(complete=not schema.has_blanks), partial(_outcome, j))
        for j, own in enumerate(schema.responses)
    ]
    for j, event in schema.events.items():
        column = schema.outcomes[j].as_number
        found[j] = column, partial(event_times, j, event)
        found.append((column, partial(censored_times, j, event, column.ends[1])))
    for j, outcome in enumerate(own for own in schema.outcomes if own.before):
        own, width = outcome.as_number, float(np.ptp(outcome.bounds))
        column = Numeric(
            name=own.name, bounds=(-width, width), integer=own.integer, complete=not schema.has_blanks
        )
        found.append((column, partial(_change, j, j + len(schema.outcomes))))
    return found


def study_of(schema: Schema, people: People, arms: Arms, histograms: Sequence[Column]) -> Study:
    """From the `histograms` of the derived columns."""
    count, outcomes, seen = len(schema.responses), len(schema.outcomes), arms.seen @ arms.shares
    columns = [
        response_of(partial(_outcome, j), own.bounds, histograms[j]) for j, own in enumerate(schema.responses)
    ]
    marginals = [own.marginal_of_values() for own in histograms[:count]]
    responses, mixing, focus = list(columns), np.eye(count), np.eye(count)
    importance = np.where(
        np.arange(count) < outcomes,
        1,
        _RECEIVED_IMPORTANCE if schema.treatment.received else _OTHER_IMPORTANCE,
    )
    blanks = _blanks(schema, arms)
    curves: dict[int, Curve] = {
        j: Reaching(j, histogram.distribution.masses(tuple(np.arange(1, own.bounds[1] + 1))))
        for j, (own, histogram) in enumerate(zip(schema.outcomes, histograms, strict=False))
        if own.ordered and histogram.distribution
    }
    others: list[Choice] = []
    for (j, event), censored in zip(schema.events.items(), histograms[count:], strict=False):
        time = timed(
            schema.outcomes[j],
            (j, event),
            (1 + j, 1 + count + len(blanks) + len(others)),
            (histograms[j], censored),
            present=seen[j],
            size=people.size * float(arms.shares.min()),
            precision=people.precision,
            most_knots=limits.TIME_MEANS // len(arms.shares) // len(schema.events),
        )
        columns[j], responses[j], marginals[j] = time.column, time.hazard, time.marginal
        curves[j] = Surviving(follow_up=time.follow_up, bound=2 * weight_bound(people))
        others.append(time.censoring)
    for j in range(outcomes) if schema.treatment.dose else curves:
        responses[j] = replace(responses[j], stretch=_STRETCH)
    if schema.outcome.before:  # a change is far smaller than a level, and so is the noise of its fit
        for j, ((column, values), own) in enumerate(
            zip(derived_columns(schema)[count:], histograms[count:], strict=True)
        ):
            assert isinstance(column, Numeric)
            responses[j] = response_of(values, column.bounds, own)
        mixing += np.eye(count, k=outcomes)
    elif schema.period:
        responses = [
            replace(own, seen=min(part / (seen[0] + seen[outcomes]), 1))
            for own, part in zip(responses, seen, strict=True)
        ]
        focus[:], importance[:] = np.kron([[1, -1], [1, 1]], np.eye(outcomes)), 1
    propensity = Choice(label=lambda rows: rows.arm, shares=arms.shares, known=schema.treatment.randomised)
    return Study(
        question=ArmMeans(propensity=propensity, outcomes=responses, blanks=blanks, others=others),
        columns=columns,
        marginals=marginals,
        mixing=mixing,
        focus=focus,
        importance=importance,
        curves=dict(sorted(curves.items())),
    )


def _blanks(schema: Schema, arms: Arms) -> dict[int, Blanks]:
    """An outcome must be among all the rows if it is set against what was received, or the dose."""
    everyone = bool(schema.treatment.received or schema.treatment.dose)
    return {
        j: Blanks(
            regression=Choice(label=partial(_has, j), shares=np.array([1 - seen, seen]), on_arms=True),
            at_random=everyone or schema.responses[j].missing_at_random,
        )
        for j, seen in enumerate(arms.seen @ arms.shares)
        if arms.seen[j].min() < 1
    }


def _has(j: int, rows: Rows) -> Integers:
    return 1 * ~np.isnan(rows.outcomes[j])


def _outcome(j: int, rows: Rows) -> Floats:
    return rows.outcomes[j]


def _change(after: int, before: int, rows: Rows) -> Floats:
    return rows.outcomes[after] - rows.outcomes[before]
