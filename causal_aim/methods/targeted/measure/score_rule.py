"""An estimand's doubly robust score, as a function of one row. All that it holds is public."""

from dataclasses import dataclass

import numpy as np

from causal_aim.data.rows import Floats, Rows
from causal_aim.methods.targeted.additive import look_up
from causal_aim.methods.targeted.models import Models, Predictions
from causal_aim.methods.targeted.weights import membership, multiplier, tilt

CONTRAST = np.array([-1.0, 1.0])

_ARMS = np.array([[False], [True]])


@dataclass(frozen=True, kw_only=True, eq=False)
class ScoreRule:
    """`correction` is added to the outcome model. The contrast of `arm_means` is subtracted, to centre the score."""

    estimand: str
    largest_weight: float
    models: Models
    correction: Floats
    arm_means: Floats

    def multiplier(self, propensity: Floats) -> Floats:
        return multiplier(self.estimand, propensity, self.largest_weight)

    def added(self, fitted: Predictions) -> Floats:
        return look_up(fitted.positions, self.correction[None])[0]

    def in_each_arm(self, fitted: Predictions, residuals: Floats) -> Floats:
        """A row's score in each arm, if it had these residuals there before the correction."""
        e, h = fitted.propensity, self.multiplier(fitted.propensity)
        counted = np.array([membership(self.estimand, np.broadcast_to(arm, e.shape), e) for arm in _ARMS])
        # A row whose weight is bounded counts for less in the model's part too, so both are about one population.
        reach = counted * h * e * (1 - e) / tilt(self.estimand, e)
        return reach * (fitted.effect - CONTRAST @ self.arm_means) + (_ARMS - e) * h * (
            residuals - self.added(fitted)
        )

    def with_chances(self, rows: Rows) -> tuple[Floats, Floats]:
        """The score that each row's residual would have in each arm, and its chance of that arm."""
        fitted = self.models.predict(rows.x)
        chances = np.array([1 - fitted.propensity, fitted.propensity])
        return self.in_each_arm(fitted, fitted.residuals(rows)[1]), chances

    def __call__(self, rows: Rows) -> tuple[Floats, Floats]:
        """Each row's score, and its part of the weight that the scores' sum is divided by."""
        scores, (_, e) = self.with_chances(rows)
        return np.where(rows.t, scores[1], scores[0]), (rows.t - e) ** 2 * self.multiplier(e)
