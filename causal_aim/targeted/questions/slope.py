"""A dose's adjusted slope, as in a partially linear model: E[d y] / E[d²], where each is less its mean given x.

Let the rows above their expected dose be one arm and those below it another, each weighted by |d|. The slope is then
the ratio of the arms' difference in y to that in d, so the engine measures it as it does any other contrast.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.questions import Bounds, Score
from causal_aim.targeted.questions.arm_means import ArmMeans
from causal_aim.targeted.questions.regressions import Regression, added


@dataclass(frozen=True, kw_only=True, eq=False)
class Slope:
    """The dose is the last response of its `bands`, and `size` is the mean of |d|.

    Each outcome is taken less its `guess` of the slope times d, so that what is left is small.
    """

    bands: ArmMeans
    guesses: Floats
    size: float
    seen: float = 1.0

    @property
    def regressions(self) -> Sequence[Regression]:
        return self.bands.regressions

    @property
    def shares(self) -> Floats:
        return np.full(2, 1 / 2)

    def centres(self, contrasts: Sequence[Floats]) -> Floats:
        """As if d were normal."""
        return np.outer(np.r_[0 * self.guesses, self.size * math.pi / 2], [-1, 1])

    def left(self, rows: Rows, indices: Sequence[Floats], contrasts: Sequence[Floats]) -> Floats:
        """Of each response, by its mean given the covariates alone and by its guess. The last is d."""
        e = self.bands.propensity.chances(indices[0])
        each = zip(self.bands.outcomes, indices[1:], contrasts[1:], strict=False)
        deviations = np.vstack(
            [m.sd * m.residuals(rows, g.clip(*m.limits) + added(e * arms[0][:, None])) for m, g, arms in each]
        )
        seen = ~np.isnan([mean.value(rows) for mean in self.bands.outcomes])
        return seen * (deviations - np.r_[self.guesses, 0][:, None] * deviations[-1])

    def score(
        self,
        rows: Rows,
        indices: Sequence[Floats],
        contrasts: Sequence[Floats],
        estimand: str,
        bounds: Bounds,
    ) -> Score:
        left = self.left(rows, indices, contrasts)
        d, arm = left[-1], 1 * (left[-1] > 0)
        residuals = left - self.centres(contrasts)[:, arm]
        unbounded = [
            ~np.isnan(mean.value(rows))
            * (2 * np.abs(d) / self.size)
            / self.bands.chances_seen(j, indices, contrasts)[rows.arm, np.arange(len(rows))]
            for j, mean in enumerate(self.bands.outcomes)
        ]
        weights = np.minimum(bounds.trust * np.array(unbounded), bounds.largest)
        return Score(
            arm=arm,
            members=np.ones_like(residuals),
            reach=np.broadcast_to(bounds.trust, residuals.shape),
            baseline=np.zeros_like(residuals),
            weights=weights[:, None] * (arm == np.arange(2)[:, None]),
            residuals=residuals,
        )

    def typical_weights(self, estimand: str) -> Floats:
        return 1 / self.shares
