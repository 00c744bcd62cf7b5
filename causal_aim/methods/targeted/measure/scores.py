"""The measurements that the effects are read from: each estimand's clipped score, and the sum of its weights."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.methods.targeted.additive import look_up
from causal_aim.methods.targeted.measure.arms import named
from causal_aim.methods.targeted.measure.estimands import Forecast
from causal_aim.methods.targeted.measure.population import Population
from causal_aim.methods.targeted.measure.score_rule import CONTRAST, Fitted, ScoreRule
from causal_aim.methods.targeted.measure.signals import Signals
from causal_aim.methods.targeted.measure.tails import (
    Excess,
    Tail,
    Tails,
    choose_window,
    measure_tails,
    revised,
)
from causal_aim.methods.targeted.models import Predictions
from causal_aim.methods.targeted.record import Noisy, Score, Strata
from causal_aim.methods.targeted.weights import Overlap
from causal_aim.privacy.budget import Budget
from causal_aim.tables.table import UNIT, Summable, Totals, ticks

# For u in [−1, 1], the points (u/2, c(1 − u²)) are within 1 of each other if 16c² ≤ (1 + d) / (d²(1 − d)) for all d
# in (0, 1), where d is half the gap in u. The right side is at least 11. So the score's square is measured for free.
_ARCH = 0.8


@dataclass(frozen=True, kw_only=True, eq=False)
class Scorer:
    """For one estimand. The `table`'s rows are `Fitted` with this `correction`. `strata` begin with its own."""

    table: Summable
    budget: Budget
    population: Population
    signals: Signals
    correction: Floats
    strata: tuple[Strata, ...]
    forecast: Forecast

    def measure(self, subgroup_share: float) -> list[Score]:
        """The whole table's score, and with a share for each, the named subgroups'."""
        tuning, forecast, whole = self.population.basis.plan.tuning, self.forecast, self.strata[0]
        tails = self._tails(forecast.share * tuning.tails) if self.signals.scale.clipped else None
        # Enough to know the weights' sum to within an eighth, which is dear if a rare arm makes it small.
        noise = self._heaviest(whole) * self.budget.gaussian_scale(1) / self.table.n
        least = forecast.share * tuning.weights
        for_weights = float(np.clip((8 * noise / self._expected_weight(whole)) ** 2, least, 4 * least))
        share = forecast.share * (1 - tuning.tails * bool(tails)) - for_weights

        lower, upper = (tails[0].excess(), tails[1].excess()) if tails else self._yes_or_no_excess()
        free = tuning.free_noise * self._expected_weight(whole) * math.sqrt(forecast.sampling)
        noise_per_width = self.budget.gaussian_scale(share) / self.table.n
        window, clipped = choose_window(lower, upper, noise_per_width, free, self._narrowest())

        groups, scores = self.strata if subgroup_share else self.strata[:1], []
        for group, totals in zip(groups, self._totals(groups, window), strict=True):
            # A subgroup's size is not known beforehand, so its weights get more.
            shares = (subgroup_share * 4 / 5, subgroup_share / 5) if group.subgroup else (share, for_weights)
            mean, square, weight = self._release(group, totals, window, *shares)
            if tails and not group.subgroup:
                clipped = revised(tails, window, square)
            # A subgroup holds anything from none of the whole table's excess to all of it.
            part = Noisy(clipped.value / 2, clipped.variance + clipped.value**2 / 4)
            score = Score(
                estimand=forecast.estimand,
                subgroup=group.subgroup,
                contrast=CONTRAST,
                arm_means=self._rule.arm_means,
                largest_weight=forecast.largest_weight,
                mean=mean,
                mean_square=max(square.value, 0.0),
                clipped=part if group.subgroup else clipped,
                weight=self._weight(group, weight),
            )
            scores.append(score)
        return scores

    @cached_property
    def _rule(self) -> ScoreRule:
        whole, estimand, bound = self.strata[0], self.forecast.estimand, self.forecast.largest_weight
        return ScoreRule(
            estimand=estimand,
            largest_weight=bound,
            arm_means=whole.means @ Overlap(whole).reached(estimand, bound),
        )

    @cached_property
    def _public(self) -> Predictions:
        return self.signals.models.at(self.population.positions)

    @cached_property
    def _added(self) -> Floats:
        return look_up(self.population.positions, self.correction[None])[0]

    def _totals(self, groups: tuple[Strata, ...], window: tuple[float, float]) -> list[Totals]:
        rule, (middle, half) = self._rule, _middle_and_half(window)
        heaviest = [self._heaviest(group) for group in groups]

        def sums(packed: Rows) -> Floats:
            rows = Fitted.of(packed)
            (control, treated), weights = rule(rows), rule.weights(rows)
            scores = np.clip(np.where(rows.t, treated, control), *window) / half
            # Less the point of a score of 0, which is what a row outside the group adds.
            pair = ticks(np.array([scores / 2, _ARCH * scores * (2 * middle / half - scores)]))
            return np.array(
                [
                    np.append(pair @ inside, ticks(np.minimum(weights / most, 1)) @ inside)
                    for inside, most in zip([np.ones(len(scores)), *rows.inside], heaviest, strict=False)
                ]
            )

        totals = self.table.total(sums)
        return [totals[3 * k : 3 * k + 3] for k in range(len(groups))]

    def _release(
        self, group: Strata, totals: Totals, window: tuple[float, float], share: float, for_weights: float
    ) -> tuple[Noisy, Noisy, Noisy]:
        """The clipped score's mean and mean square, and the mean weight."""
        name = named(f"of the {self.forecast.estimand.upper()}", group.subgroup)
        # Cutting the two to ticks adds less than 3 ticks.
        seen = self.budget.gaussian(f"score {name}", totals[:2], sensitivity=1 + 3 / UNIT, share=share)
        # A row adds between 0 and 1.
        weight = self.budget.gaussian(f"weights {name}", totals[2:], sensitivity=1, share=for_weights)
        (mean, arch), (middle, half) = (
            (Noisy(float(v), seen.sd**2) for v in seen.values),
            _middle_and_half(window),
        )
        square = mean * (4 * middle * half) + arch * (-(half**2) / _ARCH)
        return mean * (2 * half), square, Noisy(float(weight.values[0]), weight.sd**2) * self._heaviest(group)

    def _tails(self, share: float) -> Tails:
        rule, scale, e = self._rule, self.signals.scale, self._public.propensity
        # The tails are mostly those of the rarer arm, which has the large weights.
        rarer, weights = np.minimum(e, 1 - e), np.maximum(e, 1 - e) * rule.multiplier(e)
        added, (low, high) = self._added, self.signals.models.bounds
        residuals = np.hypot(scale.sizes, added.std())
        prior = Tail.around(
            mass=self.signals.present * float(np.mean(rarer * (1 / 2 + rarer))),
            mean=np.average(weights, weights=rarer) * (residuals @ scale.masses),
            mean_square=np.average(weights**2, weights=rarer) * (residuals**2 @ scale.masses),
            largest=rule.largest_weight * (high - low + np.abs(added).max()),
        )
        name, typical = f"tails of the {rule.estimand.upper()}", float(np.average(rarer, weights=rarer))
        return measure_tails(self.table, self.budget, name, share, rule, prior, typical)

    def _yes_or_no_excess(self) -> tuple[Excess, Excess]:
        """A row has one of four scores, so the public population shows the tails without any look."""
        public, rarest = self._public, self.signals.scale.masses.min() / 2
        residuals = [y - public.means - self._added for y in (0, 1)]
        values = np.ravel(
            [self._rule.in_each_arm(public.propensity, public.effect, *own) for own in residuals]
        )
        arms = np.array([1 - public.propensity, public.propensity])
        risks = np.clip(public.means, rarest, 1 - rarest)
        chances = self.signals.present * np.ravel([arms * (1 - risks), arms * risks]) / len(public.propensity)
        return Excess.of(-values, chances), Excess.of(values, chances)

    def _narrowest(self) -> float:
        """A tenth of the population must not hang on a few rows whose ordinary residuals are clipped."""
        overlap, forecast, scale = Overlap(self.strata[0]), self.forecast, self.signals.scale
        weights = np.minimum(overlap.unbounded_weights(forecast.estimand), forecast.largest_weight)
        large = np.quantile(
            weights, 0.9, weights=overlap.population(forecast.estimand), method="inverted_cdf"
        )
        return float(2 * large * (scale.sizes @ scale.masses)) * scale.clipped

    def _heaviest(self, strata: Strata) -> float:
        """The most that a row is expected to add to the weights' sum."""
        e = Overlap(strata).propensity
        return float(np.max(np.maximum(e, 1 - e) ** 2 * self._rule.multiplier(e)))

    def _expected_weight(self, strata: Strata) -> float:
        e = Overlap(strata).propensity
        return float(strata.size * strata.masses @ (self._rule.multiplier(e) * e * (1 - e)))

    def _weight(self, strata: Strata, seen: Noisy) -> Noisy:
        return seen.beside(self._expected_weight(strata), 1 / 2 if strata.subgroup else 1 / 4)


def _middle_and_half(window: tuple[float, float]) -> tuple[float, float]:
    return (window[1] + window[0]) / 2, (window[1] - window[0]) / 2
