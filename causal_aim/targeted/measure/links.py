"""What describes the study and shapes its copies: how the covariates go with each other, the arms and the outcomes."""

import math

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure import layout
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
_DISCOUNTING_ERROR = (
    0.3  # likewise of a covariance, for each part that the Gram matrix loses of the variances
)
_KEPT = (0.75, 0.2)  # the prior of the part of a feature's variance that the Gram matrix shows
_USUAL_LINK = 0.2  # a correlation
_MOST_LAG = 0.7  # of a slope, that is made up for


def measure_links(
    people: People,
    scorer: Scorer,
    linear: Fit,
    imbalance: Noisy | None,
    refinement: Refinement | None,
    share: float,
) -> Links | None:
    """Of `people` whose rows hold the models' columns. The `linear` fit has the terms' features and no others."""
    features = linear.models.features
    places = [k for k, term in enumerate(features.terms) if term]
    if not places or not refinement:
        return None
    terms, units = tuple(filter(None, features.terms)), features.units[places]
    balance = _measure_balance(people, scorer, linear, share)
    effects = _effects(refinement, linear.models.width)
    adjusted = (
        Estimates(values=imbalance.values, errors=np.full(imbalance.values.shape, imbalance.sd))
        if imbalance
        else balance
    )

    def of_terms(own: Estimates) -> Estimates:
        return Estimates(values=own.values[:, places] / units, errors=own.errors[:, places] / units)

    models, to_terms = linear.models, _coefficient_map(features)[places]
    outcomes = []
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
                clipped=response.sd
                * linear.limit
                / math.sqrt(len(models.responses) + 0.2)
                / models.gains[row],
            )
        )
    return Links(
        terms=terms,
        correlations=_correlations(linear, places, people.size),
        balance=of_terms(balance),
        adjusted=of_terms(adjusted),
        outcomes=tuple(outcomes),
    )


def _without_lag(coefficients: Floats, errors: Errors) -> tuple[Floats, Floats]:
    """A damped fit reaches only a known part of each. Then come draws of the error that is left."""
    lags = (np.sum(errors.lag * errors.start, axis=1) / np.sum(errors.start**2, axis=1)).clip(0, _MOST_LAG)[
        :, None
    ]
    return coefficients / (1 - lags[:, 0]), np.hstack([errors.noise, errors.lag - lags * errors.start]) / (
        1 - lags
    )


def _measure_arm_products(people: People, models: Models, share: float) -> Noisy:
    """(arms − 1, features): the means of each arm feature times each feature."""
    limit = 1.2 * max(signal(people, models) / 300, 1) ** (1 / 3) * models.radius

    def sums(rows: Rows, weights: Floats) -> Floats:
        own, features = models.arms[:, rows.arm], layout.features(rows, models.width)
        length = np.sqrt(np.einsum("ij,ij->j", features, features))
        return products(own * (weights / np.maximum(length * norms(own), limit)), features)

    # A row adds a vector of length 1 at most.
    measured = people.measure("balance", sums, sensitivity=2, share=share) * limit
    return Noisy(measured.values.reshape(-1, models.width), measured.sd)


def _measure_balance(people: People, scorer: Scorer, fit: Fit, share: float) -> Estimates:
    models, shares, width = fit.models, scorer.shares, fit.models.width
    measured, gram_shows = _measure_arm_products(people, models, share), _gram_covariances(fit)
    values, variances = measured.given_prior(
        gram_shows.values[width:, :width], gram_shows.errors[width:, :width]
    )
    if 0 in fit.errors:  # the propensity and the Gram matrix say the same, and less well the larger it is
        slopes, draws = _without_lag(models.coefficients[models.spans[0], :width], fit.errors[0])
        gram, peak = fit.gram.matrix[:width, :width], models.peaks[0]
        flattening = 1 + np.sum(slopes @ gram * slopes) * 2 / 3
        implied = slopes @ gram / flattening / peak
        errors = np.sum((gram @ draws) ** 2, axis=1) + fit.gram.noise**2 * np.sum(slopes**2)
        errors = errors / peak**2 + (2 * _CLIPPING_ERROR * peak * implied) ** 2
        trust = variances / (variances + errors)
        values, variances = values + trust * (implied - values), trust * errors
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


def _correlations(fit: Fit, places: list[int], people: float) -> Estimates:
    seen, terms = _gram_covariances(fit), list(filter(None, fit.models.features.terms))
    scales, own = np.sqrt(np.outer(*[fit.models.variances[places]] * 2)), np.ix_(places, places)
    values, errors = seen.values[own] / scales, np.hypot(seen.errors[own] / scales, (10 * people) ** -0.5)
    # One covariate's indicators exclude each other, and its line is 0 where it is blank.
    columns = np.array([term.column for term in terms])
    odds = np.array([0 if term.code is None else min(term.mean / term.sd, 10) for term in terms])
    values = np.where(columns[:, None] == columns, -np.outer(odds, odds).clip(0, 1), values)
    np.fill_diagonal(values, 1)
    return Estimates(values=values, errors=errors)


def _gram_covariances(fit: Fit) -> Estimates:
    """Far rows count for less in the Gram matrix. That takes as much from a covariance as from the variances, or
    for two rare features, up to twice as much.
    """
    gram, expected = fit.gram, fit.models.variances
    means = gram.matrix[0] / math.sqrt(gram.matrix[0, 0])
    covariances = gram.seen - np.outer(means, means)
    seen = Noisy(covariances.diagonal(), math.sqrt(2) * gram.noise)
    kept = np.maximum(seen.given_prior(_KEPT[0] * expected, _KEPT[1] * expected)[0] / expected, 1 / 20)
    parts = np.sqrt(np.outer(kept, kept))
    values, projection = covariances / parts, _label_projection(fit)
    values = projection @ values @ projection.T
    return Estimates(
        values=values,
        errors=np.hypot(gram.noise / parts, _DISCOUNTING_ERROR * (1 - parts).clip(0.1) * values),
    )


def _label_projection(fit: Fit) -> Floats:
    """A covariate's indicators add up to a constant, but for labels that have none. So most of that sum is noise."""
    features, projection = fit.models.features, np.eye(len(fit.models.variances))
    for block, own in zip(features.blocks, features.spans, strict=True):
        if None in block.terms:
            sums = np.array([term.sd if term else 1 for term in block.terms]) / features.units[own]
            left = (
                1
                - features.grid.shares[block.columns[0]].max()
                - sum(term.mean for term in block.terms if term)
            )
            noise = fit.gram.noise**2
            projection[own, own] -= (
                noise * np.outer(sums, sums) / (noise * sums @ sums + max(left, 0) * _USUAL_LINK**2)
            )
    return projection
