"""An outcome's mean in each arm, as a line in the terms with a copy's own slopes and heterogeneity."""

from functools import cached_property

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.targeted.synthesise.arms import RIDGE, centred
from causal_aim.targeted.synthesise.outcomes import Tilts
from causal_aim.targeted.synthesise.targets import Calibration

_MOST_EXPLAINED = 0.95  # of the outcome's standard deviation
_CORRECTIONS = 3


class Regression:
    """On rows with this `design`, whose first row is the constant, and these `chances` of the arms."""

    def __init__(self, design: Floats, chances: Floats, calibration: Calibration) -> None:
        self._centres, self._chances, self._calibration = design[1:].mean(axis=1), chances, calibration
        self._terms, self._shares = design[1:] - self._centres[:, None], chances.mean(axis=1)

    def coefficients(self, outcome: int, tilts: Tilts, slopes: Floats, heterogeneity: Floats) -> Floats:
        """A row for each arm. Least squares on the terms and the arms then finds the `slopes`.

        `heterogeneity` is each treated arm's covariance of its effect with each term.
        """
        slopes = self._possible(slopes[None], np.ones(1), tilts)[0]
        own = centred(heterogeneity @ _inverse(self._gram), self._shares)
        own = slopes + self._possible(own, self._shares, tilts)
        # The targets and the outcome's limits move the slopes, so move them back.
        for _ in range(_CORRECTIONS if len(slopes) else 0):
            means = self._calibration.met(outcome, tilts.mean + own @ self._terms, tilts.limits)
            lost = slopes @ self._terms - means
            lost -= np.average(lost, axis=1, weights=self._chances, keepdims=True)
            own = (
                own
                + self._inverse_within @ self._terms @ np.sum(self._chances * lost, axis=0) / lost.shape[1]
            )
        return np.column_stack([tilts.mean - own @ self._centres, own])

    def _possible(self, slopes: Floats, shares: Floats, tilts: Tilts) -> Floats:
        """Noisy slopes can make the means vary more than the outcome itself does."""
        explained = np.sqrt(max(shares @ np.sum(slopes @ self._gram * slopes, axis=1), 1e-300))
        return slopes * min(_MOST_EXPLAINED * tilts.sd / explained, 1)

    @cached_property
    def _gram(self) -> Floats:
        return self._terms @ self._terms.T / self._terms.shape[1]

    @cached_property
    def _inverse_within(self) -> Floats:
        """Of the terms' covariance within the arms."""
        totals = self._chances @ self._terms.T / self._terms.shape[1]
        return _inverse(self._gram - totals.T / self._shares @ totals)


def _inverse(covariance: Floats) -> Floats:
    return np.linalg.inv(covariance + RIDGE * np.eye(len(covariance))).astype(np.float64)
