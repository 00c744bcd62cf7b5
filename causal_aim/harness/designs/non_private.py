"""The yardstick for the designs' worlds: a doubly robust analysis of the confidential rows. It is not private.

Each estimate is a mean of scores, from linear and logistic models of each covariate's labels, line and spline. It
shares no code with the private method.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from causal_aim.arrays import Bools, Floats, Integers
from causal_aim.harness.designs import features, hazards
from causal_aim.harness.designs.questions import Questions, Z
from causal_aim.schema.schema import Schema

_LEAST_CHANCE = 0.02


class Interval(NamedTuple):
    low: float
    high: float

    @property
    def std_error(self) -> float:
        """That of a normal interval of the same width."""
        return (self.high - self.low) / (2 * Z)


def intervals(frame: pd.DataFrame, schema: Schema, questions: Questions) -> dict[str, Interval]:
    if schema.period and schema.person:
        frame = _changes(frame, schema)
    analysis = _Analysis(frame, schema, features.bounded_terms(frame, schema))
    return {name: analysis.interval(asked) for name, asked in questions.items()}


def _changes(panel: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    """A row for each person who has both periods."""
    assert schema.period and schema.person
    by_person, y = panel.set_index(schema.person.column), schema.outcome.column
    before, after = (
        by_person[by_person[schema.period.column] == own]
        for own in (schema.period.before, schema.period.after)
    )
    return after.assign(**{y: after[y] - before[y]}).dropna(subset=y)


@dataclass(frozen=True, eq=False)
class _Analysis:
    frame: pd.DataFrame
    schema: Schema
    x: Floats

    def interval(self, asked: Mapping[str, Any]) -> Interval:
        schema, estimand, at = self.schema, asked.get("estimand"), asked.get("at")
        y, treatment = features.values(self.frame, schema.outcome), schema.treatment
        if schema.outcome.event:
            return self._mean(self._curves.scores(asked.get("scale"), at))
        if schema.two_periods:
            return self._mean(self._difference_in_differences(y))
        if treatment.dose and estimand is None:
            d = features.values(self.frame, treatment.dose)
            y, d = (own - self._fitted(own, np.full(len(y), True)) for own in (y, d))
            return _fieller(y * d, d * d)
        if treatment.received:
            first = self._contrast(features.values(self.frame, treatment.received))
            return self._mean(first) if estimand == "first_stage" else _fieller(self._contrast(y), first)
        if schema.outcome.categories and at is not None:
            y = np.where(y >= schema.outcome.categories.index(at), 1.0, 0.0)
        arm = treatment.arms.index(asked.get("arm", treatment.treated))
        return self._mean(self._arm_mean(y, arm) if estimand == "mean" else self._contrast(y, arm))

    @cached_property
    def _arm(self) -> Integers:
        return features.arms(self.frame, self.schema)

    @cached_property
    def _weight(self) -> Floats:
        weight = (
            self.frame[self.schema.weights.column].to_numpy() if self.schema.weights else np.ones(len(self.x))
        )
        return weight / weight.mean()

    @cached_property
    def _chances(self) -> Floats:
        """(arms, rows)"""
        if self.schema.treatment.randomised:
            return np.outer(np.bincount(self._arm, self._weight) / len(self.x), np.ones(len(self.x)))
        return self._logistic(self._arm, np.full(len(self.x), True)).T.clip(_LEAST_CHANCE)

    @cached_property
    def _curves(self) -> hazards.Curves:
        assert self.schema.outcome.event
        time, event = (
            features.values(self.frame, own) for own in (self.schema.outcome, self.schema.outcome.event)
        )
        return hazards.Curves.fit(self.x, self._arm, self._chances, time.astype(np.int64), event == 1)

    def _logistic(self, labels: Floats | Integers, among: Bools) -> Floats:
        from sklearn.linear_model import LogisticRegression

        model = LogisticRegression(solver="newton-cholesky")
        return model.fit(self.x[among], labels[among], self._weight[among]).predict_proba(self.x)

    def _fitted(self, y: Floats, among: Bools) -> Floats:
        from sklearn.linear_model import Ridge

        if set(np.unique(y[among])) == {0, 1}:
            return self._logistic(y, among)[:, 1]
        return Ridge().fit(self.x[among], y[among], self._weight[among]).predict(self.x)

    def _arm_mean(self, y: Floats, arm: int) -> Floats:
        fitted = self._fitted(y, self._arm == arm)
        return fitted + (self._arm == arm) * (y - fitted) / self._chances[arm]

    def _contrast(self, y: Floats, arm: int = 1) -> Floats:
        return self._arm_mean(y, arm) - self._arm_mean(y, 0)

    def _difference_in_differences(self, y: Floats) -> Floats:
        """Sant'Anna and Zhao's (2020) efficient scores."""
        schema, t = self.schema, self._arm == 1
        if schema.outcome.before:
            y = y - features.values(self.frame, schema.outcome, schema.outcome.before)
        periods = [(1, np.full(len(y), True))]
        if schema.period and not schema.person:
            after = (self.frame[schema.period.column] == schema.period.after).to_numpy()
            periods = [(1, after), (-1, ~after)]
        effects, residuals = np.zeros((2, len(y)))
        for sign, seen in periods:
            control, treated = (self._fitted(y, seen & own) for own in (~t, t))
            effects += sign * (treated - control)
            odds = self._chances[1] / self._chances[0]
            residuals += sign * seen * np.where(t, y - treated, odds * (control - y)) / seen.mean()
        att = effects[t].mean()
        return att + (t * (effects - att) + residuals) / t.mean()

    def _mean(self, scores: Floats) -> Interval:
        """A survey's units vary within their strata. A trial's clusters have Bell and McCaffrey's (2002) correction."""
        schema, value = self.schema, float(np.average(scores, weights=self._weight))
        parts = pd.Series(self._weight * (scores - value) / len(scores))
        if not schema.cluster:
            variance, freedom = parts @ parts, len(parts) - 1.0
        elif schema.strata:
            totals = parts.groupby(
                [self.frame[own.column].to_numpy() for own in (schema.strata, schema.cluster)]
            ).sum()
            strata = totals.groupby(level=0)
            variance, freedom = strata.size() @ strata.var(), len(totals) - strata.ngroups
        else:
            clusters = parts.groupby([self._arm, self.frame[schema.cluster.column].to_numpy()])
            shares = clusters.size() / clusters.size().groupby(level=0).transform("sum")
            variance = (clusters.sum() ** 2 / (1 - shares)).sum()
            squares = (shares**2).groupby(level=0).sum()  # one over each arm's effective number of clusters
            freedom = squares.sum() ** 2 / (squares**3 / (1 - squares)).sum()
        half = stats.t.ppf(0.975, freedom) * math.sqrt(variance)
        return Interval(value - half, value + half)


def _fieller(above: Floats, below: Floats) -> Interval:
    """Each θ at which the mean of `above` − θ `below` could be 0. It is the whole line if that of `below` could."""
    means = np.array([above.mean(), below.mean()])
    (c, b), (_, a) = np.outer(means, means) - Z**2 * np.cov(above, below) / len(above)
    if a <= 0:
        return Interval(-math.inf, math.inf)
    return Interval(*(b + np.array([-1, 1]) * math.sqrt(b**2 - a * c)) / a)
