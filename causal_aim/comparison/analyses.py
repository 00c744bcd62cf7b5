"""Table 1 and regressions, done alike on a real table and on a copy.

Each gives a row of estimates and a row of their variances, which are NaN where the table has no answer.
"""

import numpy as np
from scipy.special import expit

from causal_aim.arrays import Floats
from causal_aim.comparison.fits import fit
from causal_aim.comparison.sample import Sample


def means(sample: Sample) -> Floats:
    """Of each term, and then of each outcome in the rows that have it."""
    outcomes = [sample.outcome(j) for j in range(len(sample.schema.outcomes))]
    values = np.vstack([sample.z[1:], *(y for y, _ in outcomes)])
    weights = np.vstack([np.broadcast_to(sample.weights, sample.z[1:].shape), *(own for _, own in outcomes)])
    totals = weights.sum(axis=1)
    weights = weights / np.maximum(totals, 1e-300)[:, None]
    found = np.sum(weights * values, axis=1)
    return np.where(totals > 0, [found, sample.variances(weights * (values - found[:, None]))], np.nan)


def differences(sample: Sample) -> Floats:
    """For each treated arm, each term's mean there less that among the controls."""
    z, weights = sample.z[1:], sample.arms * sample.weights
    weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    means, counts = weights @ z.T, np.count_nonzero(weights, axis=1).clip(2)

    def influences(arm: int) -> Floats:
        return (z - means[arm, :, None]) * weights[arm] * np.sqrt(counts[arm] / (counts[arm] - 1))

    control = influences(0)
    variances = [sample.variances(influences(arm) - control) for arm in range(1, len(means))]
    found = np.where(sample.enough(sample.weights)[:, None], [means[1:] - means[0], variances], np.nan)
    return found.reshape(2, found[0].size)


def coefficients(sample: Sample, outcome: int, *, logistic: bool) -> Floats:
    """Of the treatments and then each term, with the sandwich variance, in the rows that have the outcome."""
    (y, weights), own = sample.outcome(outcome), np.vstack([sample.treatments, sample.z[1:]])
    if not weights.any():
        return np.full((2, len(own)), np.nan)
    # With the strata's means beside them, the slopes are those within the strata (Mundlak, 1978).
    design = np.vstack(
        [sample.z[:1], own, *([sample.stratum_means(own, weights)] if sample.stratified else [])]
    )
    fixed, inflation = (np.zeros(len(y)), 1.0) if logistic else sample.stratum_effects(y, weights)
    slopes, inverse = fit(design, y - fixed, weights, logistic=logistic)
    residuals = y - fixed - (expit(slopes @ design) if logistic else slopes @ design)
    shown = slice(1, 1 + len(own))
    variances = inflation * sample.variances(inverse[shown] @ (design * weights * residuals))
    known = np.ptp(own[:, weights > 0], axis=1) > 0
    known[: len(sample.treatments)] &= bool(sample.schema.treatment.dose or weights[sample.arms[0]].any())
    return np.where(known, [slopes[shown], variances], np.nan)
