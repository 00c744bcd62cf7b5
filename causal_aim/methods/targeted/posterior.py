"""All that a release leaves unknown about its models, as normal distributions."""

from functools import cached_property

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.inference.normal import Normal, widening
from causal_aim.methods.targeted.additive import Functions, look_up
from causal_aim.methods.targeted.models import Models
from causal_aim.methods.targeted.record import Evidence, Fit, OutcomeRecord

_MISFIT = 0.1  # of a coefficient: what clipping its feature may change
_MODIFIERS = 2  # the effect varies in all as if so many covariates each moved it by the most that any does
_RIDGE = 1e-3


class Posterior:
    """Of the changes to each model's coefficients. The curvatures come from the synthetic rows `x`.

    `columns` are any functions of the covariates, as their centred values at those rows.
    """

    def __init__(self, evidence: Evidence, outcome: OutcomeRecord, models: Models, x: Floats) -> None:
        assert outcome.adjustment
        self._evidence, self._adjustment, self._models = evidence, outcome.adjustment, models
        self._spread = outcome.arms[0].spread
        (self._propensity,), (self._outcome,) = evidence.propensity, evidence.outcomes
        self._fitted = models.predict(x)
        features = Functions(
            models.layout, [(feature.column, feature.values) for feature in evidence.features]
        )
        self._features = features.at(self._fitted.positions)
        self._information = self._fitted.propensity * (1 - self._fitted.propensity)

    @cached_property
    def log_odds(self) -> Normal:
        return self._change(self._propensity, self._curvature)

    @cached_property
    def outcome(self) -> Normal:
        """The mean over both arms."""
        return self._change(self._outcome.mean, self._gram)

    @cached_property
    def effect(self) -> Normal:
        """The gradients measure it, if at all, and so does its slope along the log odds."""
        (fit,), adjustment, weights = self._outcome.effects, self._adjustment, self._information
        along = self._fitted.log_odds - np.average(self._fitted.log_odds, weights=weights)
        slope = adjustment.effect_slope
        response = np.vstack(
            [self._curvature, self._features @ (weights * along) / (weights @ along**2 + 1e-12)]
        )
        # A covariate that moves the outcome or the treatment is the likelier to move the effect.
        importance = _shares(self._outcome.mean.priors[1:]) + _shares(self._propensity.priors[1:])
        size = min(_MODIFIERS * adjustment.effect_variation**2, self._spread**2)
        variances = size * np.r_[1, _shares(importance + 1 / len(fit.priors))]
        precisions = np.r_[fit.precisions, 1 / slope.variance if slope.variance else 0]
        return Normal.given(variances, response, np.r_[fit.unexplained, slope.value], precisions)

    def treatment_links(self, columns: Floats) -> Normal:
        """Their covariances with the treatment."""
        (links,), priors, curvature = self._evidence.links, self._propensity.priors, self._curvature
        # They are the curvatures times the coefficients, and the curvatures have an error of their own.
        unknown = (self._evidence.correlation_error * curvature[0, 0]) ** 2 * _mean_square(
            self.log_odds.moved(self._propensity.coefficients)
        )
        centred = curvature - np.outer(curvature[0], curvature[0]) / curvature[0, 0]
        parts = np.hstack([centred, np.eye(len(priors))])[:, 1:]
        variances = np.r_[priors[1:], 0, np.full(len(priors) - 1, unknown)]
        # The priors were fitted to a few noisy gradients, so their scale is itself unsure.
        measured = np.tile(links.precisions > 0, 2)[1:]
        variances[measured] *= widening(variances, parts, links.values, links.precisions)
        # A few strong correlations that the noise hid can give a link to a feature whose own coefficient is 0.
        if (seen := np.flatnonzero(links.precisions[1:]) + 1).size:
            pooled, own = (
                np.mean(links.values[seen] ** 2 - 1 / links.precisions[seen]),
                len(priors) - 1 + seen,
            )
            variances[own] = np.maximum(variances[own], pooled)
        law = Normal.given(variances, parts, links.values, links.precisions).mapped(parts)
        law = law.blurred(_MISFIT * law.mean)
        # The features give nearly all of each column. The fitted model speaks for the rest.
        rows, chances = columns.shape[1], self._fitted.propensity - self._fitted.propensity.mean()
        combinations = np.linalg.solve(
            self._gram + _RIDGE * np.eye(len(priors)), self._features @ columns.T / rows
        ).T
        return law.mapped(combinations).moved((columns - combinations @ self._features) @ chances / rows)

    def coefficients(self, columns: Floats, effect: float) -> Normal:
        """By least squares, of the outcome less `effect` times the treatment."""
        rows, fitted = columns.shape[1], self._fitted
        projection = np.linalg.solve(
            columns @ columns.T / rows + _RIDGE * np.eye(len(columns)), columns / rows
        )
        means = fitted.means[0] + fitted.propensity * (fitted.effect - effect)
        return self.outcome.mapped(projection @ self._features.T).moved(projection @ means)

    def imbalance_left(self, columns: Floats) -> Normal:
        """The arms' difference in their means, once each row is weighted by its fitted chance of the other arm."""
        weights = self._information / self._information.sum()
        response = (columns - columns @ weights[:, None]) * weights @ self._features.T
        return self.log_odds.mapped(response)

    def effect_links(self, columns: Floats) -> Normal:
        """Their covariances with the effect."""
        rows = columns.shape[1]
        return self.effect.mapped(columns @ self._features.T / rows).moved(
            columns @ self._fitted.effect / rows
        )

    def at(self, x: Floats, changes: Floats) -> Floats:
        """The fitted propensity at any rows, and the mean outcome and the effect after these two `changes`."""
        fitted = self._models.predict(x)
        tables = self._models.layout.tables(self._evidence.features, changes)
        mean = fitted.means[0] + fitted.propensity * fitted.effect
        return np.vstack(
            [fitted.propensity, np.array([mean, fitted.effect]) + look_up(fitted.positions, tables)]
        )

    def _change(self, fit: Fit, curvature: Floats) -> Normal:
        totals = fit.unexplained + curvature @ fit.coefficients
        law = Normal.given(fit.priors, curvature, totals, fit.precisions).moved(-fit.coefficients)
        # The real curvatures differ from these, so what is still to be explained blurs the gradients.
        blur = (self._evidence.correlation_error * curvature[0, 0]) ** 2 * _mean_square(law)
        law = Normal.given(fit.priors, curvature, totals, fit.precisions / (1 + fit.precisions * blur))
        return law.moved(-fit.coefficients).blurred(_MISFIT * np.r_[0, fit.coefficients[1:]])

    @cached_property
    def _gram(self) -> Floats:
        return self._features @ self._features.T / len(self._information)

    @cached_property
    def _curvature(self) -> Floats:
        return self._features * self._information @ self._features.T / len(self._information)


def _mean_square(coefficients: Normal) -> float:
    """Of their norm, without the constant."""
    return float(np.sum((coefficients.variances + coefficients.mean**2)[1:]))


def _shares(values: Floats) -> Floats:
    return values / max(values.sum(), 1e-300)
