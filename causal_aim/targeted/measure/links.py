"""What describes the study and shapes its copies: how the covariates go with each other, the arms and the outcomes."""

import math

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure import layout
from causal_aim.targeted.measure.correlations import correlations_of, covariances_of
from causal_aim.targeted.measure.features import Features
from causal_aim.targeted.measure.fit import Fit
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.people import Noisy, People, norms, products
from causal_aim.targeted.measure.refinement import Refinement
from causal_aim.targeted.measure.scorer import Scorer
from causal_aim.targeted.measure.signal import signal
from causal_aim.targeted.measure.steps import Errors
from causal_aim.targeted.record import Estimates, Links, OutcomeLinks

_CLIPPING_ERROR = 0.15  # the part of a link by which clipping may have changed it
_FOR_LOGITS = 0.2  # of a row's squared length in the gradient, beside 1 for each response
_MOST_LAG = 0.7  # of a slope, that is made up for


def measure_links(
    people: People,
    scorer: Scorer,
    linear: Fit,
    imbalance: Noisy | None,
    refinement: Refinement | None,
    mixing: Floats,
    share: float,
) -> Links | None:
    """Of `people` whose rows hold the models' columns. The `linear` fit has the terms' features and no others.

    The outcomes are the `mixing` of the responses.
    """
    features = linear.models.features
    places = [k for k, term in enumerate(features.terms) if term]
    if not places or not refinement:
        return None
    terms, units = tuple(filter(None, features.terms)), features.units[places]
    covariances = covariances_of(linear)
    balance = _measure_balance(people, scorer, linear.models, covariances, share)
    effects = _effects(refinement, linear.models.width)
    adjusted = (
        Estimates(values=imbalance.values, errors=np.full(imbalance.values.shape, imbalance.sd))
        if imbalance
        else balance
    )

    def of_terms(own: Estimates) -> Estimates:
        return Estimates(values=own.values[:, places] / units, errors=own.errors[:, places] / units)

    models, to_terms = linear.models, _coefficient_map(features)[places]
    outcomes, clip = [], linear.limit / math.sqrt(models.response_count + _FOR_LOGITS)
    for j, response in enumerate(scorer.responses):
        row, k = models.responses[j], models.response_regressions[j]
        slopes, errors = (
            response.sd * to_terms @ own[: models.width]
            for own in _without_lag(models.coefficients[row], linear.errors[k])
        )
        covariance = errors @ errors.T + np.diag(np.sum(errors**2, axis=1) / 10)
        outcomes.append(
            OutcomeLinks(
                slopes=slopes,
                slope_covariance=covariance,
                heterogeneity=of_terms(effects[j]),
                clipped=response.sd * clip / models.gains[row],
            )
        )
    return Links(
        terms=terms,
        correlations=correlations_of(linear, covariances, places, people.size),
        balance=of_terms(balance),
        adjusted=of_terms(adjusted),
        outcomes=tuple(_mixed(outcomes, weights) for weights in mixing),
    )


def _mixed(responses: list[OutcomeLinks], weights: Floats) -> OutcomeLinks:
    """Their errors are taken to be independent."""
    parts = [(weight, own) for weight, own in zip(weights, responses, strict=True) if weight]
    return OutcomeLinks(
        slopes=np.sum([w * own.slopes for w, own in parts], axis=0),
        slope_covariance=np.sum([w**2 * own.slope_covariance for w, own in parts], axis=0),
        heterogeneity=Estimates(
            values=np.sum([w * own.heterogeneity.values for w, own in parts], axis=0),
            errors=np.linalg.norm([w * own.heterogeneity.errors for w, own in parts], axis=0),
        ),
        clipped=max(own.clipped or 0 for _, own in parts),
    )


def term_slopes(linear: Fit, regression: int) -> Floats:
    """Of a regression that has one index, on the links' terms."""
    models = linear.models
    places = [k for k, term in enumerate(models.features.terms) if term]
    return (
        _coefficient_map(models.features)[places]
        @ models.coefficients[models.spans[regression].start, : models.width]
    )


def _without_lag(coefficients: Floats, errors: Errors) -> tuple[Floats, Floats]:
    """A damped fit reaches only a known part of each. Then come draws of the error that is left."""
    lags = np.sum(errors.lag * errors.start, axis=1) / np.sum(errors.start**2, axis=1)
    lags = lags.clip(0, _MOST_LAG)[:, None]
    draws = np.hstack([errors.noise, errors.lag - lags * errors.start])
    return coefficients / (1 - lags[:, 0]), draws / (1 - lags)


def _measure_arm_products(people: People, models: Models, share: float) -> Noisy:
    """(arms − 1, features): the means of each arm feature times each feature."""
    limit = 1.2 * max(signal(people, models) / 300, 1) ** (1 / 3) * models.radius

    def sums(rows: Rows, weights: Floats) -> Floats:
        own, features = models.arms.take(rows.arm, axis=1), layout.features(rows, models.width)
        length = np.sqrt(np.einsum("ij,ij->j", features, features))
        return products(own * (weights / np.maximum(length * norms(own), limit)), features)

    # A row adds a vector of length 1 at most.
    measured = people.measure("balance", sums, sensitivity=2, share=share) * limit
    return Noisy(measured.values.reshape(-1, models.width), measured.sd)


def _measure_balance(
    people: People, scorer: Scorer, models: Models, gram_shows: Estimates, share: float
) -> Estimates:
    shares, width = scorer.shares, models.width
    measured = _measure_arm_products(people, models, share)
    values, variances = measured.given_prior(
        gram_shows.values[width:, :width], gram_shows.errors[width:, :width]
    )
    to_arms = np.linalg.pinv(models.arms) / shares[:, None]
    # The arms' errors are opposed, and are stated as if they were not.
    errors = (
        to_arms**2 @ variances * len(shares) / (len(shares) - 1)
        + models.features.variances / shares[:, None] / people.size
    )
    means = to_arms @ values
    return Estimates(values=means, errors=np.sqrt(errors + (_CLIPPING_ERROR / 2 * means) ** 2))


def _effects(refinement: Refinement, width: int) -> list[Estimates]:
    """For each response: each treated arm's covariance of its effect with each feature."""
    links, errors = refinement.links[..., :width], refinement.link_errors[..., :width]
    effects = links[:, 1:] - links[:, :1]
    variances = errors[:, 1:] ** 2 + errors[:, :1] ** 2 + (2 * _CLIPPING_ERROR * effects) ** 2
    return [
        Estimates(values=own, errors=np.sqrt(variance))
        for own, variance in zip(effects, variances, strict=True)
    ]


def _coefficient_map(features: Features) -> Floats:
    """From the features' coefficients to the terms', in which a label is set against its covariate's reference."""
    matrix = np.diag(features.units)
    for block, own in zip(features.blocks, features.spans, strict=True):
        if None in block.terms:
            reference = own.start + block.terms.index(None)
            matrix[own, reference] -= features.units[reference] * np.array(
                [t.sd if t else 0 for t in block.terms]
            )
    return matrix
