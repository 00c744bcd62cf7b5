"""The direct route's estimators: functions of the workload's answers, with no synthetic rows.

`moments` is laid out as (power, arm, feature), with outcomes on the standardised scale. `population` is the
mean of φ over the people whom the effect is for; for the ATE, the sum of both arms' masses.
"""

import math

import numpy as np

from causal_aim.arrays import Floats


def ridge_solve(gram: Floats, sides: Floats, ridge: float) -> Floats:
    """(G_t + λI)⁻¹ sides[t] for both arms. `gram` is (arm, p, p), or a partition's diagonals (arm, p)."""
    if gram.ndim == 2:
        return sides / (gram + ridge)
    return np.linalg.solve(gram + ridge * np.eye(gram.shape[1]), sides[..., None])[..., 0].astype(np.float64)


def ridge_effect(moments: Floats, gram: Floats, ridge: float, population: Floats | None = None) -> Floats:
    """The projected ridge plug-in φ̄ᵀ(β₁ − β₀). With φ(x) as the population, it is the projected CATE at x."""
    control, treated = ridge_solve(gram, moments[1], ridge)
    return (treated - control) @ (moments[0].sum(axis=0) if population is None else population)


def noise_calibrated_ridge(noise: float, size: int, *, diagonal: bool, risk: float = 0.05) -> float:
    """Twice a bound on both arms' ‖G̃ − G‖ that fails with chance at most `risk`.

    A diagonal's norm is the largest of 2p normal errors. The largest eigenvalue of the symmetric part of a p
    × p normal matrix has mean at most σ√(2p) and is 1-Lipschitz in its entries; there are two ends and two
    arms.
    """
    if diagonal:
        return 2 * noise * math.sqrt(2 * math.log(4 * size / risk))
    return 2 * noise * (math.sqrt(2 * size) + math.sqrt(2 * math.log(4 / risk)))


def cell_propensities(moments: Floats, clip: float) -> Floats:
    """Each arm's chance in each cell, within [η, 1 − η]. One half where noise leaves no mass."""
    mass = moments[0].sum(axis=0)
    treated = np.clip(
        np.divide(moments[0, 1], mass, out=np.full_like(mass, 0.5), where=mass > 0), clip, 1 - clip
    )
    return np.stack([1 - treated, treated])


def cell_means(moments: Floats, bound: float) -> Floats:
    """Each arm's mean outcome in each cell, within ±`bound`. Zero where noise leaves no mass."""
    masses, sums = moments
    return np.clip(np.divide(sums, masses, out=np.zeros_like(sums), where=masses > 0), -bound, bound)


def ipw_effect(moments: Floats, clip: float, weights: Floats | float = 1.0) -> float:
    """Σ_j ω_j {r₁ⱼ/ê_j − r₀ⱼ/(1 − ê_j)}."""
    control, treated = moments[1] / cell_propensities(moments, clip)
    return float(np.sum(weights * (treated - control)))


def aipw_effect(moments: Floats, clip: float, means: Floats, weights: Floats | float = 1.0) -> float:
    """The cells' outcome regressions `means`, corrected by their inversely weighted residuals."""
    masses, sums = moments
    control, treated = masses.sum(axis=0) * means + (sums - masses * means) / cell_propensities(moments, clip)
    return float(np.sum(weights * (treated - control)))
