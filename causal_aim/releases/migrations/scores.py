"""The effects of `targeted`'s design 2: the models' means, corrected by a measured score.

A group's `strata` are bands of the fitted log odds. An estimand without a score of its own was carried along them.
"""

import numpy as np
from scipy.special import expit

from causal_aim.arrays import Floats
from causal_aim.releases.migrations.fields import Fields, shaped
from causal_aim.releases.migrations.two_arms import Arms, Effect, ratio_inflation, too_few
from causal_aim.releases.plain import require
from causal_aim.releases.release import Release
from causal_aim.targeted.record import CLIPPING, CONFOUNDING, EXTRAPOLATION, NOISE, SAMPLING

_WEAK = 0.15  # of a population, for which an arm is scarce
_ALIKE = (
    "This estimate is unadjusted for confounding: the arms look alike, and n and epsilon are so small that weighting "
    "would add more error than it could remove. The interval allows only for as much imbalance as the noise "
    "could hide."
)
_GUESS = (
    "Overlap is weak: the release did not measure both arms in most of this population, so any figure would be the "
    "outcome model's guess."
)


def confounding(imbalance: float, arms: Arms, estimand: str) -> float:
    """The squared bias, if the outcome were wholly set by a covariate on which the arms differ so much."""
    return float(imbalance * arms.mixture(estimand)[::-1] @ np.sqrt(arms.variances)) ** 2


def scored(outcome: Fields, strata: Fields, estimand: str, arms: Arms, release: Release) -> Effect:
    adjustment, n, bands = outcome.adjustment, release.n, len(strata.log_odds)
    scores = [score for score in adjustment.scores if score.subgroup == strata.subgroup]
    score = next((score for score in scores if score.estimand == estimand), scores[0])
    weight, weight_sd, bound = score.weight.value, np.sqrt(score.weight.variance), score.largest_weight
    require(np.abs(shaped(score.contrast, "scores", 2)).max() == 1 and bound > 0, "scores")
    if too_few(arms.masses.min(), arms.mass_sd, n) or weight < 2.5 * weight_sd or weight <= 0:
        return Effect.unknown(release)

    e, masses = expit(strata.log_odds), shaped(strata.masses, "strata", bands)
    tilts = {"ate": np.ones(bands), "att": e, "atc": 1 - e, "ato": e * (1 - e)}
    target = _shares(masses * tilts[estimand])
    reached = _shares(masses * np.minimum(tilts[score.estimand], bound * np.minimum(e, 1 - e)))
    centred = strata.log_odds - _shares(masses * tilts["ato"]) @ strata.log_odds
    moves, slope = (target - reached) * centred, adjustment.effect_slope
    gross = abs(moves @ (centred > 0)) + abs(moves @ (centred <= 0))
    residual = (score.mean.value + score.clipped.value) / weight
    means = score.arm_means + shaped(strata.means, "strata", 2, bands) @ (target - reached)
    means += score.contrast * (residual + moves.sum() * slope.value) / (score.contrast @ score.contrast)

    # Where an arm is scarce, the effect is known only as well as that arm's few rows give their mean.
    needed = {"att": 1 - e, "atc": e, "ato": np.ones(bands)}.get(estimand, np.minimum(e, 1 - e))
    scarce = needed * (needed < arms.shares.min() / 5)
    weak = target @ (scarce > 0)
    rows = max(n * (strata.size * masses @ scarce - 2 * weight_sd / bound), 1)
    doubt = min(1 / rows + score.mean.variance * (n / bound / adjustment.residual_sd / rows) ** 2, 1)

    part = min(max(strata.size / arms.present, 1 / n), 1)
    left = adjustment.remainder.in_model**2 + adjustment.remainder.outside**2
    errors = {
        SAMPLING: score.mean_square / n / weight**2,
        NOISE: (score.mean.variance + (residual * weight_sd) ** 2)
        * ratio_inflation(weight, weight_sd)
        / weight**2,
        CLIPPING: score.clipped.variance / weight**2,
        CONFOUNDING: left / (masses @ tilts["ato"]) ** 2 / part
        + confounding(outcome.imbalance, arms, estimand),
        EXTRAPOLATION: max(
            gross**2 * slope.variance, (weak * adjustment.residual_sd) ** 2 * doubt * (weak > _WEAK)
        ),
    }

    balanced = bool(outcome.imbalance) or release.schema.treatment.randomised
    carried = score.estimand != estimand and not balanced
    sizes = {"ate": 1, "att": arms.shares[1], "atc": arms.shares[0], "ato": arms.shares.min()}
    far = (target - reached).clip(0).sum() > 1 / 2 or sizes[score.estimand] < 0.05 * sizes[estimand]
    guess = bool((carried and far) or (doubt == 1 and weak > 1 / 2))
    # The analysis has its own note on the arms that are `unreached`.
    sides = np.array([scarce @ (e > 1 / 2), scarce @ (e <= 1 / 2)]) > 0
    unreached, notes = weak * sides * (weak > _WEAK and not balanced), [_ALIKE] * bool(outcome.imbalance)
    if guess and not unreached.any():
        other = "ato" if adjustment.scores[0].estimand == estimand else adjustment.scores[0].estimand
        notes = [_GUESS + f" Try the {other} instead." * (other != estimand)]
    return Effect(
        value=means[1] - means[0],
        errors=errors,
        known=not guess,
        unreached=tuple(unreached),
        notes=tuple(notes),
    )


def _shares(values: Floats) -> Floats:
    return values / values.sum()
