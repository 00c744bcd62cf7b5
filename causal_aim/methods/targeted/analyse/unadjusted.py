"""The effect from a table too small to adjust: the contrast of the arms' own means."""

import numpy as np

from causal_aim.methods.targeted.estimate import (
    CLIPPING,
    CONFOUNDING,
    NOISE,
    SAMPLING,
    Estimate,
    ratio_inflation,
    too_few,
)
from causal_aim.methods.targeted.record import Arms, OutcomeRecord
from causal_aim.schema.schema import Schema

_NOTE = (
    "This estimate is unadjusted: n and epsilon are too small to adjust for the covariates. It is the difference of "
    "the arms' means, for every estimand. The interval allows only for as much confounding as the most unbalanced "
    "covariate could give."
)


def confounding(imbalance: float, arms: Arms, estimand: str) -> float:
    """The squared bias, if the outcome were wholly set by a covariate on which the arms differ so much.

    Each arm's mean would be off by its own spread, times its distance from the estimand's population.
    """
    p = arms.treated_share
    distances = imbalance * np.array(
        {"ate": (p, 1 - p), "att": (1, 0), "atc": (0, 1), "ato": (1 - p, p)}[estimand]
    )
    return float(distances @ np.sqrt(arms.variances)) ** 2


class Unadjusted:
    def __init__(self, outcome: OutcomeRecord, schema: Schema, n: int) -> None:
        self._outcome, self._schema, self._n = outcome, schema, n

    @property
    def effect_variation(self) -> float:
        """Nothing was measured, so effects may vary as much as outcomes do."""
        return self._outcome.arms[0].spread

    def estimate(self, estimand: str, subgroup: str | None) -> Estimate:
        outcome, (low, high) = self._outcome, self._schema.outcome.bounds
        arms = next(arms for arms in outcome.arms if arms.subgroup == subgroup)
        if too_few(arms.masses.min(), arms.mass_sd, self._n):
            return Estimate.unknown(high - low)
        # In an exponential tail, a row past the window lies one standard deviation beyond it on average.
        room = np.array([outcome.window[0] - low, high - outcome.window[1]])
        excess = np.minimum(np.sqrt(arms.variances)[:, None], room / 2) * arms.beyond / arms.masses[:, None]
        means = arms.means + excess[:, 1] - excess[:, 0]
        errors = {
            SAMPLING: np.sum(arms.variances / arms.masses) / self._n,
            NOISE: arms.noise @ [ratio_inflation(mass, arms.mass_sd) for mass in arms.masses],
            CLIPPING: np.sum(excess**2),
            CONFOUNDING: confounding(outcome.imbalance, arms, estimand),
        }
        confounded = self._schema.covariates and not self._schema.treatment.randomised
        return Estimate(value=float(means[1] - means[0]), errors=errors, notes=(_NOTE,) * bool(confounded))
