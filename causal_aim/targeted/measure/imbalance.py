"""The closing check along the features: what the weights leave unbalanced, times what the outcome models got wrong."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert
from scipy.special import softmax

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure import layout
from causal_aim.targeted.measure.blocks import FURTHEST
from causal_aim.targeted.measure.calibration import Calibration
from causal_aim.targeted.measure.fit import Fit
from causal_aim.targeted.measure.people import FEATURE_STEP, Noisy, People, norms, on_grid, products
from causal_aim.targeted.measure.scorer import Scorer
from causal_aim.targeted.measure.steps import DRAWS, Errors
from causal_aim.targeted.questions.regressions import mapped

# The prior of how much larger the imbalance is than the fit's error implies.
_WIDENINGS = np.geomspace(1 / 4, 1000, 40)
_INDEX_CLIP = 1.3  # times a typical row's length along the outcome models
_FOR_FEATURES = 0.45  # of the share: the rest is for the imbalance along the outcome models
_SHARED_SLOPES = 0.7  # the prior's standard deviation, of the correlation between the two models' true slopes


@dataclass(frozen=True, kw_only=True, eq=False)
class Imbalance:
    """Each feature's weighted mean in each arm, about the arms' mean; and each response's expected squared `bias`."""

    means: Noisy
    bias: Floats


def measure_imbalance(
    people: People, scorer: Scorer, calibration: Calibration, own_errors: Floats, share: float
) -> Imbalance:
    """Of `people` whose rows hold the models' columns. `own_errors` are draws of the error in an arm's own slopes."""
    fit, models, width = calibration.fit, scorer.models, scorer.models.width
    slopes = np.pad(models.coefficients[models.responses, 1:width], ((0, 0), (1, 0)))
    lengths = np.sqrt(np.sum(slopes @ fit.gram.matrix[:width, :width] * slopes, axis=1)) + 1e-9
    seen, along = _measure(people, scorer, slopes / lengths[:, None], share)
    missed, prior = _implied(people, scorer, fit)
    errors = [fit.errors[k] for k in models.response_regressions]
    draws = [
        np.hstack([own.both[1:width], more[1:] / sd])
        for own, more, sd in zip(errors, own_errors, scorer.sds, strict=True)
    ]
    indices = [
        _along_index(Noisy(along.values[:, j], along.sd) * lengths[j], missed, own, slopes[j, 1:])
        for j, own in enumerate(errors)
    ]
    squares = _expected_squares(seen, prior, draws) + calibration.short * indices
    # A contrast between two arms is √2 times an orthonormal one.
    bias = 2 * squares * scorer.sds**2
    return Imbalance(means=Noisy(helmert(len(scorer.shares)).T @ seen.values, seen.sd), bias=bias)


def _measure(people: People, scorer: Scorer, directions: Floats, share: float) -> tuple[Noisy, Noisy]:
    """The arms' contrasts in the weighted means: (contrasts, features), and (contrasts, directions)."""
    models, width, arms = scorer.models, scorer.models.width, len(scorer.shares)
    contrasts = helmert(arms)
    limit = scorer.peak * math.sqrt((1 - 1 / arms) * min(scorer.bound, 4 + people.precision / 1e4))
    clip = _INDEX_CLIP * math.sqrt(len(directions))

    def sums(rows: Rows, weights: Floats) -> Floats:
        """A row adds a vector of length 1 at most to each of the two parts."""
        values = mapped(contrasts, scorer.score(scorer.reduced(rows)).weights[0]) / limit
        features, size = layout.features(rows, width), norms(values)
        along = on_grid(models.indices(features, directions).clip(-FURTHEST, FURTHEST) / clip, FEATURE_STEP)
        first = products(values * (weights / np.maximum(layout.length(rows) * size, models.radius)), features)
        second = products(values * (weights / np.maximum(norms(along) * size, 1)), along)
        return np.hstack([first, second])

    def measured(name: str, sums: Floats, unit: float, part: float) -> Noisy:
        seen = people.measure_sums(name, sums, sensitivity=2, share=share * part)
        return Noisy(seen.values.reshape(sums.shape), seen.sd) * (limit * unit / scorer.size)

    first, second = np.split(people.sums(sums).reshape(arms - 1, -1), [width], axis=1)
    return (
        measured("imbalance", first, models.radius, _FOR_FEATURES),
        measured("imbalance along the outcome models", second, clip, 1 - _FOR_FEATURES),
    )


def _implied(people: People, scorer: Scorer, fit: Fit) -> tuple[Floats, Floats]:
    """Draws of the imbalance that the propensity's error leaves, and its covariance with that of sampling."""
    width, scale = fit.models.width, scorer.weight / scorer.size / math.sqrt(len(scorer.shares))
    gram, missed = fit.gram.matrix[1:width, 1:width], np.zeros((width - 1, 2 * DRAWS))
    if 0 in fit.errors:
        missed = scale * gram @ fit.errors[0].both[1:width]
    return missed, missed @ missed.T + scale**2 * gram / people.size


def _expected_squares(seen: Noisy, prior: Floats, errors: list[Floats]) -> Floats:
    """Of the imbalance times each model's error. Its covariance is about the `prior`, unless more is `seen`."""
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


def _along_index(seen: Noisy, missed: Floats, errors: Errors, slopes: Floats) -> float:
    """The expected square of the imbalance along an outcome model, which is larger if the same slopes drive both."""
    learnt = (errors.start - errors.lag)[1 : len(missed) + 1]
    shared = _SHARED_SLOPES * np.sum(missed[:, DRAWS:] * learnt)
    means, variances = seen.given_prior(0, math.hypot(shared, np.linalg.norm(slopes @ missed)))
    return float(np.mean(means**2 + variances))
