"""Doubly robust survival curves of two arms, for times that are small whole numbers. They are not private."""

from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Bools, Floats, Integers

_NEWTON_STEPS, _RIDGE = 8, 1.0
_LONGEST_STEP = 2  # in any row's log hazard
_LEAST_FOLLOWED = 0.02
_LEAST_AT_RISK = 0.02  # of the rows: the curves end there


@dataclass(frozen=True, eq=False)
class Curves:
    """The mean of `values[arm, t]` over the rows is the share that survives past t. `at_risk` is (arms, times)."""

    values: Floats
    at_risk: Floats

    @classmethod
    def fit(cls, x: Floats, arm: Integers, chances: Floats, time: Integers, event: Bools) -> "Curves":
        """Cox's models of the event and of censoring, in each arm. An event comes before censoring at the same time."""
        times = np.arange(int(np.quantile(time, 1 - _LEAST_AT_RISK)) + 1)[:, None]
        values, at_risk = [], []
        for k, chance in enumerate(chances):
            own = arm == k
            hazard = _cox(x, own, time, event)[: len(times)]
            leaving = _cox(x, own, time - event, ~event)[: len(times), own]
            surviving = np.cumprod(1 - hazard, axis=0)
            followed = (np.cumprod(1 - leaving, axis=0) / (1 - leaving)).clip(_LEAST_FOLLOWED)
            present = time[own] >= times
            martingale = (time[own] == times) * event[own] - present * hazard[:, own]
            surprise = np.cumsum(martingale / (surviving[:, own] * followed), axis=0)
            surviving[:, own] *= 1 - surprise / chance[own]
            values.append(surviving)
            at_risk.append(present.sum(axis=1))
        return cls(np.array(values), np.array(at_risk, np.float64))

    def scores(self, scale: str | None, at: int | None) -> Floats:
        """Their mean is the difference at a time, that in the mean up to it, or the log of the hazard ratio."""
        if scale == "hazard_ratio":
            return self._log_hazard(1) - self._log_hazard(0)
        gaps = self.values[1] - self.values[0]
        return gaps[:at].sum(axis=0) if scale == "restricted_mean" else gaps[at]

    def _log_hazard(self, arm: int) -> Floats:
        """Linearised, of the sum of the arm's hazards with Mantel and Haenszel's weights."""
        weights = (self.at_risk.prod(axis=0) / self.at_risk.sum(axis=0))[1:]
        heights = self.values[arm].mean(axis=1)
        total = weights @ -np.diff(np.log(heights))
        return np.log(total) - weights @ np.diff(self.values[arm] / heights[:, None], axis=0) / total


def _cox(x: Floats, among: Bools, time: Integers, event: Bools) -> Floats:
    """(times, rows): every row's chance of an event at each time, from Breslow's likelihood `among` some."""
    own, span = x[among], int(time.max()) + 2
    time, event = time[among].clip(0), event[among]
    events, slopes = np.bincount(time, event, span), np.zeros(x.shape[1])

    def at_risk(values: Floats) -> Floats:
        return np.cumsum(np.bincount(time, values, span)[::-1], dtype=np.float64)[::-1]

    for _ in range(_NEWTON_STEPS):
        risks = np.exp(own @ slopes)
        totals = at_risk(risks).clip(1e-12)
        expected = risks * np.cumsum(events / totals)[time]
        means = np.array([at_risk(risks * column) for column in own.T]) / totals
        information = (own.T * expected) @ own - (means * events) @ means.T + _RIDGE * np.eye(len(slopes))
        step = np.linalg.solve(information, own.T @ (event - expected) - _RIDGE * slopes)
        slopes += step / max(np.abs(own @ step).max() / _LONGEST_STEP, 1)
    baseline = events / at_risk(np.exp(own @ slopes)).clip(1e-12)
    return -np.expm1(-np.outer(baseline, np.exp(x @ slopes)).clip(max=3))
