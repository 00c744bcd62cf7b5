"""What describes the study and shapes its copies: how the covariates go with each other, the arms and the outcomes."""

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.inference.normal import symmetric_power
from causal_aim.targeted.measure import layout
from causal_aim.targeted.measure.features import Features
from causal_aim.targeted.measure.fit import Fit
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.people import Noisy, People, norms, products
from causal_aim.targeted.measure.refinement import Refinement
from causal_aim.targeted.measure.scorer import Scorer
from causal_aim.targeted.measure.signal import signal
from causal_aim.targeted.record import Estimates, Links, OutcomeLinks

_CLIPPING_ERROR = 0.15  # the part of a link by which clipping may have changed it
_LEAST_EIGENVALUE = 0.02  # of the published correlations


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
    for j, (response, residual) in enumerate(zip(scorer.responses, scorer.residual_sds, strict=True)):
        row, k = models.responses[j], models.response_regressions[j]
        slopes = response.sd * to_terms @ models.coefficients[row, : models.width]
        errors = response.sd * to_terms @ linear.errors[k].both[: models.width]
        covariance = (
            errors @ errors.T
            + np.outer(slopes, slopes) * (_CLIPPING_ERROR + 0.3 * (1 - min(residual / response.sd, 1))) ** 2
            + np.diag(np.sum(errors**2, axis=1) / 10)
        )
        outcomes.append(
            OutcomeLinks(slopes=slopes, slope_covariance=covariance, heterogeneity=of_terms(effects[j]))
        )
    return Links(
        terms=terms,
        correlations=_correlations(linear, places),
        correlation_error=min(linear.gram.noise + people.size**-0.5, 0.3),
        balance=of_terms(balance),
        adjusted=of_terms(adjusted),
        outcomes=tuple(outcomes),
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
    measured = _measure_arm_products(people, models, share)
    values, variances = measured.values, np.full(measured.values.shape, measured.sd**2)
    if 0 in fit.errors:  # the propensity and the Gram matrix say the same, and less well the larger it is
        slopes = models.coefficients[models.spans[0], :width]
        gram, peak = fit.gram.matrix[:width, :width], models.peaks[0]
        flattening = 1 + np.sum(slopes @ gram * slopes) * 2 / 3
        implied = slopes @ gram / flattening / peak
        errors = np.sum((gram @ fit.errors[0].both) ** 2, axis=1) + fit.gram.noise**2 * np.sum(slopes**2)
        values, variances = measured.given_prior(
            implied, np.sqrt(errors / peak**2 + (2 * _CLIPPING_ERROR * peak * implied) ** 2)
        )
    to_arms = np.linalg.pinv(models.arms) / shares[:, None]
    # The arms' errors are opposed, and are stated as if they were not.
    errors = (
        to_arms**2 @ variances * len(shares) / (len(shares) - 1)
        + models.features.variances / shares[:, None] / people.size
    )
    means = to_arms @ values
    return Estimates(values=means, errors=np.sqrt(errors + (_CLIPPING_ERROR * means) ** 2))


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


def _correlations(fit: Fit, places: list[int]) -> Floats:
    gram, terms = fit.gram.matrix, list(filter(None, fit.models.features.terms))
    covariance = (gram - np.outer(gram[0], gram[0]) / gram[0, 0])[np.ix_(places, places)]
    sds = np.sqrt(np.maximum(covariance.diagonal(), fit.models.variances[places] / 2))
    correlations = (covariance / np.outer(sds, sds)).clip(-1, 1)
    # One covariate's indicators exclude each other, and its line is 0 where it is blank.
    columns = np.array([term.column for term in terms])
    odds = np.array([0 if term.code is None else min(term.mean / term.sd, 10) for term in terms])
    correlations = np.where(columns[:, None] == columns, -np.outer(odds, odds).clip(0, 0.98), correlations)
    np.fill_diagonal(correlations, 1)
    correlations = symmetric_power(correlations, 1, least=_LEAST_EIGENVALUE)
    return correlations / np.sqrt(np.outer(correlations.diagonal(), correlations.diagonal()))
