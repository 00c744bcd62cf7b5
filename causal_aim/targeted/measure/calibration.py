"""One last step along each outcome model's own slopes, since a damped fit falls short.

Its length is an instrumental regression of the residual on the model's index. The instrument is the propensity's index,
whose noise is independent of the model's. So the step removes the error that would confound, and leaves the noise.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure import layout
from causal_aim.targeted.measure.fit import Fit
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.people import Noisy, People, on_grid, shortened
from causal_aim.targeted.measure.signal import loosening

_CLIP = 1.5  # times a typical product of a residual and the instrument
_CLIPPED_SLOPE = 0.75  # what that leaves of their covariance
_INDEX_SCALE = 0.5  # of the index beside the residual, since it need not be known as well
_UNKNOWN_LAG = 0.22  # the part by which a model may fall short, beside what its steps show
_FAR_LAG = 0.5  # the same, where the rows are so far out that the measurement hardly sees them
# The instrument lies where both fits are quick. Among so many features it misses half of the lag, give or take a part.
_HIDING_WIDTH, _HIDDEN_ERROR = 90, 0.7
_OTHER_ERROR = 0.03  # along the instrument, beside what falling short gives
_GROWTH_LEFT = 1.5  # a model that still grew in its later steps has so many times as far again to go


@dataclass(frozen=True, kw_only=True, eq=False)
class Calibration:
    """The `fit` after the step, and the variance of the part by which each outcome model still falls `short`."""

    fit: Fit
    short: Floats


def calibrated(people: People | None, fit: Fit, share: float) -> Calibration:
    """Of `people` whose rows hold the models' columns. Without them, the step is as long as the fit's own path says."""
    models, gram = fit.models, fit.gram.matrix
    slopes = models.coefficients.copy()
    slopes[:, np.r_[0, models.width : len(gram)]] = 0
    outcomes, logits = slopes[models.responses], slopes[models.choices]
    by_law, steps = _lags(fit, outcomes)
    variances, indices = (
        steps**2 / 2 + (_UNKNOWN_LAG if people else _UNKNOWN_LAG / 3) ** 2,
        _within_arms(fit, outcomes),
    )
    if people:
        instruments = _within_arms(fit, outcomes @ gram @ logits.T @ logits)
        seen, links = _measure(people, fit, indices, instruments / _lengths(fit, instruments)[:, None], share)
        hidden = by_law * models.width / (models.width + _HIDING_WIDTH)
        noise = seen.sd**2 + 1 / people.size + _OTHER_ERROR**2
        variances = 1 / (1 / variances + links**2 / noise)
        steps += variances * links * (seen.values - links * (steps - hidden)) / noise
        variances += (_HIDDEN_ERROR * hidden) ** 2
    variances += (_FAR_LAG * _far_part(models, outcomes)) ** 2
    coefficients = models.coefficients.copy()
    coefficients[models.responses] += steps[:, None] * indices
    return Calibration(fit=replace(fit, models=replace(models, coefficients=coefficients)), short=variances)


def _measure(
    people: People, fit: Fit, indices: Floats, instruments: Floats, share: float
) -> tuple[Noisy, Floats]:
    """Each instrument's covariance with its model's residual, and with its index, in residual standard deviations."""
    models, lengths = fit.models, _lengths(fit, indices)
    gains, limit = models.gains[models.responses], _CLIP * loosening(people, models) * math.sqrt(len(indices))

    def sums(rows: Rows, weights: Floats) -> Floats:
        """A row adds a vector of length 1 at most."""
        features = layout.features(rows)
        residuals = gains[:, None] * models.residuals(rows, models.indices(features))[models.responses]
        own, index = (models.indices(features, some) for some in (instruments, indices / lengths[:, None]))
        values = np.vstack([own * residuals, _INDEX_SCALE * own * index])
        return on_grid(weights * shortened(values / limit)).sum(axis=1)

    seen = people.measure("calibration", sums, sensitivity=2, share=share) * (limit / _CLIPPED_SLOPE)
    of_residuals, of_indices = seen.values.reshape(2, -1)
    return Noisy(of_residuals, seen.sd), (of_indices / _INDEX_SCALE).clip(-1, 1) * lengths * gains


def _lags(fit: Fit, slopes: Floats) -> tuple[Floats, Floats]:
    """What the steps have not reached of each outcome model, over what they have: by their law, and with the drift."""
    models, gram, own = fit.models, fit.gram.matrix, slice(1, fit.models.width)
    left = np.zeros(len(slopes))
    for j, errors in enumerate(fit.errors[k] for k in models.response_regressions):
        start = gram[own, own] @ errors.start[own]
        left[j] = np.sum(errors.lag[own] * start) / np.sum(errors.start[own] * start)
    growth = np.sum(fit.drift[models.responses] @ gram * slopes, axis=1) / _lengths(fit, slopes) ** 2
    by_law = left / np.maximum(1 - left, 0.2)
    return by_law, np.maximum(by_law, np.minimum(_GROWTH_LEFT * growth, 1 / 2))


def _far_part(models: Models, slopes: Floats) -> Floats:
    """Of each index, the part that lies on rare labels."""
    squares = slopes[:, : models.width] ** 2 * models.features.variances
    return squares @ models.far / (squares.sum(axis=1) + 1e-300)


def _lengths(fit: Fit, slopes: Floats) -> Floats:
    return np.sqrt(np.sum(slopes @ fit.gram.matrix * slopes, axis=1).clip(0)) + 1e-9


def _within_arms(fit: Fit, slopes: Floats) -> Floats:
    """The same indices, less about their means in each arm."""
    gram, result = fit.gram.matrix, slopes.copy()
    given = np.r_[0, fit.models.width : len(gram)]
    result[:, given] -= slopes @ gram[:, given] / np.maximum(gram.diagonal()[given], 0.2)
    return result
