"""Both arms' adjusted means, from a release that measured their difference.

The outcome's own mean is E[Y(0)] + p · ATT, where p is the share treated. So it sets their level.
"""

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.methods.targeted.estimate import CLIPPING, EXTRAPOLATION, NOISE, SAMPLING, Estimate
from causal_aim.methods.targeted.record import Arms


def arm_means(
    estimand: str,
    effect: Estimate,
    att: Estimate,
    carried: bool,
    arms: Arms,
    n: int,
    tail: tuple[float, float],
) -> tuple[Floats, dict[str, Floats]]:
    """Their values, and their covariance from each source. `tail` is what clipping took from the mean, and its error.

    If the `att` was `carried` over from the `effect`'s own score, the two differ only by the error of that.
    """
    shares, rows = arms.masses / arms.masses.sum(), n * arms.present
    mixed = {"ate": shares, "att": np.array([0.0, 1]), "atc": np.array([1.0, 0])}[estimand]
    # The population's own mean is the arms' mixed, plus a term in how far the treated are from everyone.
    gap, doubt = (
        (att.value - effect.value, _gap_variance(effect, att, carried)) if estimand == "ate" else (0, 0)
    )
    level, direction = mixed @ arms.means + tail[0] - shares[1] * gap, np.array([-mixed[1], mixed[0]])
    between = mixed.prod() * np.diff(arms.means)[0] ** 2
    own = {
        SAMPLING: (mixed**2 @ (arms.variances / shares) + between) / rows,
        NOISE: mixed**2 @ arms.noise + 2 * between * (arms.mass_sd / arms.present) ** 2 / shares.prod(),
        CLIPPING: tail[1] ** 2,
        EXTRAPOLATION: shares[1] ** 2 * doubt,
    }
    errors = {
        source: effect.errors.get(source, 0) * np.outer(direction, direction) + own.get(source, 0)
        for source in effect.errors.keys() | own.keys()
    }
    # An arm's own rows move both the level and the effect.
    most = np.sqrt(own[SAMPLING] * effect.errors[SAMPLING])
    shared = np.clip(mixed @ (arms.variances / shares * [-1, 1]) / rows, -most, most)
    errors[SAMPLING] += shared * (direction + direction[:, None])
    return level + direction * effect.value, {source: errors[source] for source in (*effect.errors, *own)}


def _gap_variance(effect: Estimate, att: Estimate, carried: bool) -> float:
    if carried:
        return abs(att.errors.get(EXTRAPOLATION, 0) - effect.errors.get(EXTRAPOLATION, 0))
    # They share most of their sampling error.
    return att.variance + effect.variance - 2 * min(att.errors[SAMPLING], effect.errors[SAMPLING])
