"""The propensity and outcome models of a version 1 release."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from causal_aim.arrays import Floats
from causal_aim.methods.targeted.additive import Layout, Positions, look_up


@dataclass(frozen=True, eq=False)
class Predictions:
    propensity: Floats
    control: Floats
    treated: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """`tables` give the log odds of treatment, a baseline b and an effect τ: arm t has mean b + (t − p) τ.

    Outcomes are in standard units, (y − centre) / spread, and p is `treated_share`. Means are kept within `limits`,
    and no row's inverse-propensity weight exceeds `largest_weight` times its arm's mean weight.
    """

    layout: Layout
    tables: Floats
    centre: float
    spread: float
    treated_share: float
    largest_weight: float
    limits: tuple[float, float]

    def predict(self, positions: Positions) -> Predictions:
        log_odds, baseline, effect = look_up(positions, self.tables)
        return self._bounded(log_odds, *self._arms(baseline, effect))

    def _arms(self, baseline: Floats, effect: Floats) -> tuple[Floats, Floats]:
        return baseline - self.treated_share * effect, baseline + (1 - self.treated_share) * effect

    def _bounded(self, log_odds: Floats, control: Floats, treated: Floats) -> Predictions:
        return Predictions(
            np.clip(
                expit(log_odds),
                self.treated_share / self.largest_weight,
                1 - (1 - self.treated_share) / self.largest_weight,
            ),
            np.clip(control, *self.limits),
            np.clip(treated, *self.limits),
        )
