"""What an interval allows for beside sampling and noise: confounding that is left, and extrapolation."""

from dataclasses import replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.targeted.measure.points import Points
from causal_aim.targeted.measure.scorer import Scorer
from causal_aim.targeted.measure.setting import Setting
from causal_aim.targeted.measure.sizes import Size
from causal_aim.targeted.record import CONFOUNDING, EXTRAPOLATION, Means

_UNREACHED_BIAS = 0.1  # allowed where the bounded weights fall short, in residual standard deviations
_ABSENT_BIAS = 0.7  # and where an arm has no rows


def with_allowances(means: Means, points: Points, setting: Setting, size: Size) -> Means:
    """A contrast's allowance is split evenly between its two arms."""
    scorer, loadings = points.scorer, points.all("loading")
    in_gaps = setting.absent * (means.subgroup is None) * _needed(scorer)
    absent = np.maximum((size.scarce / size.whole)[:, None], in_gaps)
    bias = _UNREACHED_BIAS * (means.unreached + setting.beyond_cap) + _ABSENT_BIAS * absent
    extrapolation = ((loadings * scorer.residual_sds[points.owners])[:, None] * bias).ravel() ** 2
    heavier = max(scorer.weight / scorer.size / setting.checked, 1)
    # A fit that follows another has that one's error too.
    biases = (np.eye(len(points)) + points.couplings) * loadings * np.sqrt(setting.confounding[points.owners])
    confounding = np.kron(biases @ biases.T, np.eye(len(scorer.shares))) * heavier**2
    errors = {CONFOUNDING: confounding / 2, EXTRAPOLATION: np.diag(extrapolation) / 2}
    unreached = np.maximum(means.unreached, absent).clip(0, 1)
    return replace(
        means,
        errors=means.errors | errors,
        unreached=unreached,
        known=means.known & (absent < 1 / 2) & (unreached < 3 / 4),
    )


def _needed(scorer: Scorer) -> Floats:
    """Whether the population has members where each arm has no rows. One that is a single arm has none there."""
    first = np.arange(len(scorer.shares)) == 0
    needed = {"ato": 0 * first, "atc": ~first, "att": first | (len(first) > 2)}
    return 1.0 * needed.get(scorer.estimand, np.ones_like(first))
