"""Which populations get a score, and how much of the budget each has."""

from dataclasses import replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.schema.declarations import ESTIMANDS
from causal_aim.schema.schema import Schema
from causal_aim.targeted.measure.means import measure_means
from causal_aim.targeted.measure.people import People
from causal_aim.targeted.measure.points import Points
from causal_aim.targeted.measure.setting import Setting
from causal_aim.targeted.record import CLIPPING, EXTRAPOLATION, NOISE, Means

_RARE_SIDE = 0.05  # if the treated or the controls are a smaller share, the default estimand is theirs
_FOR_UNLISTED = 0.04  # of the scores' share, for each estimand that is not listed
_MOST_FOR_ATO = 0.25  # it gets more as overlap weakens, since it is then the one that can be known
_FOR_SUBGROUP = 0.2  # of the scores' share, for each subgroup
_FOR_ALL_SUBGROUPS = 0.4  # and for all of them together, at most
_EFFECT_SD = 0.5  # of the effect between people, in residual standard deviations


def listed_estimands(schema: Schema, shares: Floats) -> tuple[str, ...]:
    """Those that get most of the budget. In a randomised study every estimand is the ATE."""
    if schema.treatment.randomised or schema.treatment.dose:
        return ("ate",)
    if schema.two_periods:
        return ("att",)
    rare = "att" if 1 - shares[0] < _RARE_SIDE else "atc" if shares[0] < _RARE_SIDE else "ate"
    return schema.estimands or ("ate" if schema.treatment.received else rare,)


def measure_estimands(
    people: People, schema: Schema, points: Points, setting: Setting, spread: float, rest: float
) -> list[Means]:
    """It spends the share `rest`. `spread` is the standard deviation of the propensity's log odds."""
    main, groups = points.scorer.estimand, list(schema.subgroups)
    listed = (main,) if schema.treatment.dose else listed_estimands(schema, points.scorer.shares)
    treatment = schema.treatment  # a design's own question leaves the others to the links
    alone = treatment.randomised or treatment.dose or treatment.received or schema.two_periods
    others = {
        name: min(_FOR_UNLISTED * max(spread, 1) ** (4 * (name == "ato")), _MOST_FOR_ATO)
        for name in ESTIMANDS
        if name not in listed and not alone
    }
    for_groups = min(_FOR_SUBGROUP * len(groups), _FOR_ALL_SUBGROUPS)

    def measured(estimand: str, groups: list[str], part: float) -> list[Means]:
        return measure_means(people, points.in_population(estimand), setting, groups, rest * part)

    each = (1 - for_groups - sum(others.values())) / len(listed)
    found = [means for name in listed for means in measured(name, [], each)]
    found += [
        _carried(own, found[0], points, spread)
        for name, part in others.items()
        for own in measured(name, [], part)
    ]
    return found + [
        means for name in listed if groups for means in measured(name, groups, for_groups / len(listed))
    ]


def _carried(own: Means, main: Means, points: Points, spread: float) -> Means:
    """An estimand that had little budget learns from the main one, as far as their populations are alike."""
    arms, share = len(points.scorer.shares), 1 - points.scorer.shares[0]
    # How each population's weight changes with the log odds of treatment.
    slopes = {"ate": 0, "att": 1 - share, "atc": -share, "ato": 1 - 2 * share}
    distance = np.hypot(
        (slopes[own.estimand] - slopes[main.estimand]) * spread,
        (spread**2 / 4) * ("ato" in (own.estimand, main.estimand)),
    )
    apart = distance**2 * (
        np.kron(np.diag(points.all("sd") ** 2), np.ones((arms, arms)))
        + np.kron(np.diag((_EFFECT_SD * points.all("residual_sd")) ** 2), np.eye(arms) / 2)
    )
    mine, theirs = (means.errors[NOISE] + means.errors[CLIPPING] for means in (own, main))
    if not main.known.all() or not own.known.all():
        return own
    gain = np.linalg.solve(mine + theirs + apart, mine).T
    kept = np.eye(len(gain)) - gain
    errors = {
        source: kept @ own.errors[source] @ kept.T + gain @ main.errors[source] @ gain.T
        for source in (NOISE, CLIPPING)
    }
    errors[EXTRAPOLATION] = own.errors[EXTRAPOLATION] + gain @ apart @ gain.T
    values = own.values + (gain @ (main.values - own.values).ravel()).reshape(own.values.shape)
    return replace(own, values=values, errors=own.errors | errors)
