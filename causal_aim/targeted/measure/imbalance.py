"""The closing check along the features: what the weights leave unbalanced, times what the outcome models got wrong."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import helmert
from scipy.special import softmax

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure.fit import Fit
from causal_aim.targeted.measure.people import FEATURE_STEP, Noisy, People, norms, on_grid, products
from causal_aim.targeted.measure.scorer import Scorer
from causal_aim.targeted.questions.regressions import Mean, mapped

_SIZES = np.geomspace(0.1, 1.5, 24)
_WIDENINGS = np.geomspace(1 / 4, 1000, 40)
_PRIOR = 1.0
_DRIFT = 1.0
_FOR_DRIFT = 0.5
_SHRINK = True
_DZ = 1.5


def shrunk(fit: Fit) -> tuple[Fit, float]:
    """With the propensity's slopes shrunk by their posterior mean, and the factor.

    The bias is a product of the two models' errors, so only one need be unbiased, and noisy weights cost variance.
    """
    models, width = fit.models, fit.models.width
    span, gram = models.spans[0], fit.gram.matrix[1:width, 1:width]
    if not models.gains[0] or width == 1 or not _SHRINK:
        return fit, 1.0
    slopes, noise = models.coefficients[span, 1:width], fit.noise[1:width] / models.gains[0]
    spread = gram @ noise @ noise.T / noise.shape[1]
    expected, seen = float(np.trace(spread)), float(np.sum(slopes @ gram * slopes)) / len(slopes)
    freedom = len(slopes) * expected**2 / float(np.sum(spread * spread.T))
    totals = _SIZES**2 + expected
    factor = float(softmax(-freedom / 2 * (np.log(totals) + seen / totals)) @ (_SIZES**2 / totals))
    coefficients = models.coefficients.copy()
    coefficients[span] *= factor
    return replace(fit, models=replace(models, coefficients=coefficients)), factor


@dataclass(frozen=True, kw_only=True, eq=False)
class Imbalance:
    """Each feature's weighted mean in each arm, about the arms' mean; and each response's expected squared `bias`."""

    means: Noisy
    bias: Floats


def measure_imbalance(people: People, scorer: Scorer, fit: Fit, shrinkage: float, share: float) -> Imbalance:
    models, width, arms = scorer.models, scorer.models.width, len(scorer.shares)
    outcomes = [s.start for r, s in zip(models.regressions, models.spans, strict=True) if isinstance(r, Mean)]
    gram, contrasts = fit.gram.matrix[:width, :width], helmert(arms)
    drifts = fit.drift[outcomes, :width] * (np.arange(width) > 0)
    lengths = np.sqrt(np.sum(drifts @ gram * drifts, axis=1)) + 1e-9
    limit = scorer.typical.max() * math.sqrt((1 - 1 / arms) * min(scorer.bound, 4 + people.precision / 1e4))

    def parts(rows: Rows) -> tuple[Floats, Floats, Floats]:
        own = models.columns(rows, None)
        features = own[2 : 2 + width]
        score = scorer.score(rows.with_x(np.vstack([own[:2], models.indices(features)])))
        return mapped(contrasts, score.weights[0]) / limit, features, own[0]

    def sums(rows: Rows, weights: Floats) -> Floats:
        values, features, length = parts(rows)
        along = models.indices(features, drifts / lengths[:, None]) / (1.3 * math.sqrt(len(drifts)))
        along = on_grid(along, FEATURE_STEP)
        first = products(values * (weights / np.maximum(length * norms(values), models.radius)), features)
        second = products(values * (weights / np.maximum(norms(along) * norms(values), 1)), along)
        return np.hstack([first, second])

    all_sums = people.sums(sums).reshape(arms - 1, -1)
    seen = people.measure_sums("imbalance", all_sums[:, :width], sensitivity=2, share=share * (1 - _FOR_DRIFT))
    seen *= limit * models.radius / scorer.size
    drifting = people.measure_sums("imbalance along the drift", all_sums[:, width:], sensitivity=2, share=share * _FOR_DRIFT)
    drifting *= limit * 1.3 * math.sqrt(len(drifts)) / scorer.size

    # The imbalance is about the propensity's own error, unless the measurement shows more.
    values, noise = seen.values.reshape(arms - 1, width)[:, 1:], fit.noise[1:width]
    scale = scorer.weight / scorer.size * math.sqrt(1 / arms)
    covariance = gram[1:, 1:] @ noise @ noise.T @ gram[1:, 1:] / noise.shape[1]
    prior = _PRIOR * scale**2 * (shrinkage * covariance.diagonal() / (models.gains[0] or np.inf) ** 2 + models.features.variances[1:] / people.size)
    variances = _WIDENINGS[:, None] * prior
    totals = variances + seen.sd**2
    logs = -np.sum(len(values) * np.log(totals) + np.sum(values**2, axis=0) / totals, axis=1) / 2
    chances = softmax(logs - 2 * np.log1p(np.log(_WIDENINGS) ** 2 / 1.5) - np.log(_WIDENINGS).clip(0))
    trust = variances / totals
    errors = np.hstack([noise, fit.lag[1:width]]) / math.sqrt(noise.shape[1])
    known = np.sum((trust[:, None] * values @ errors) ** 2, axis=(1, 2)) / len(values)
    along_noise = float(chances @ (known + trust * seen.sd**2 @ np.sum(errors**2, axis=1)))
    along_drift = np.maximum(np.abs(drifting.values.reshape(arms - 1, -1)).max(axis=0) ** 2 - (_DZ * drifting.sd) ** 2, 0) * lengths**2
    sds = np.array([r.sd for r in scorer.responses])
    # A contrast between two arms is √2 times an orthonormal one.
    bias = 2 * (along_noise * scorer.residual_sds**2 + _DRIFT * along_drift * sds**2)
    return Imbalance(means=Noisy(contrasts.T @ seen.values.reshape(arms - 1, width), seen.sd), bias=bias)
