"""Empirical Bayes for many noisy estimates, most of which may be near 0 while a few are not."""

import numpy as np
from scipy.special import softmax

from causal_aim.arrays import Floats
from causal_aim.inference.normal import Normal, symmetric_power

_SCALES, _ROUNDS = 8, 20
_PRIOR_COUNT = 4  # the mixture's weights start as if from so many estimates, so that no scale is ruled out
_EXACT = 1e-6  # of the size: the least error


def prior_variances(values: Floats, errors: Floats, size: float, sharing: int | None = None) -> Floats:
    """For each estimate, the variance of a normal prior about 0 that leaves it as unsure as a fitted prior does.

    That prior is a mixture of normals, with weights by EM (Stephens, 2017). Before any estimate is seen, the norm of
    `sharing` of them, by default all, is up to about `size`. So estimates that are all noise keep that much variance.
    """
    if not len(values):
        return np.zeros(0)
    count, errors = sharing or len(values), np.maximum(errors, _EXACT * size)
    largest = max(size, float(np.max(np.abs(values) - 4 * errors)))
    # The estimates cannot tell a scale that is far below their errors from one that is just below.
    least = min(float(np.median(errors)) / 2, size / 4 / count**0.5)
    scales = np.geomspace(least, largest, _SCALES)[:, None] ** 2
    start = np.minimum(size**2 / count / scales, 1)
    weights = start = start / start.sum()
    totals = scales + errors**2
    likelihoods = softmax(-(values**2 / totals + np.log(totals)) / 2, axis=0)
    for _ in range(_ROUNDS):
        chances = weights * likelihoods / np.sum(weights * likelihoods, axis=0)
        weights = chances.sum(axis=1, keepdims=True) + _PRIOR_COUNT * start
    kept = scales / totals
    mean_kept = np.sum(chances * kept, axis=0)
    posterior = mean_kept * errors**2 + values**2 * np.sum(chances * (kept - mean_kept) ** 2, axis=0)
    return 1 / np.maximum(1 / posterior - 1 / errors**2, 1 / np.sum(chances * scales, axis=0))


def posterior(values: Floats, covariance: Floats, variances: Floats, root: Floats) -> Normal:
    """Given estimates whose errors have that `covariance`, and a prior about 0 with correlations `root` · `root`ᵀ."""
    factor, floor = np.sqrt(variances)[:, None] * root, _EXACT**2 * variances.max(initial=0)
    whitening, ones = symmetric_power(covariance, -1 / 2, least=floor), np.ones(len(values))
    return Normal.given(ones, whitening @ factor, whitening @ values, ones).mapped(factor)
