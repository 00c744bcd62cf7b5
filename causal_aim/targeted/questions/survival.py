"""A censored time's curve: each arm's share that survives past each of some times.

Two proportional hazards regressions give a row's chance S of surviving, and its chance G of being followed. With dM its
event less its hazard in each interval between the knots, its value at the knot p is

    S_p · (1 − Σ_{q ≤ p} dM_q / (S_q G_q))

That is 1[T > t_p] if nothing is censored, and has the same mean if either regression is right
(Robins and Rotnitzky, 1992).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.questions.hazards import FollowUp, Hazard
from causal_aim.targeted.questions.life_table import LifeTable
from causal_aim.targeted.questions.regressions import Mean

_HEAVIEST = 20.0  # of a row's 1 / G: where it is less likely to be followed, the model stands in


@dataclass(frozen=True, kw_only=True, eq=False)
class Surviving:
    """No row's 1 / G passes `bound` times the pooled one."""

    follow_up: FollowUp
    bound: float

    def following(self, response: Mean) -> "Surviving":
        assert isinstance(response, Hazard)
        return replace(self, follow_up=response.follow_up)

    @property
    def points(self) -> Floats:
        return self.follow_up.knots

    @cached_property
    def heights(self) -> Floats:
        return self._heights(self.follow_up.table)

    @cached_property
    def followed(self) -> Floats:
        return self.follow_up.table.seen(self.points)

    def _heights(self, table: LifeTable) -> Floats:
        """They fall a little in every interval, since noise may have hidden its events."""
        falls = -np.diff(np.log(np.r_[1, table.surviving(self.points).clip(1e-3)]))
        return np.exp(-np.cumsum(falls.clip(self.follow_up.events / len(falls) / 5)))

    @property
    def covariance(self) -> Floats:
        """Greenwood's."""
        sums = np.cumsum(np.diff(1 / self.heights, prepend=1) / self.followed)
        return np.outer(self.heights, self.heights) * np.minimum.outer(sums, sums)

    @property
    def area(self) -> tuple[float, Floats]:
        """Whoever survives the horizon counts up to the upper bound."""
        table = self.follow_up.table
        middles = np.r_[table.middles(self.points), table.outcome.bounds[1]]
        return float(middles[0]), np.diff(middles)

    def fitted(self, index: Floats, spread: float) -> Floats:
        return self._heights(self.follow_up.baseline)[:, None] ** self.follow_up.ratios(0, index)

    def values(self, rows: Rows, indices: Sequence[Floats]) -> Floats:
        """A row that is censored within an interval has its chance of an event in the rest of that."""
        own, baseline, (times, events) = self.follow_up, self.follow_up.baseline, self.follow_up.of(rows)
        risks, losses = (own.ratios(which, indices[k]) for which, k in enumerate(own.regressions))
        last, passed, sums = (
            np.searchsorted(self.points, times),
            baseline.hazard(times),
            baseline.hazard(self.points),
        )
        heights, followed, values = (
            np.r_[1, self._heights(baseline)],
            baseline.seen(self.points),
            [np.ones(len(rows))],
        )
        for q, (end, whole) in enumerate(zip(sums, np.diff(sums, prepend=0).clip(1e-9), strict=True)):
            stays, left = (heights[q + 1] / heights[q]) ** risks, ((end - passed) / whole).clip(0, 1)
            happened = np.where(events == 1, 1, 1 - stays**left) * (last == q)
            weights = np.minimum(followed[q] ** -losses, min(self.bound / self.followed[q], _HEAVIEST))
            values.append(stays * values[-1] - (last >= q) * (happened - 1 + stays) * weights)
        return np.array(values[1:])
