"""The closing check along the features: what the weights leave unbalanced, times what the outcome models got wrong."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert
from scipy.special import softmax

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure.fit import Fit
from causal_aim.targeted.measure.people import FEATURE_STEP, Noisy, People, norms, on_grid, products
from causal_aim.targeted.measure.scorer import Scorer
from causal_aim.targeted.measure.steps import DRAWS
from causal_aim.targeted.questions.regressions import mapped

_WIDENINGS = np.geomspace(
    1 / 4, 1000, 40
)  # the prior of how much larger the imbalance is than the fit's error implies
_DRIFT_CLIP = 1.3
_PRIOR, _LAG, _DZ, _DRIFT = 1.0, 1.0, 1.5, 1.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Imbalance:
    """Each feature's weighted mean in each arm, about the arms' mean; and each response's expected squared `bias`."""

    means: Noisy
    bias: Floats


def measure_imbalance(people: People, scorer: Scorer, fit: Fit, share: float) -> Imbalance:
    """Of `people` whose rows hold the models' columns."""
    models, width, arms = scorer.models, scorer.models.width, len(scorer.shares)
    contrasts, drifts = helmert(arms), fit.drift[models.responses, :width] * (np.arange(width) > 0)
    lengths = np.sqrt(np.sum(drifts @ fit.gram.matrix[:width, :width] * drifts, axis=1)) + 1e-9
    limit = scorer.typical.max() * math.sqrt((1 - 1 / arms) * min(scorer.bound, 4 + people.precision / 1e4))
    clip = _DRIFT_CLIP * math.sqrt(len(drifts))

    def sums(rows: Rows, weights: Floats) -> Floats:
        """A row adds a vector of length 1 at most to each of the two parts."""
        values, features = (
            mapped(contrasts, scorer.score(scorer.reduced(rows)).weights[0]) / limit,
            rows.x[2 : 2 + width],
        )
        along, size = (
            on_grid(models.indices(features, drifts / lengths[:, None]).clip(-250, 250) / clip, FEATURE_STEP),
            norms(values),
        )
        return np.hstack(
            [
                products(values * (weights / np.maximum(rows.x[0] * size, models.radius)), features),
                products(values * (weights / np.maximum(norms(along) * size, 1)), along),
            ]
        )

    first, second = np.split(people.sums(sums).reshape(arms - 1, -1), [width], axis=1)
    seen = people.measure_sums("imbalance", first, sensitivity=2, share=share / 2) * (
        limit * models.radius / scorer.size
    )
    drifting = people.measure_sums("imbalance along the drift", second, sensitivity=2, share=share / 2) * (
        limit * clip / scorer.size
    )

    seen = Noisy(seen.values.reshape(arms - 1, width), seen.sd)
    noise, lag = _expected_squares(
        seen, fit, scorer.weight / scorer.size / math.sqrt(arms), people.size
    )
    # The drift is about twice the noise. More than that shows a fit that had not settled.
    drift = (
        np.abs(drifting.values.reshape(arms - 1, -1)).max(axis=0) ** 2 - (_DZ * drifting.sd) ** 2
    ) * lengths**2
    squares = noise + lag + _DRIFT * np.maximum(drift - 3 * noise, 0)
    # A contrast between two arms is √2 times an orthonormal one.
    bias = 2 * squares * np.array([response.sd for response in scorer.responses]) ** 2
    return Imbalance(means=Noisy(contrasts.T @ seen.values, seen.sd), bias=bias)


def _expected_squares(
    seen: Noisy, fit: Fit, scale: float, n: float
) -> tuple[Floats, Floats]:
    """For each response: of the imbalance times the model's error, and of the part that both models fall short by."""
    models, slopes = fit.models, slice(1, fit.models.width)
    gram = fit.gram.matrix[slopes, slopes]
    missed = short = np.zeros((len(gram), DRAWS))
    if own := fit.errors.get(0):
        missed, short = scale * gram @ own.both[slopes], scale * gram @ own.lag[slopes]
    # The imbalance is about what the propensity's error and chance imply, unless the measurement shows more.
    prior, axes = np.linalg.eigh(_PRIOR * (missed @ missed.T + scale**2 * gram / n))
    values, variances = seen.values[:, slopes] @ axes, _WIDENINGS[:, None] * prior.clip(0)
    totals, logs = variances + seen.sd**2, np.log(_WIDENINGS)
    fits = -np.sum(len(values) * np.log(totals) + np.sum(values**2, axis=0) / totals, axis=1) / 2
    chances, trust = softmax(fits - 2 * np.log1p(logs**2 / 1.5) - logs.clip(0)), variances / totals
    squares = []
    for k, span in enumerate(models.spans):
        if span.start in models.responses:
            errors = axes.T @ fit.errors[k].both[slopes]
            known = np.sum((trust[:, None] * values @ errors) ** 2, axis=(1, 2)) / len(values)
            unknown = trust * seen.sd**2 @ np.sum(errors**2, axis=1)
            squares.append(
                [chances @ (known + unknown), _LAG * np.sum(short * fit.errors[k].lag[slopes]) ** 2]
            )
    noise, lag = np.transpose(squares)
    return noise, lag
