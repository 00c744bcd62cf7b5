"""The bias is a product of the two models' errors, so only one need be unbiased. Noisy weights cost variance."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from causal_aim.arrays import Floats
from causal_aim.targeted.measure.fit import Fit
from causal_aim.targeted.measure.steps import Errors

_LOG_ODDS_SDS = np.geomspace(0.15, 4, 24)  # the prior of the log odds' standard deviation along some features


def shrunk(fit: Fit) -> Fit:
    """The propensity at its posterior mean."""
    if 0 not in fit.errors:
        return fit
    models, span, width = fit.models, fit.models.spans[0], fit.models.width
    gram, slopes, errors = fit.gram.matrix[:width, :width], models.coefficients[span, :width], fit.errors[0]
    factor, size = _factor(slopes, errors.noise, gram, models.log_odds)
    start = errors.start * size / math.sqrt(np.sum(errors.start * (gram @ errors.start)) + 1e-300)
    coefficients = models.coefficients.copy()
    coefficients[span, :width] *= factor
    errors = Errors(noise=factor * errors.noise, lag=(1 - factor) * start + factor * errors.lag, start=start)
    return replace(fit, models=replace(models, coefficients=coefficients), errors=fit.errors | {0: errors})


def _factor(slopes: Floats, draws: Floats, gram: Floats, log_odds: float) -> tuple[float, float]:
    """What the index is shrunk by, and the standard deviation of the true one."""
    spread = draws.T @ gram @ draws
    noise, seen = np.trace(spread) + 1e-300, np.sum(slopes @ gram * slopes) / len(slopes)
    freedom = len(slopes) * noise**2 / (np.sum(spread**2) + 1e-300)
    variances = (_LOG_ODDS_SDS / log_odds) ** 2
    totals = variances + noise
    chances = softmax(-freedom / 2 * (np.log(totals) + seen / totals))
    return float(chances @ (variances / totals)), math.sqrt(chances @ variances)
