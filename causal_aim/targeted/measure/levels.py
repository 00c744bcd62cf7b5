"""The level that the arms' means share, which the scores spend little on, from the outcome's own means.

With p the arms' shares, Σ pₖ μₖ in the whole table is the outcome's own mean, less the covariance of the chances with
the effects. That is 0 in a trial. The same holds among the arms that make up the ATT's or the ATC's population. It is
post-processing, and leaves the differences between the arms as they were.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from causal_aim.schema.schema import Schema
from causal_aim.targeted.posterior.columns import lines_of
from causal_aim.targeted.questions.arm_means import arms_in
from causal_aim.targeted.record import EXTRAPOLATION, NOISE, SAMPLING, Means, Record

_EFFECT_SD = 0.7  # between people, in the outcome's standard deviations
_CLIPPED = 0.15  # likewise: what its window may take from an arm's own mean


def levelled(means: Means, record: Record, schema: Schema, n: int, spread: float) -> Means:
    """`spread` is the standard deviation of the propensity's log odds."""
    if means.subgroup or means.estimand == "ato":
        return means
    inside, count = arms_in(means.estimand, len(record.shares.values)), len(schema.covariates)
    shares = record.shares.values * inside / (record.shares.values @ inside)
    curved = {curve.outcome for curve in record.curves}  # they have their own levels
    rest = np.zeros((means.values[len(record.outcomes) :].size,) * 2)
    ones, chances_sd = np.ones(len(shares)), min(spread / 4, 1 / 2) * (inside.sum() > 1)
    unseen = np.sum([errors for source, errors in means.errors.items() if source != SAMPLING], axis=0)
    values, kept, noises, biases = means.values.copy(), [], [], []
    for j, (summary, own) in enumerate(zip(record.outcomes, values, strict=False)):
        bias = (chances_sd * max(_EFFECT_SD * summary.sd, np.ptp(own))) ** 2
        if inside.all():
            lines = lines_of(schema.described[count + j], record.marginals[count + j], n)
            mean, noise = lines.values[-1], lines.errors[-1] ** 2
        else:
            mean, noise = shares @ summary.means.values, shares**2 @ summary.means.errors**2
            bias += (_CLIPPED * summary.sd * (summary.window != schema.responses[j].bounds)) ** 2
        noise += (own - shares @ own) ** 2 @ (inside * record.shares.errors) ** 2 * len(shares)
        block = slice(j * len(shares), (j + 1) * len(shares))
        variance = shares @ unseen[block, block] @ shares
        # Those means are of the rows that have the outcome, and an unknown arm's value is no estimate.
        whole = summary.seen.sum() > 1 - 1e-9 or bool(schema.period)
        trust = (means.known[j].all() and whole and j not in curved) * variance / (variance + noise + bias)
        own += trust * (mean - shares @ own)
        kept.append(np.eye(len(shares)) - trust * np.outer(ones, shares))
        noises.append(trust**2 * noise * np.outer(ones, ones))
        biases.append(trust**2 * bias * np.outer(ones, ones))
    matrix = block_diag(*kept, np.eye(len(rest)))
    errors = {key: own if key == SAMPLING else matrix @ own @ matrix.T for key, own in means.errors.items()}
    errors[NOISE], errors[EXTRAPOLATION] = (
        errors[NOISE] + block_diag(*noises, rest),
        errors[EXTRAPOLATION] + block_diag(*biases, rest),
    )
    return replace(means, values=values, errors=errors)
