"""A version 1 release's synthetic table. With a seed it is the same table that it always was."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.methods.targeted.synthesise.outcomes import Outcomes
from causal_aim.methods.targeted.synthesise.targets import Target, correction


def draw_copy(
    x: Floats,
    propensity: Floats,
    means: Floats,
    outcomes: Outcomes,
    *,
    treated_share: float,
    targets: Sequence[Target],
    rng: np.random.Generator,
) -> Rows:
    """`means` has each arm's mean outcome at each row. The first target is the ATE."""
    log_odds = _linear_part(x, logit(propensity))
    shift = brentq(lambda a: expit(log_odds + a).mean() - treated_share, -60, 60, xtol=1e-4)
    propensity = expit(log_odds + shift)
    t = rng.random(len(propensity)) < propensity

    effect = means[1] - means[0]
    baseline = means[0] + treated_share * effect
    effect = effect + correction(x, propensity, effect, targets)
    # Noisy coefficients can make the means vary more than the outcomes themselves do.
    baseline = (baseline - baseline.mean()) * min(0.8 * outcomes.sd / max(baseline.std(), 1e-300), 1)
    baseline += outcomes.mean - np.mean((propensity - treated_share) * effect)
    outcomes = outcomes.fitted(baseline + (t - treated_share) * effect)
    low, high = outcomes.limits

    def shifted(shift: float, arm: Floats | int) -> Floats:
        return np.clip(baseline + (arm - treated_share) * (effect + shift), low, high)

    def gap(shift: float) -> float:
        return float(np.mean(shifted(shift, 1) - shifted(shift, 0))) - targets[0].value

    # Clipping the means to what the outcome allows moves the ATE, so move it back.
    reach = (high - low + np.abs(baseline - low).max()) / min(treated_share, 1 - treated_share) + np.abs(
        effect
    ).max()
    shift = (
        brentq(gap, -reach, reach, xtol=1e-9 * reach)
        if gap(-reach) < 0 < gap(reach)
        else reach * np.sign(-gap(0))
    )
    return Rows(x, t, outcomes.draw(shifted(shift, t.astype(np.float64)), rng))


def _linear_part(x: Floats, log_odds: Floats) -> Floats:
    """The log odds' regression on the covariates, kept within their range.

    A plain logistic propensity is then right for the copy, so any doubly robust analysis finds its effect.
    """
    if np.ptp(log_odds) == 0:
        return log_odds
    known = ~np.isnan(x)
    means = np.nansum(x, axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    z = np.where(known, x - means, 0)
    z /= np.maximum(z.std(axis=1, keepdims=True), 1e-300)
    slopes = np.linalg.solve(z @ z.T + np.eye(len(z)), z @ (log_odds - log_odds.mean()))
    return np.clip(log_odds.mean() + slopes @ z, log_odds.min(), log_odds.max())
