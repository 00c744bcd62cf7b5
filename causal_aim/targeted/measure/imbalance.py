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
from causal_aim.targeted.measure.steps import DRAWS, Errors
from causal_aim.targeted.questions.regressions import mapped

_WIDENINGS = np.geomspace(
    1 / 4, 1000, 40
)  # the prior of how much larger the imbalance is than the fit's error implies
_DRIFT_CLIP, _FOR_FEATURES = 1.3, 0.3
_COHERENCE = 0.7
_PRIOR, _LAG, _DZ, _DRIFT = 1.0, 1.0, 1.5, 1.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Imbalance:
    """Each feature's weighted mean in each arm, about the arms' mean; and each response's expected squared `bias`."""

    means: Noisy
    bias: Floats


def measure_imbalance(
    people: People, scorer: Scorer, fit: Fit, own_errors: Floats, share: float
) -> Imbalance:
    """Of `people` whose rows hold the models' columns. `own_errors` are draws of the error in an arm's own slopes."""
    models, width, arms = scorer.models, scorer.models.width, len(scorer.shares)
    contrasts, drifts = (
        helmert(arms),
        np.vstack([fit.drift[models.responses], models.coefficients[models.responses]])[:, :width]
        * (np.arange(width) > 0),
    )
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
    seen = people.measure_sums("imbalance", first, sensitivity=2, share=share * _FOR_FEATURES) * (
        limit * models.radius / scorer.size
    )
    drifting = people.measure_sums(
        "imbalance along the outcome models", second, sensitivity=2, share=share * (1 - _FOR_FEATURES)
    ) * (limit * clip / scorer.size)

    seen = Noisy(seen.values.reshape(arms - 1, width), seen.sd)
    along = Noisy(drifting.values.reshape(arms - 1, 2, -1) * lengths.reshape(2, -1), drifting.sd)
    sds, scale = (
        np.array([response.sd for response in scorer.responses]),
        scorer.weight / scorer.size / math.sqrt(arms),
    )
    gram = fit.gram.matrix[1:width, 1:width]
    missed = (
        scale * gram @ fit.errors[0].both[1:width] if 0 in fit.errors else np.zeros((width - 1, 2 * DRAWS))
    )
    errors = [fit.errors[k] for k, span in enumerate(models.spans) if span.start in models.responses]
    draws = [
        np.hstack([own.both[1:width], more[1:] / sd])
        for own, more, sd in zip(errors, own_errors, sds, strict=True)
    ]
    noise = _expected_squares(seen, missed @ missed.T + scale**2 * gram / people.size, draws)
    # The drift is about twice the noise. More than that shows a fit that had not settled.
    drift = np.max(along.values[:, 0] ** 2, axis=0) - (_DZ * along.sd * lengths[: len(sds)]) ** 2
    lag = [
        _shared_lag(
            Noisy(along.values[:, 1, j], along.sd * lengths[len(sds) + j]),
            missed,
            own,
            drifts[len(sds) + j, 1:],
        )
        for j, own in enumerate(errors)
    ]
    squares = noise + lag + _DRIFT * np.maximum(drift - 3 * noise, 0)
    # A contrast between two arms is √2 times an orthonormal one.
    bias = 2 * squares * sds**2
    return Imbalance(means=Noisy(contrasts.T @ seen.values, seen.sd), bias=bias)


def _expected_squares(seen: Noisy, prior: Floats, errors: list[Floats]) -> Floats:
    """Of the imbalance times each model's error. The imbalance has about the `prior` covariance, unless more is `seen`."""
    prior, axes = np.linalg.eigh(prior)
    values, variances = seen.values[:, 1:] @ axes, _WIDENINGS[:, None] * prior.clip(0)
    totals, logs = variances + seen.sd**2, np.log(_WIDENINGS)
    fits = -np.sum(len(values) * np.log(totals) + np.sum(values**2, axis=0) / totals, axis=1) / 2
    chances, trust = softmax(fits - 2 * np.log1p(logs**2 / 1.5) - logs.clip(0)), variances / totals
    squares = []
    for own in (axes.T @ own for own in errors):
        known = np.sum((trust[:, None] * values @ own) ** 2, axis=(1, 2)) / len(values)
        squares.append(chances @ (known + trust * seen.sd**2 @ np.sum(own**2, axis=1)))
    return np.array(squares)


def _shared_lag(seen: Noisy, missed: Floats, errors: Errors, slopes: Floats) -> float:
    """The expected square of the bias from both models' falling short in the same directions.

    If the same slopes drive both, that bias has a known ratio to the imbalance along the fitted `slopes`, which is `seen`.
    """
    short, width = missed[:, DRAWS:], len(missed) + 1
    bias, learned = (float(np.sum(short * own[1:width])) for own in (errors.lag, errors.start - errors.lag))
    by_chance = seen.sd**2 + float(np.sum((slopes @ missed) ** 2))
    variance = 1 / (_COHERENCE**-2 + learned**2 / by_chance)
    return bias**2 * (variance + float(np.mean((variance * learned * seen.values / by_chance) ** 2)))
