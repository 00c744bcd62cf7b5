"""From the scores' moments to the arms' means and their errors, by the delta method. It is post-processing."""

import numpy as np
from scipy.linalg import block_diag

from causal_aim.arrays import Floats
from causal_aim.inference.normal import symmetric_power
from causal_aim.targeted.measure.points import Points
from causal_aim.targeted.measure.scores import Moments
from causal_aim.targeted.measure.setting import Setting
from causal_aim.targeted.measure.sizes import Size
from causal_aim.targeted.record import CLIPPING, NOISE, SAMPLING, Means

_DENYING_SDS = 3.5  # an arm's measured weights must be so far from their expected sum to overrule it
_CLEAR_SDS = 2.5  # a mean is known if its people stand so many standard deviations out of the noise


def from_moments(
    points: Points, setting: Setting, moments: Moments, size: Size, subgroup: str | None, people: float
) -> Means:
    scorer, arms, responses = points.scorer, len(points.scorer.shares), len(points)
    residuals, weights, baseline = np.split(moments.mean.reshape(responses, -1), [arms, 2 * arms], axis=1)
    weight_noise = np.sqrt(moments.noise.diagonal().reshape(responses, -1)[:, arms : 2 * arms])
    # A response's points have the same weights.
    shared = (points.owners[:, None] == points.owners) * points.parts**2
    weights, weight_noise, expected = (
        shared @ weights,
        np.sqrt(shared**2 @ weight_noise**2),
        size.reached[:, None],
    )
    weights, variances = _weight_sums(weights, weight_noise, size, setting.weight_error)
    shifts, level = residuals / weights, baseline / size.whole[:, None]

    def gradient(j: int, weight: float) -> Floats:
        return np.hstack(
            [
                np.diag(1 / weights[j]),
                -weight * np.diag(shifts[j] / weights[j]),
                np.ones((arms, 1)) / size.whole[j],
            ]
        )

    whole, fixed = (block_diag(*(gradient(j, weight) for j in range(responses))) for weight in (1, 0))
    together = np.kron(np.eye(responses), np.ones((arms, arms)))
    of_weights = np.diag(np.ravel(shifts**2 * variances / weights**2))
    of_size = together * np.outer(*[np.repeat(level[:, 0] * size.sd / size.whole, arms)] * 2)
    sampling = _floored(whole @ moments.sampling @ whole.T, points, size, people)
    counts = setting.arms.seen[points.owners] * setting.arms.shares
    return Means(
        estimand=scorer.estimand,
        subgroup=subgroup,
        values=points.centres + level + shifts,
        errors={
            SAMPLING: sampling,
            NOISE: fixed @ moments.noise @ fixed.T + of_weights + of_size,
            CLIPPING: fixed @ moments.clipping @ fixed.T,
        },
        known=(counts > _CLEAR_SDS * setting.arms.sd) & (size.whole > _CLEAR_SDS * size.sd)[:, None],
        unreached=1 - np.minimum(weights / 0.8, expected) / size.whole[:, None],
        size=float(size.whole.max()),
    )


def _weight_sums(seen: Floats, noise: Floats, size: Size, error: float) -> tuple[Floats, Floats]:
    """Posterior means and variances. An arm's weights sum to what they reach, unless the noisy sum denies it."""
    expected = size.reached[:, None]
    surprise = np.maximum(np.abs(seen - expected) - _DENYING_SDS * noise, 0)
    prior_sd = np.hypot(np.hypot(error * expected, size.sd), surprise)
    trust = prior_sd**2 / (prior_sd**2 + noise**2)
    return np.maximum(
        expected + trust * (seen - expected), expected / np.where(surprise, 20, 2.5)
    ), trust * noise**2


def _floored(sampling: Floats, points: Points, size: Size, people: float) -> Floats:
    """No variance is below what the residuals' own size implies, by much."""
    scorer = points.scorer
    variances = np.minimum(points.all("residual_sd"), points.all("sd")) ** 2 / size.whole * scorer.size
    least = np.sqrt(np.outer(variances, 1 / scorer.shares).ravel() / people / 16)
    scale = np.outer(least, least)
    return symmetric_power(sampling / scale, 1, least=1) * scale
