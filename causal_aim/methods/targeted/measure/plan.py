"""How large the models are and how the budget is shared, from public numbers alone."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from causal_aim.methods.targeted.measure.emphasis import Emphasis
from causal_aim.methods.targeted.measure.tuning import Tuning
from causal_aim.schema.schema import Schema


@dataclass(frozen=True, kw_only=True)
class Plan:
    """n is the number of rows that the models are fitted on, and μ is the whole budget as Gaussian DP.

    `crest` is the product of the two residuals' limits, each in standard deviations. A rare arm or a long tail
    raises it, and all noise with it. It is 1 until the first steps have measured it. `balanced` arms, which were
    randomised or look alike, get no propensity model. `rare` is set once an arm is found to be rare. From an `ample`
    signal on, a table of any size counts as large.
    """

    schema: Schema
    n: int
    mu: float
    emphasis: Emphasis
    crest: float = 1.0
    balanced: bool = False
    rare: bool = False
    ample: float = math.inf

    @property
    def tuning(self) -> Tuning:
        return self.emphasis.tuning

    @cached_property
    def signal(self) -> float:
        """nμ/√d, over the least at which adjusting pays. The noise on each covariate's links is its inverse."""
        return self.n * self.mu / math.sqrt(max(len(self.schema.covariates), 1)) / self.tuning.least_signal

    @cached_property
    def overall_signal(self) -> float:
        """The same, with the steps that do not grow with the covariates, which cost about as much as 25 more."""
        count = len(self.schema.covariates)
        return self.signal * math.sqrt(count / (count + 25))

    @property
    def adjusts(self) -> bool:
        return self.overall_signal >= 1

    @cached_property
    def affordable_features(self) -> float:
        """The noise on the bias of k features grows as k^1.5 / (nμ)². This k keeps it below the sampling error."""
        return self.tuning.features * self.n * (min(self.mu, 1) ** 2 / self.crest) ** (2 / 3)

    @property
    def residual_slope(self) -> float:
        """The part of their response that clipped residuals keep. It tends to 1 as the table grows."""
        room = 4 * self.affordable_features / self.tuning.most_features
        return 1 - self.tuning.lost_slope / math.sqrt(max(room, 1))

    @cached_property
    def bins(self) -> int:
        """Of each histogram. A bin's errors from its noise and from its width are alike at a cube root."""
        return round(np.clip(7 * self.signal ** (1 / 3), 2, 24))

    @property
    def cells(self) -> int:
        """Of each number, for the models. Confounding within a cell stays."""
        return min(self.bins**2 // 2 + 12, 128)

    @property
    def zooms(self) -> int:
        """Histograms of each column, each one on the quantiles that the last ones found."""
        return 2 + (self.signal > 3)

    @property
    def large(self) -> bool:
        """Whether the models go down to single cells and far values, whose bias would outgrow the sampling error.

        In a smaller table, or with less signal, a fit along such rare shapes diverges.
        """
        return (self.signal > 30 and self.n >= 50_000) or self.signal >= self.ample

    @property
    def rounds(self) -> int:
        """A rare arm's log odds have far to go, so a table that is large enough to show the gap gets more."""
        usual = math.log(24 * self.signal, 4)
        return int(max(np.clip(usual, 2, 5), 7 * self.large, self.rare * min(2 * usual - 4, 8)))

    def picks_before(self, number: int) -> bool:
        """Whether features may be added before that round. A large table's last rounds let them settle."""
        return not self.balanced and 1 < number <= self.rounds - 3 * self.large

    @property
    def product_limit(self) -> float:
        """Where a product of two lines is clipped. Its tails are far longer than a line's."""
        return math.inf if self.large else self.tuning.feature_limit

    @property
    def marginal_share(self) -> float:
        """It falls no further, since the copies' marginals gain by more accuracy than the models need."""
        if not self.adjusts:
            return self.emphasis.small_marginals
        return self.tuning.marginals * float(np.clip(3 / math.sqrt(self.signal), 0.6, 1.6))

    @property
    def for_subgroups(self) -> float:
        return self.tuning.subgroup * min(len(self.schema.subgroups), 3)

    @property
    def for_regression(self) -> float:
        """With less signal, its noise would exceed the models' bias, which is slight for a yes/no outcome.

        It gives way to named subgroups.
        """
        worthwhile = self.signal > 25 and not self.schema.outcome.binary
        return self.emphasis.regression * (1 - 2 * self.for_subgroups) * worthwhile

    def accurate(self, share: float) -> float:
        """The share of a step that needs only a fixed accuracy."""
        return share * float(np.clip(2 * self.overall_signal ** (-3 / 4), 1 / 4, 2))

    def gradient_shares(self, number: int, features: int, remaining: float) -> tuple[float, float]:
        """The propensity's and the outcome's in one round. Later rounds get more, since their features are final."""
        tuning, triangle = self.tuning, self.rounds * (self.rounds + 1)
        to_come = 1 - number * (number - 1) / triangle
        left = remaining - 3 * tuning.effects - 4 * self.accurate(tuning.leftover) - self.for_subgroups
        links, part = self.emphasis.links * max(left, 0) * (number == 1), self.emphasis.outcome_part
        both = (
            2
            * tuning.gradients
            * self.effort(features, left - links - self.for_regression, to_come)
            * number
            / triangle
        )
        return links + (1 - part) * both * (not self.balanced), part * both

    def effort(self, features: int, left: float, to_come: float) -> float:
        """The factor on the gradients' shares that gives the least noise, in the models and the scores together."""
        tuning, factors = self.tuning, np.geomspace(1 / 16, 2, 32)
        for_scores = left - tuning.gradients * to_come * factors
        models = (features / self.affordable_features) ** 3 / factors**2
        scores = (tuning.score_priority * self.crest / self.mu) ** 2 / self.n / np.maximum(for_scores, 1e-9)
        allowed = for_scores >= min(tuning.scores, left / 2)
        return float(factors[np.argmin(np.where(allowed, models + scores, np.inf))])
