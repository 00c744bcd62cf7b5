"""An effect as the contrast of the arms' adjusted means: the model's means, corrected by a measured score."""

from dataclasses import replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.methods.targeted.analyse.unadjusted import confounding
from causal_aim.methods.targeted.estimate import (
    CLIPPING,
    CONFOUNDING,
    EXTRAPOLATION,
    NOISE,
    SAMPLING,
    Estimate,
    ratio_inflation,
    too_few,
)
from causal_aim.methods.targeted.record import OutcomeRecord, Score
from causal_aim.methods.targeted.weights import Overlap
from causal_aim.schema.schema import Schema

_TREATED_LESS_CONTROL = np.array([-1.0, 1.0])
_WEAK = 0.15  # overlap is called weak if an arm is scarce for more than this share of the population
_FEW = 0.05  # no effect is carried over from less than this part of the population that is asked about
_ALIKE = (
    "This estimate is unadjusted for confounding: the arms look alike, and n and epsilon are so small that weighting "
    "would add more error than it could remove. The interval allows only for as much imbalance as the noise "
    "could hide."
)


class Adjusted:
    def __init__(self, outcome: OutcomeRecord, schema: Schema, n: int) -> None:
        assert outcome.adjustment
        self._adjustment, self._arms, self._imbalance = outcome.adjustment, outcome.arms[0], outcome.imbalance
        self._balanced, self._schema, self._n = (
            bool(outcome.imbalance) or schema.treatment.randomised,
            schema,
            n,
        )
        self._overlaps = {strata.subgroup: Overlap(strata) for strata in outcome.adjustment.strata}
        self.effect_variation = outcome.adjustment.effect_variation

    def estimate(self, estimand: str, subgroup: str | None) -> Estimate:
        score, overlap, arms = self._score(estimand, subgroup), self._overlaps[subgroup], self._arms
        weight, weight_sd = score.weight.value, score.weight.variance**0.5
        if too_few(arms.masses.min(), arms.mass_sd, self._n) or weight < 2.5 * weight_sd or weight <= 0:
            return Estimate.unknown(self._schema.outcome.bounds[1] - self._schema.outcome.bounds[0])

        target, reached = overlap.population(estimand), overlap.reached(score.estimand, score.largest_weight)
        net, gross = map(float, overlap.distance(target, reached))
        slope, remainder = self._adjustment.effect_slope, self._adjustment.remainder
        residual = (score.mean.value + score.clipped.value) / weight
        modelled = score.arm_means + overlap.strata.means @ (target - reached)
        means = _corrected(modelled, score.contrast, residual + net * slope.value)

        # The same leftover can weigh more on a part of the rows than on all of them.
        part = min(max(overlap.strata.size / arms.present, 1 / self._n), 1)
        inflation = ratio_inflation(weight, weight_sd) / weight**2
        errors = {
            SAMPLING: score.mean_square / self._n / weight**2,
            NOISE: (score.mean.variance + residual**2 * score.weight.variance) * inflation,
            CLIPPING: score.clipped.variance / weight**2,
            CONFOUNDING: (remainder.in_model**2 + remainder.outside**2) / overlap.information**2 / part
            + confounding(self._imbalance, arms, estimand),
            EXTRAPOLATION: max(gross**2 * slope.variance, self._unreached(estimand, score, overlap)),
        }
        estimate = Estimate(value=float(_TREATED_LESS_CONTROL @ means), errors=errors)
        return replace(estimate, notes=self._notes(estimand, score, overlap))

    def is_guess(self, estimand: str, subgroup: str | None) -> bool:
        """Whether most of the population is not among the people measured, or shows nothing of one arm."""
        score, overlap = self._score(estimand, subgroup), self._overlaps[subgroup]
        if score.estimand != estimand and not self._balanced:
            unmeasured = overlap.population(estimand) - overlap.reached(score.estimand, score.largest_weight)
            p = self._arms.treated_share
            sizes = {"ate": 1, "att": p, "atc": 1 - p, "ato": min(p, 1 - p)}
            if unmeasured.clip(0).sum() > 1 / 2 or sizes[score.estimand] < _FEW * sizes[estimand]:
                return True
        hidden = self._scarce_error(estimand, score, overlap) == 1
        return hidden and self._weak_share(estimand, overlap) > 1 / 2

    def diagnostics(self, estimand: str, subgroup: str | None) -> dict[str, float]:
        score, overlap = self._score(estimand, subgroup), self._overlaps[subgroup]
        found = {"weak_overlap_share": self._weak_share(estimand, overlap)}
        if score.estimand == estimand:
            found["bounded_weight_share"] = overlap.bounded_share(estimand, score.largest_weight)
        return found

    def _score(self, estimand: str, subgroup: str | None) -> Score:
        """The estimand's own, or else the first of the group's."""
        scores = [score for score in self._adjustment.scores if score.subgroup == subgroup]
        return next((score for score in scores if score.estimand == estimand), scores[0])

    def _weak_share(self, estimand: str, overlap: Overlap) -> float:
        return float(overlap.population(estimand) @ (overlap.scarce(estimand, self._arms.treated_share) > 0))

    def _unreached(self, estimand: str, score: Score, overlap: Overlap) -> float:
        """Where overlap is weak, the effect is known only as well as the scarce arm's rows there give their mean.

        Noise may hide that there are none. The effect is then taken to be within a standard deviation of the model's.
        """
        weak = self._weak_share(estimand, overlap)
        return (
            weak**2
            * self._adjustment.residual_sd**2
            * self._scarce_error(estimand, score, overlap)
            * (weak > _WEAK)
        )

    def _scarce_error(self, estimand: str, score: Score, overlap: Overlap) -> float:
        """The variance of that mean, over a residual's. It is 1 at most."""
        scarce = (
            overlap.strata.size * overlap.strata.masses @ overlap.scarce(estimand, self._arms.treated_share)
        )
        rows = max(self._n * (scarce - 2 * score.weight.variance**0.5 / score.largest_weight), 1)
        noise = score.mean.variance * (self._n / score.largest_weight / self._adjustment.residual_sd) ** 2
        return float(min(1 / rows + noise / rows**2, 1))

    def _notes(self, estimand: str, score: Score, overlap: Overlap) -> tuple[str, ...]:
        if self._balanced:
            return (_ALIKE,) * bool(self._imbalance)
        notes = []
        if score.estimand != estimand:
            notes.append(
                f"The budget went to the {score.estimand.upper()}, so this effect is carried over from it along the "
                "chance of treatment. A holder can list the estimands that matter in the schema."
            )
        if (weak := self._weak_share(estimand, overlap)) > _WEAK:
            notes.append(
                f"Overlap is weak: about {weak:.0%} of this population has almost no chance of one arm, so its effect "
                "rests partly on the outcome model. The overlap-weighted effect, ato, does not."
            )
        return tuple(notes)


def _corrected(means: Floats, contrast: Floats, change: float) -> Floats:
    """The nearest means whose contrast is larger by `change`."""
    return means + contrast * change / (contrast @ contrast)
