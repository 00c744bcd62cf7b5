"""Which of a schema's keys can be combined, and the columns that its design adds to the outcomes."""

from dataclasses import replace
from typing import TYPE_CHECKING

from causal_aim.errors import InputError
from causal_aim.schema.columns import Outcome

if TYPE_CHECKING:
    from causal_aim.schema.schema import Schema

_DOSE, _RECEIVED = "a dose (the treatment's bounds:)", "an instrument (the treatment's received:)"
_PERIOD, _BEFORE = "period:", "an outcome's before:"
_EVENT, _ORDERED = "a censored time (an outcome's event:)", "an ordered outcome"

_CLASHES = {
    (_PERIOD, _BEFORE): "use period: if a row is of one period, and before: if it has both",
    **{
        (_DOSE, other): "make a column of the dose's bands, and list them as arms"
        for other in (_PERIOD, _BEFORE, _EVENT, _ORDERED)
    },
    **{
        (_RECEIVED, periods): "drop received: to get the difference in differences for the offer"
        for periods in (_PERIOD, _BEFORE)
    },
    **{
        (periods, kind): "make the outcome a yes/no column, such as reaching a time or a level"
        for periods in (_PERIOD, _BEFORE)
        for kind in (_EVENT, _ORDERED)
    },
}


def require_compatible(schema: "Schema") -> None:
    outcomes, treatment = schema.outcomes, schema.treatment
    has = {
        _DOSE: treatment.dose,
        _RECEIVED: treatment.received,
        _PERIOD: schema.period,
        _BEFORE: any(outcome.before for outcome in outcomes),
        _EVENT: any(outcome.event for outcome in outcomes),
        _ORDERED: any(outcome.ordered for outcome in outcomes),
    }
    for (one, other), remedy in _CLASHES.items():
        if has[one] and has[other]:
            raise InputError(f"the schema cannot combine {one} with {other}; {remedy}")
    if has[_BEFORE] and (lacking := [outcome.column for outcome in outcomes if not outcome.before]):
        raise InputError(
            f"outcome {lacking[0]!r} has no before:, and another has; give every outcome one, or none"
        )
    if schema.two_periods and set(schema.estimands) - {"att"}:
        raise InputError("a difference in differences is the effect on the treated; delete estimands:")
    if treatment.dose and schema.estimands:
        raise InputError("a dose has a slope, and with edges: each band's mean; delete estimands:")
    if schema.cluster and schema.person and schema.cluster.column == schema.person.column:
        raise InputError("the intervals already allow for a person's rows being alike; delete cluster:")


def responses_of(schema: "Schema") -> tuple[Outcome, ...]:
    """With `period`, a row lacks each outcome in the period that it is not of, as if at random."""
    outcomes, treatment = schema.outcomes, schema.treatment
    if schema.period:
        outcomes = tuple(replace(outcome, missing_at_random=True) for outcome in outcomes)
        return (*outcomes, *(replace(own, column=f"{own.column} before") for own in outcomes))
    taken = treatment.received or treatment.dose
    return (*outcomes, *earlier(outcomes), *filter(None, [taken]))


def companions_of(schema: "Schema") -> tuple[Outcome, ...]:
    return (
        *earlier(schema.outcomes),
        *filter(None, [schema.treatment.received, *(outcome.event for outcome in schema.outcomes)]),
        *([schema.period.as_outcome] if schema.period else []),
    )


def earlier(outcomes: tuple[Outcome, ...]) -> list[Outcome]:
    return [replace(own, column=own.before, before=None) for own in outcomes if own.before]
