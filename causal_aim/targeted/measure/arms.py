"""How much the people weigh, and how that is shared between the arms."""

import math
from dataclasses import dataclass, replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.schema.schema import Schema
from causal_aim.targeted.measure.people import People, by_cell, on_grid
from causal_aim.targeted.record import Estimates

_CAPS_PER_DOUBLING = 16  # the candidate caps lie on a log scale
_MOST_DOUBLINGS = 30  # from the smallest candidate to the largest
_PEOPLE_ABOVE_CAP = 4  # in scales of the selection's noise
_TYPICAL = 1.6  # times the mean weight: that which sets the scale of a score
_LARGEST_EXCESS = 4  # times the cap: no more of a person's excess is counted
_CLEAR_SDS = 3  # a count stands out of the noise by so many standard deviations


@dataclass(frozen=True, kw_only=True, eq=False)
class Arms:
    """Each arm's share, its error, and the part of each arm that has each outcome: (outcomes, arms).

    `blanks` are the parts that lack each outcome, where those stand out of the noise or are missing at random.
    """

    shares: Floats
    sd: float
    seen: Floats
    blanks: list[Estimates | None]


def heaviest(schema: Schema) -> float:
    """The most that a person's rows can weigh."""
    return (schema.weights.bounds[1] if schema.weights else 1) * (
        schema.person.max_rows if schema.person else 1
    )


def with_cap(people: People, schema: Schema, share: float, fewest_rows: int = 1) -> People:
    """All noise grows with the cap, and bounds may be loose. So it is the least that few people exceed."""
    most = heaviest(schema)
    least = max(schema.weights.bounds[0], most / 2**_MOST_DOUBLINGS) if schema.weights else fewest_rows
    if least >= most:
        return replace(people, cap=most)
    caps = np.geomspace(least, most, 1 + math.ceil(_CAPS_PER_DOUBLING * math.log2(most / least)))

    def beyond(rows: Rows, _: Floats) -> Floats:
        """A person adds from 0 to 1 for each cap: their excess over it, as a part of it."""
        totals = _totals(rows, most)
        return np.array([on_grid(np.clip(totals / cap - 1, 0, 1)).sum() for cap in caps])

    scale = 2 / people.budget.selection_epsilon(share)
    # More effects have more noise each, beside which the cap's bias matters less.
    effects = len(schema.outcomes) * (len(schema.treatment.arms) - 1)
    slope = min(_PEOPLE_ABOVE_CAP * math.sqrt(effects), people.table.n / scale / 4)
    choice = people.select(
        "cap on a person's weight",
        -people.sums(beyond),
        sensitivity=1,
        share=share,
        log_prior=-slope * np.log(caps),
    )
    people = replace(people, cap=float(caps[choice]))

    def taken(rows: Rows, _: Floats) -> Floats:
        """A person adds from 0 to 1."""
        return on_grid(np.clip((_totals(rows, most) / people.cap - 1) / _LARGEST_EXCESS, 0, 1)).sum()

    if people.cap == most:
        return people
    seen = people.measure("weight beyond the cap", taken, sensitivity=1, share=share / 5) * _LARGEST_EXCESS
    return replace(people, beyond=max(float(seen.values[0]) - seen.sd, 0))


def _totals(rows: Rows, most: float) -> Floats:
    """Each person's weight. The sum is exact, so it does not depend on the order of their rows."""
    return rows.by_person(on_grid(rows.weight / most, 2.0**-40)) * most


def measure_arms(people: People, schema: Schema, share: float, *, parted: bool = True) -> tuple[People, Arms]:
    """Until a dose is `parted` into halves, its rows are all in one arm."""
    count, outcomes = len(schema.treatment.arms) if parted else 1, schema.responses
    blank = schema.has_blanks / math.sqrt(2 * len(outcomes))

    def sums(rows: Rows, weights: Floats) -> Floats:
        lacking = blank * np.isnan(rows.outcomes[: len(outcomes)])
        return by_cell(rows.arm, weights * np.vstack([np.ones(len(rows)), lacking]), count)

    # A row adds no negative term, so two rows' vectors are no further apart than if they were orthogonal. In one
    # arm, they differ by no more than the longer.
    sensitivity = math.sqrt(min(count, 2) * (1 + len(outcomes) * blank**2))
    measured = people.measure(
        name := "arms" if parted else "arms as one", sums, sensitivity=sensitivity, share=share
    )
    (masses, *blanks), sd = measured.values.reshape(-1, count), measured.sd
    if masses.min() < 2 * _CLEAR_SDS * sd:  # all that is known of a small arm is divided by its share
        again = people.measure(f"{name} again", sums, sensitivity=sensitivity, share=2 * share)
        (masses, *blanks), sd = (measured.values + 2 * again.values).reshape(-1, count) / 3, sd / math.sqrt(3)
    masses = np.clip(masses, np.clip(sd, 1 / (4 * people.table.n), 1), 1)
    lacking = np.array(blanks) / (blank or np.inf)
    # Blanks that the noise hides are taken to be none, unless the schema expects some.
    shown = lacking.sum(axis=1) * blank > _CLEAR_SDS * sd * math.sqrt(count)
    some = (shown | [outcome.missing_at_random for outcome in outcomes])[:, None]
    total = float(masses.sum())
    arms = Arms(
        shares=masses / total,
        sd=sd / total,
        seen=np.where(some, (1 - lacking / masses).clip(0.02, 0.98), 1),
        blanks=[
            Estimates(values=own, errors=sd * np.hypot(1 / blank, own) / masses) if clear else None
            for own, clear in zip((lacking / masses).clip(0, 1), some[:, 0], strict=True)
        ],
    )
    typical = min(_TYPICAL * total, 1) if schema.weights or schema.person else 1.0
    beyond = people.beyond / (people.beyond + total)
    return replace(people, present=min(total, 1), typical=typical, beyond=beyond), arms


def evened(people: People, share: float) -> People:
    """For the models. Their noise is least if everyone counts alike, so a small table's cap is the mean weight."""
    ratio = people.present * max(math.sqrt(people.precision / 500), 1)
    if ratio > 0.8:
        return people
    even = replace(people, cap=people.cap * ratio, present=1.0)
    measured = even.measure(
        "even weights", lambda _, weights: on_grid(weights).sum(), sensitivity=1, share=share
    )
    return replace(even, present=float(np.clip(measured.values[0], people.present, 1)))
