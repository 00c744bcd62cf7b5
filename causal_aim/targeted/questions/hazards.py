"""A censored time's two proportional hazards regressions: of its event, and of its censoring."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.questions.life_table import LifeTable
from causal_aim.targeted.questions.regressions import Choice, Mean

_LARGEST_LOG_RATIO = 4.0  # of a row's hazard to the pooled one
_MOST_EXPECTED = 4.0  # events: a row that outlasts more adds no more to a regression's residual
_STEEPEST = 4.0  # times the pooled slope of a residual, so that the frailest rows do not rule the fit
_LEAST_SHARE = 1e-3  # of the rows: fewer events, or censored times, are scaled as if they were so many


@dataclass(frozen=True, kw_only=True, eq=False)
class FollowUp:
    """A row's `time` and `event` are at these places among its outcomes. Nothing past the `knots` is used.

    The two `regressions` are at these places among all. The `table` is pooled, and the `baseline` a middling row's.
    """

    time: int
    event: int
    regressions: tuple[int, int]
    table: LifeTable
    baseline: LifeTable
    knots: Floats

    @property
    def horizon(self) -> float:
        return float(self.knots[-1])

    @cached_property
    def events(self) -> float:
        """Their share of the rows."""
        return max(float(self.table.observed(self.knots[-1:])[0]), _LEAST_SHARE)

    @cached_property
    def censored(self) -> float:
        return max(float(self.table.censored[self.table.times < self.horizon].sum()), _LEAST_SHARE)

    @property
    def units(self) -> Floats:
        """Of each regression's index, in log hazards. A larger one of the event's is a longer life."""
        return np.array([-1, 1]) / np.sqrt([self.events, self.censored])

    def ratios(self, which: int, index: Floats) -> Floats:
        """Of a row's hazard to the baseline."""
        return np.exp((self.units[which] * index).clip(-_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO))

    def given(self, covariance: Floats) -> "FollowUp":
        own = covariance[np.ix_(self.regressions, self.regressions)] * np.outer(self.units, self.units)
        return replace(self, baseline=self.table.baseline(own))

    def of(self, rows: Rows) -> tuple[Floats, Floats]:
        """Each row's time up to the horizon, and whether its event was then. Both are blank if one is."""
        times = rows.outcomes[self.time]
        return np.minimum(times, self.horizon), rows.outcomes[self.event] * (times <= self.horizon)

    def completed(self, rows: Rows) -> Floats:
        """Each row's time, or its mean if it was censored, whatever the covariates."""
        times, events = self.of(rows)
        return np.where(events == 0, self.table.expected(times, self.horizon), times)


def _martingale(happened: Floats, hazard: Floats, ratios: Floats, share: float) -> Floats:
    """With a variance of about 1. Its slope grows with a row's hazard, so a frail row counts for less."""
    residuals = np.nan_to_num(happened - np.minimum(hazard * ratios, _MOST_EXPECTED))
    return residuals * np.minimum(_STEEPEST / ratios, 1) / math.sqrt(share)


@dataclass(frozen=True, kw_only=True, eq=False)
class Hazard(Mean):
    """The event's regression. Its `sd` makes the index about the change in the restricted mean time."""

    follow_up: FollowUp

    @property
    def limits(self) -> Floats:
        return np.array([-1, 1]) * _LARGEST_LOG_RATIO * math.sqrt(self.follow_up.events)

    def residuals(self, rows: Rows, index: Floats) -> Floats:
        own, (times, events) = self.follow_up, self.follow_up.of(rows)
        exposed = times - events * own.table.outcome.integer / 2  # a whole time's event is midway in its step
        return -_martingale(events, own.baseline.hazard(exposed), own.ratios(0, index), own.events)

    def given(self, covariance: Floats) -> "Hazard":
        return replace(self, follow_up=self.follow_up.given(covariance))


@dataclass(frozen=True, kw_only=True, eq=False)
class Censoring(Choice):
    """Censoring's regression. Like a logit it sets weights, so its residual is not clipped."""

    follow_up: FollowUp

    def residuals(self, rows: Rows, index: Floats) -> Floats:
        own, (times, events) = self.follow_up, self.follow_up.of(rows)
        ended = times == own.horizon
        exposed = (
            times - (1 + np.maximum(events, ended)) * max(own.table.outcome.integer, 1e-9 * own.horizon) / 2
        )
        return _martingale(
            (1 - events) * ~ended, own.baseline.censoring(exposed), own.ratios(1, index), own.censored
        )

    def given(self, covariance: Floats) -> "Censoring":
        return self if self.known else replace(self, follow_up=self.follow_up.given(covariance))
