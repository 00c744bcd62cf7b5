"""An estimand's doubly robust score, as a function of one row."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Bools, Floats
from causal_aim.compiled import ordered_kernel
from causal_aim.data.rows import Rows
from causal_aim.methods.targeted.additive import look_up
from causal_aim.methods.targeted.models import Models
from causal_aim.methods.targeted.weights import multiplier
from causal_aim.schema.where import Where

CONTRAST = np.array([-1.0, 1.0])
_ESTIMANDS = ("ate", "att", "atc", "ato")


@dataclass(frozen=True, eq=False)
class Fitted:
    """All that any score needs of some rows. `inside` is 1 for those in each named subgroup."""

    t: Bools
    residuals: Floats
    propensity: Floats
    effect: Floats
    inside: Floats

    @staticmethod
    def pack(rows: Rows, models: Models, correction: Floats, subgroups: Sequence[Where]) -> Rows:
        """As plain columns, for a table to keep. The `correction` is added to the outcome model."""
        fitted = models.predict(rows.x)
        residuals = fitted.residuals(rows)[1] - look_up(fitted.positions, correction[None])[0]
        inside = [where.mask(rows.x) for where in subgroups]
        return Rows(np.vstack([fitted.propensity, fitted.effect, *inside]), rows.t, residuals)

    @classmethod
    def of(cls, packed: Rows) -> "Fitted":
        return cls(packed.t, packed.y, packed.x[0], packed.x[1], packed.x[2:])


@dataclass(frozen=True, kw_only=True, eq=False)
class ScoreRule:
    """All that it holds is public. The contrast of `arm_means` is subtracted, to centre the score."""

    estimand: str
    largest_weight: float
    arm_means: Floats

    def multiplier(self, propensity: Floats) -> Floats:
        return multiplier(self.estimand, propensity, self.largest_weight)

    def in_each_arm(self, propensity: Floats, effect: Floats, control: Floats, treated: Floats) -> Floats:
        """A row's score in each arm, if it had these residuals there."""
        assert len(propensity) == len(effect) == len(control) == len(treated), "the kernel does not check"
        scores, which = np.empty((2, len(propensity))), _ESTIMANDS.index(self.estimand)
        columns = map(np.ascontiguousarray, (propensity, effect, control, treated))
        _score(which, self.largest_weight, float(CONTRAST @ self.arm_means), tuple(columns), scores)
        return scores

    def __call__(self, rows: Fitted) -> Floats:
        """The score that each row's own residual would have in each arm."""
        return self.in_each_arm(rows.propensity, rows.effect, rows.residuals, rows.residuals)

    def weights(self, rows: Fitted) -> Floats:
        """Each row's part of the weight that the scores' sum is divided by."""
        return (rows.t - rows.propensity) ** 2 * self.multiplier(rows.propensity)


@ordered_kernel
def _score(which: int, largest: float, centre: float, columns: tuple[Floats, ...], scores: Floats) -> None:
    """`tilt` and `h` are those of `weights.py`. Given the covariates, the mean of `counted` is the tilt."""
    for arm in range(2):
        chances, effects, residuals, out = columns[0], columns[1], columns[2 + arm], scores[arm]
        for i in range(len(out)):
            e = chances[i]
            tilt = 1.0 if which == 0 else e if which == 1 else 1 - e if which == 2 else e * (1 - e)
            counted = 1.0 if which == 0 else arm if which == 1 else 1 - arm if which == 2 else (arm - e) ** 2
            h = min(tilt / (e * (1 - e)), largest / max(e, 1 - e))
            # A row whose weight is bounded counts for less in the model's part too, so both are about one population.
            out[i] = counted * h * e * (1 - e) / tilt * (effects[i] - centre) + (arm - e) * h * residuals[i]
