"""The analyses that people run, done alike on a real table and on a copy.

Each gives a row of estimates and a row of their variances, which are NaN where the table has no answer.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.data.terms import MOST_TERMS, Term
from causal_aim.inference.doubly_robust import Scores, TooFewRowsError
from causal_aim.inference.effect import Question

_RIDGE = 1e-8
_LOGISTIC_RIDGE = 0.1  # a prior with a standard deviation of 3, so that a term that separates stays finite
_LEAST_CHANCE = 0.001
_ROWS_A_TERM = 5  # in the smaller arm, for the effects' models to bend


@dataclass(frozen=True, eq=False)
class Analyses:
    rows: Rows
    terms: Sequence[Term]
    binary: bool

    def differences(self) -> Floats:
        """Table 1: each term's mean among the treated, less that among the controls."""
        arms = [self._z[1:, ~self.rows.t], self._z[1:, self.rows.t]]
        if not self._has_arms:
            return np.full((2, len(self.terms)), np.nan)
        variances = sum(arm.var(axis=1, ddof=1) / arm.shape[1] for arm in arms)
        return np.array([arms[1].mean(axis=1) - arms[0].mean(axis=1), variances])

    def coefficients(self, logistic: bool) -> Floats:
        """Of the treatment and then each term, with the sandwich variance."""
        design = np.vstack([self._z[:1], self.rows.t, self._z[1:]])
        coefficients, inverse = _fit(design, self.rows.y, logistic)
        residuals = self.rows.y - (expit(coefficients @ design) if logistic else coefficients @ design)
        variances = np.sum((inverse @ (design * residuals)) ** 2, axis=1)
        return np.where(np.ptp(design, axis=1) > 0, [coefficients, variances], np.nan)[:, 1:]

    def effects(self, questions: Sequence[Question]) -> Floats:
        """Doubly robust, with a logistic propensity and a regression in each arm."""
        return np.transpose([self._effect(question) for question in questions])

    def _effect(self, question: Question) -> tuple[float, float]:
        if not self._has_arms:
            return np.nan, np.nan
        try:
            among = question.where.mask(self.rows.x) if question.where else None
            return self._scores.estimate(question.estimand, among)
        except TooFewRowsError:
            return np.nan, np.nan

    @property
    def _has_arms(self) -> bool:
        return bool(2 <= np.count_nonzero(self.rows.t) <= len(self.rows) - 2)

    @cached_property
    def _z(self) -> Floats:
        return np.array([np.ones(len(self.rows)), *(term.standardised(self.rows.x) for term in self.terms)])

    @cached_property
    def _scores(self) -> Scores:
        z, t, y = self._z, self.rows.t, self.rows.y
        knots = [(j, knot) for j, term in enumerate(self.terms, 1) for knot in term.knots]
        if len(z) + len(knots) <= min(min(t.sum(), (~t).sum()) / _ROWS_A_TERM, MOST_TERMS):
            z = np.vstack([z, *(np.maximum(z[j] - knot, 0) for j, knot in knots)])
        # A ridge of one row, as an arm may have few rows or none with some label.
        means = np.array([_fit(z[:, arm], y[arm], self.binary, ridge=1)[0] @ z for arm in (~t, t)])
        control, treated = expit(means) if self.binary else means
        chance = expit(_fit(z, t.astype(np.float64), logistic=True)[0] @ z).clip(
            _LEAST_CHANCE, 1 - _LEAST_CHANCE
        )
        return Scores(t=t, y=y, propensity=chance, control_mean=control, treated_mean=treated)


def _fit(design: Floats, y: Floats, logistic: bool, ridge: float = _RIDGE) -> tuple[Floats, Floats]:
    """The coefficients and the inverse Hessian. The first row of `design` is the constant."""
    penalty = np.full(len(design), max(ridge, _LOGISTIC_RIDGE * logistic), dtype=np.float64)
    penalty[0] = _RIDGE
    if not logistic:
        inverse = np.linalg.pinv(design @ design.T + np.diag(penalty), hermitian=True, rcond=1e-10)
        return inverse @ (design @ y), inverse.astype(np.float64)

    def loss(coefficients: Floats) -> float:
        logits = coefficients @ design
        return float(np.logaddexp(0, logits).sum() - y @ logits + penalty @ coefficients**2 / 2)

    coefficients = np.zeros(len(design))
    for _ in range(50):
        chance = expit(coefficients @ design)
        inverse = np.linalg.inv(design * (chance * (1 - chance)) @ design.T + np.diag(penalty))
        step, before = inverse @ (design @ (y - chance) - penalty * coefficients), loss(coefficients)
        while loss(coefficients + step) > before + 1e-9:
            step /= 2
        coefficients += step
        if np.abs(step).max() < 1e-6:
            break
    return coefficients, inverse.astype(np.float64)
