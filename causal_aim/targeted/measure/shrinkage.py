"""The bias is a product of the two models' errors, so only one need be unbiased. Noisy weights cost variance."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.special import softmax

from causal_aim.targeted.measure.fit import Fit
from causal_aim.targeted.measure.steps import Errors

_SPREADS = np.geomspace(0.15, 4, 24)  # the prior of the log odds' standard deviation along some features


def shrunk(fit: Fit, plain: int) -> Fit:
    """The propensity at its posterior mean. The first `plain` features have one factor, and the others another."""
    if 0 not in fit.errors:
        return fit
    models, errors, span = fit.models, fit.errors[0], fit.models.spans[0]
    factors, sizes = np.ones((2, models.width, 1))
    for start, stop in pairwise(sorted({1, plain, models.width})):
        own = slice(start, stop)
        gram, slopes = fit.gram.matrix[own, own], models.coefficients[span, own]
        spread = errors.noise[own].T @ gram @ errors.noise[own]
        noise, seen = np.trace(spread) + 1e-300, np.sum(slopes @ gram * slopes) / len(slopes)
        freedom = len(slopes) * noise**2 / (np.sum(spread**2) + 1e-300)
        variances = (_SPREADS / models.log_odds) ** 2
        totals = variances + noise
        chances = softmax(-freedom / 2 * (np.log(totals) + seen / totals))
        factors[own] = chances @ (variances / totals)
        sizes[own] = np.sqrt(
            chances @ variances / (np.sum(errors.start[own] * (gram @ errors.start[own])) + 1e-300)
        )
    factors[0] = factors[min(1, models.width - 1)]
    coefficients, start = models.coefficients.copy(), sizes * errors.start
    coefficients[span, : models.width] *= factors.T
    errors = Errors(
        noise=factors * errors.noise, lag=(1 - factors) * start + factors * errors.lag, start=start
    )
    return replace(fit, models=replace(models, coefficients=coefficients), errors=fit.errors | {0: errors})
