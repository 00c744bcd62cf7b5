"""The bias is a product of the two models' errors, so only one need be unbiased. Noisy weights cost variance."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from causal_aim.arrays import Floats
from causal_aim.targeted.measure.fit import Fit
from causal_aim.targeted.measure.steps import Errors
from causal_aim.targeted.questions.regressions import Choice

_LOG_ODDS_SDS = np.geomspace(0.15, 4, 24)  # the prior of the log odds' standard deviation along some features


def shrunk(fit: Fit) -> Fit:
    """Each regression that sets weights, at its posterior mean."""
    models, width = fit.models, fit.models.width
    gram, coefficients, errors = fit.gram.matrix[:width, :width], models.coefficients.copy(), dict(fit.errors)
    for k, own in fit.errors.items():
        if isinstance(choice := models.regressions[k], Choice):
            noise, lag, start = own.noise[:width], own.lag[:width], own.start[:width]
            factor, size = _factor(coefficients[models.spans[k], :width], noise, gram, choice.log_odds)
            start = start * size / math.sqrt(np.sum(start * (gram @ start)) + 1e-300)
            coefficients[models.spans[k], :width] *= factor
            errors[k] = Errors(noise=factor * noise, lag=(1 - factor) * start + factor * lag, start=start)
    return replace(fit, models=replace(models, coefficients=coefficients), errors=errors)


def _factor(slopes: Floats, draws: Floats, gram: Floats, log_odds: float) -> tuple[float, float]:
    """What the index is shrunk by, and the standard deviation of the true one."""
    spread = draws.T @ gram @ draws
    noise, seen = np.trace(spread) + 1e-300, np.sum(slopes @ gram * slopes) / len(slopes)
    freedom = len(slopes) * noise**2 / (np.sum(spread**2) + 1e-300)
    variances = (_LOG_ODDS_SDS / log_odds) ** 2
    totals = variances + noise
    chances = softmax(-freedom / 2 * (np.log(totals) + seen / totals))
    return float(chances @ (variances / totals)), math.sqrt(chances @ variances)
