"""One synthetic table, calibrated to one draw of the moments and of the effects."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.data.terms import Term, centred_design, combined, design_of, terms_of
from causal_aim.methods.targeted.models import LARGEST_LOG_ODDS
from causal_aim.methods.targeted.synthesise.outcomes import Outcomes
from causal_aim.methods.targeted.synthesise.slopes import Slopes
from causal_aim.methods.targeted.synthesise.targets import Target, correction
from causal_aim.schema.schema import Schema
from causal_aim.synthesis.tilts import Tilt

_LARGEST_WEIGHT = 20  # times its arm's mean
_FITTED, _CORRECTIONS = slice(20_000), 3
_RIDGE = 0.01  # a link falls short by this many standard deviations for each unit of its log odds
_MOST_EXPLAINED = 0.9  # of the outcome's standard deviation


@dataclass(frozen=True, kw_only=True, eq=False)
class Recipe:
    """Covariates in no order, a regression's `terms` in them, and those terms' covariances with the treatment.

    Each row has an `effect`, and a `mean` outcome over both arms at its `fitted` chance of treatment. `outcomes` is
    the distribution over all the rows.
    """

    x: Floats
    terms: Sequence[Term]
    links: Floats
    fitted: Floats
    mean: Floats
    effect: Floats
    outcomes: Outcomes
    slopes: Slopes | None = None

    @classmethod
    def of(cls, x: Floats, schema: Schema, propensity: Floats, means: Floats, outcomes: Outcomes) -> "Recipe":
        """From models that are taken as they are."""
        terms, chances, effect = terms_of(x[:, _FITTED], schema), propensity[_FITTED], means[1] - means[0]
        links = design_of(terms, x[:, _FITTED]) @ (chances - chances.mean()) / len(chances)
        mean = means[0] + propensity * effect
        return cls(
            x=x, terms=terms, links=links, fitted=propensity, mean=mean, effect=effect, outcomes=outcomes
        )

    @cached_property
    def design(self) -> Floats:
        """The centred terms, at the rows that calibrations are fitted on."""
        return centred_design(self.terms, self.x[:, _FITTED])


RecipeOf = Callable[[int, np.random.Generator], Recipe]
"""For so many rows of one copy."""


def draw_copy(
    recipe: Recipe, *, treated_share: float, targets: Sequence[Target], rng: np.random.Generator
) -> Rows:
    """The first target is met exactly, and the others as nearly as the outcome's bounds allow."""
    propensity, outcomes = _plain_logistic(recipe, treated_share), recipe.outcomes
    t = rng.random(len(propensity)) < propensity

    effect = recipe.effect + correction(recipe.x, propensity, recipe.effect, targets)
    # Noisy coefficients can make the means vary more than the outcomes themselves do.
    wanted = recipe.mean - recipe.mean.mean()
    wanted = outcomes.mean + wanted * min(_MOST_EXPLAINED * outcomes.sd / max(wanted.std(), 1e-300), 1)
    outcomes = outcomes.fitted(wanted + (t - recipe.fitted) * effect)
    (low, high), offsets = outcomes.limits, np.arange(2)[:, None] - recipe.fitted
    among = targets[0].weights(recipe.x, propensity)

    def in_each_arm(mean: Floats) -> Floats:
        def shifted(shift: float) -> Floats:
            return np.clip(mean + offsets * (effect + shift), low, high)

        return shifted(_shift(shifted, targets[0].value, among, high - low))

    if recipe.slopes:
        wanted = wanted + recipe.slopes.change(recipe.x, propensity, wanted + offsets * effect, _FITTED)
    # Clipping the means to what the outcome allows moves its links to the terms, so move them back.
    mean, projection = (
        wanted,
        np.linalg.pinv(recipe.design @ recipe.design.T, hermitian=True, rcond=1e-6) @ recipe.design,
    )
    for _ in range(_CORRECTIONS):
        control, treated = in_each_arm(mean)
        lost = wanted - control - recipe.fitted * (treated - control)
        change = combined(recipe.terms, projection @ lost[_FITTED], recipe.x)
        mean = mean + change - change.mean() + lost.mean()
    means = np.choose(t, in_each_arm(mean))
    return Rows(recipe.x, t, outcomes.fitted(means).settled(means).draw(means, rng))


def chance_limits(share: float) -> tuple[float, float]:
    """An analysis of a copy needs both arms throughout."""
    return share / _LARGEST_WEIGHT, 1 - (1 - share) / _LARGEST_WEIGHT


def _plain_logistic(recipe: Recipe, share: float) -> Floats:
    """The chances of most entropy that give each term its covariance with the treatment.

    A plain logistic propensity is then right for the copy, so any doubly robust analysis finds its effect.
    """
    arms = np.array([1 - share, share])
    tilt = Tilt.fitted(
        arms, recipe.links, np.arange(2.0), recipe.design, np.zeros((2, 1)), _RIDGE * arms.prod()
    )
    log_odds, limits = combined(recipe.terms, tilt.slopes, recipe.x), chance_limits(share)
    reach = np.abs(log_odds).max() + LARGEST_LOG_ODDS
    shift = brentq(lambda a: expit(log_odds + a).clip(*limits).mean() - share, -reach, reach, xtol=1e-4)
    return expit(log_odds + shift).clip(*limits)


def _shift(means: Callable[[float], Floats], effect: float, among: Floats, width: float) -> float:
    """The change to every row's effect after which the arms' clipped `means` differ by `effect`."""

    def gap(shift: float) -> float:
        control, treated = means(shift)
        return float(np.average(treated - control, weights=among)) - effect

    if abs(first := gap(0)) <= 1e-9 * width:
        return 0.0
    for reach in -first * 4.0 ** np.arange(1, 12):
        if gap(reach) * first <= 0:
            return float(brentq(gap, 0, reach, xtol=1e-6 * abs(first)))
    return float(reach)
