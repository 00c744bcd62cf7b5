"""The confounding that the models did not remove: a mean to subtract, and a variance for the interval.

This is a model, not a bound. `docs/targeted.md` states its assumption, and how its constants were set.
"""

import math

import numpy as np

from causal_aim.methods.targeted.version1.design import Adjustment, Design
from causal_aim.privacy.ledger import Measurement
from causal_aim.releases.release import Release

# By the plan's level: the part of the bias removed that is typically left, and the sd of that part.
_LEVELS = (0, 2, 4, 6, 8)
_LEAN = (0.4, 0.24, 0.065, 0.012, 0.003)
_DOUBT = (0.7, 0.33, 0.08, 0.038, 0.02)
# Over √n, the strongest link among hundreds of shapes that have none.
_CHANCE = 1.5


def left_over(
    release: Release, design: Design, adjustment: Adjustment, present: float
) -> tuple[float, float]:
    """`present` is the share of the rows that have a treatment and an outcome."""
    level, removed, spread = max(adjustment.level, 0), adjustment.removed, adjustment.model.spread
    covariates = len(release.schema.covariates)
    assert design.marginals is not None
    # The fit and the search both see little of a covariate that nearly always has one value.
    rare = float(np.mean([shares.max() > 0.9 for shares in design.marginals.masses[:covariates]])) ** 3

    # Shrinkage leaves a part of the bias in place: a larger part of a weak bias than of a strong one.
    # The noise alone makes a bias seem to be removed, of about this size.
    noise = spread / 2**level
    clear = math.copysign(math.sqrt(_beyond(removed**2, (1.2 * noise) ** 2)), removed)
    lean = _at(level, _LEAN) * clear / (1 + abs(removed) / (0.6 * spread))
    underfit = _at(level, _DOUBT) * (1 + 3 * rare) * math.sqrt(_beyond(removed**2, (0.5 * noise) ** 2))

    # The search's strongest shapes stand for several more. Higher levels pick more products, so fewer remain.
    unit = design.bias_unit / present**2
    intervals = 4.5 * unit * _strength(release.measurement("confounding left over", 1), 4, release.n)
    products = 36 * unit * _strength(release.measurement("interactions left over", 1), 28, release.n)
    products *= min(2 ** ((3 - level) / 3), 1)

    # Many weak confounders can hide in the noise: one a covariate, each as strong as the noise's variance.
    # With few covariates a level is reached on few rows, and the noise in every other step counts for more.
    hidden = 0.032 * max(max(covariates, 40 - covariates) / 4**level - 0.6, 0) * (1 + 8 * rare)
    hidden = spread * min(hidden, float(np.interp(level, (0, 1), (0.25, 0.15))))
    return lean, underfit**2 + intervals**2 + products**2 + hidden**2


def _at(level: float, values: tuple[float, ...]) -> float:
    return float(np.exp(np.interp(level, _LEVELS, np.log(values))))


def _strength(link: Measurement, noise_multiple: float, n: int) -> float:
    """A link's square, less what chance and noise would give."""
    return _beyond(max(max(link.values[0], 0) ** 2 - _CHANCE**2 / n, 0), noise_multiple * link.sd**2)


def _beyond(square: float, noise: float) -> float:
    """A soft threshold: nearly 0 well below `noise`, and nearly unchanged well above it."""
    return square * (square / math.hypot(square, noise)) ** 2 if square else 0.0
