"""A censored time's curve: each arm's share that survives past each of some times.

Two proportional hazards regressions give a row's chance S of surviving, and its chance G of being followed. With dM its
event less its hazard in each interval between the knots, its value at the knot p is

    S_p · (1 − Σ_{q ≤ p} dM_q / (S_q G_q))

That is 1[T > t_p] if nothing is censored, and has the same mean if either regression is right
(Robins and Rotnitzky, 1992).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.questions.life_table import LifeTable
from causal_aim.targeted.questions.regressions import Choice, Mean

_LARGEST_LOG_RATIO = 4.0  # of a row's hazard to the pooled one
_MOST_EXPECTED = 4.0  # events: a row that outlasts more adds no more to a regression's residual
_LEAST_SHARE = 1e-3  # of the rows: fewer events, or censored times, are scaled as if they were so many


@dataclass(frozen=True, kw_only=True, eq=False)
class FollowUp:
    """A row's `time` and `event` are at these places among its outcomes. Nothing past the `knots` is used."""

    time: int
    event: int
    table: LifeTable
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

    def of(self, rows: Rows) -> tuple[Floats, Floats]:
        """Each row's time up to the horizon, and whether its event was then. Both are blank if one is."""
        times = rows.outcomes[self.time]
        return np.minimum(times, self.horizon), rows.outcomes[self.event] * (times <= self.horizon)

    def completed(self, rows: Rows) -> Floats:
        """Each row's time, or its mean if it was censored, whatever the covariates."""
        times, events = self.of(rows)
        return np.where(events == 0, self.table.expected(times, self.horizon), times)


def _ratios(log_ratios: Floats) -> Floats:
    return np.exp(log_ratios.clip(-_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO))


def _martingale(happened: Floats, hazard: Floats, log_ratios: Floats, share: float) -> Floats:
    """With a variance of about 1."""
    return np.nan_to_num(happened - np.minimum(hazard * _ratios(log_ratios), _MOST_EXPECTED)) / math.sqrt(
        share
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Hazard(Mean):
    """The event's regression. Its `sd` makes the index about the change in the restricted mean time."""

    follow_up: FollowUp

    @property
    def limits(self) -> Floats:
        return np.array([-1, 1]) * _LARGEST_LOG_RATIO * math.sqrt(self.follow_up.events)

    def residuals(self, rows: Rows, index: Floats) -> Floats:
        (times, events), share = self.follow_up.of(rows), self.follow_up.events
        return -_martingale(events, self.follow_up.table.hazard(times), -index / math.sqrt(share), share)


@dataclass(frozen=True, kw_only=True, eq=False)
class Censoring(Choice):
    """Censoring's regression. Like a logit it sets weights, so its residual is not clipped."""

    follow_up: FollowUp

    def residuals(self, rows: Rows, index: Floats) -> Floats:
        follow_up, share = self.follow_up, self.follow_up.censored
        (times, events), step = follow_up.of(rows), follow_up.table.outcome.integer
        ended = times == follow_up.horizon
        exposed = times - np.maximum(events, ended) * max(step, 1e-9 * follow_up.horizon)
        hazard = follow_up.table.censoring(exposed)
        return _martingale((1 - events) * ~ended, hazard, index / math.sqrt(share), share)


@dataclass(frozen=True, kw_only=True, eq=False)
class Surviving:
    """The `hazard` and the `censoring` are at these places among the regressions.

    No row's 1 / G passes `bound` times the pooled one.
    """

    follow_up: FollowUp
    hazard: int
    censoring: int
    bound: float

    @property
    def points(self) -> Floats:
        return self.follow_up.knots

    @cached_property
    def heights(self) -> Floats:
        """They fall a little in every interval, since noise may have hidden its events."""
        falls = -np.diff(np.log(np.r_[1, self.follow_up.table.surviving(self.points).clip(1e-3)]))
        return np.exp(-np.cumsum(falls.clip(self.follow_up.events / len(falls) / 5)))

    @cached_property
    def followed(self) -> Floats:
        """In each interval, the pooled chance that an event is seen."""
        table = self.follow_up.table
        starts, seen = (
            np.r_[table.times[0], self.points[:-1]],
            np.diff(table.observed(self.points), prepend=0),
        )
        fallen = -np.diff(table.surviving(self.points), prepend=1)
        return np.where(fallen > 1e-6, seen / fallen.clip(1e-6), table.followed(starts)).clip(1e-3, 1)

    @property
    def covariance(self) -> Floats:
        """Greenwood's."""
        sums = np.cumsum(np.diff(1 / self.heights, prepend=1) / self.followed)
        return np.outer(self.heights, self.heights) * np.minimum.outer(sums, sums)

    @property
    def area(self) -> tuple[float, Floats]:
        """Whoever survives the horizon counts up to the upper bound."""
        outcome = self.follow_up.table.outcome
        ends = np.r_[min(outcome.as_number.ends[0] - outcome.integer, self.points[0]), self.points]
        middles = np.r_[(ends[1:] + ends[:-1] + outcome.integer) / 2, outcome.bounds[1]]
        return float(middles[0]), np.diff(middles)

    def fitted(self, index: Floats, spread: float) -> Floats:
        return self.heights[:, None] ** _ratios(-index / math.sqrt(self.follow_up.events))

    def values(self, rows: Rows, indices: Sequence[Floats]) -> Floats:
        """A row that is censored within an interval has its chance of an event in the rest of that."""
        follow_up, table = self.follow_up, self.follow_up.table
        times, events = follow_up.of(rows)
        risks = _ratios(-indices[self.hazard] / math.sqrt(follow_up.events))
        losses = _ratios(indices[self.censoring] / math.sqrt(follow_up.censored))
        last, sums = np.searchsorted(self.points, times), np.r_[0, table.hazard(self.points)]
        passed, values = table.hazard(times), [np.ones(len(rows))]
        for q, kept in enumerate(self.heights / np.r_[1, self.heights[:-1]]):
            part = ((passed - sums[q]) / max(sums[q + 1] - sums[q], 1e-9)).clip(0, 1)
            part, stays = np.where(times == self.points[q], 1, part), kept**risks
            happened = np.where(events == 1, 1, 1 - stays ** (1 - part)) * (last == q)
            weights = np.minimum(self.followed[q] ** -losses, self.bound / self.followed[q])
            values.append(stays * values[-1] - (last >= q) * (happened - 1 + stays) * weights)
        return np.array(values[1:])
