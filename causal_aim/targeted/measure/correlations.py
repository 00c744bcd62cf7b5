"""The covariances that the fit's Gram matrix shows, with their errors. It is post-processing."""

import math

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.targeted.measure.fit import Fit
from causal_aim.targeted.measure.people import Noisy
from causal_aim.targeted.record import Estimates

_KEPT = (0.75, 0.2)  # the prior of the part of a feature's variance that the Gram matrix shows
_DISCOUNTING_ERROR = 0.3  # of a covariance, for each part that is lost of the variances
_USUAL_LINK = 0.2  # a correlation


def correlations_of(fit: Fit, seen: Estimates, places: list[int], people: float) -> Estimates:
    """Of the terms, whose features are at these `places` among the covariances `seen`."""
    terms = list(filter(None, fit.models.features.terms))
    scales, own = np.sqrt(np.outer(*[fit.models.variances[places]] * 2)), np.ix_(places, places)
    values, errors = seen.values[own] / scales, np.hypot(seen.errors[own] / scales, (10 * people) ** -0.5)
    # One covariate's indicators exclude each other, and its line is 0 where it is blank.
    columns = np.array([term.column for term in terms])
    odds = np.array([0 if term.code is None else min(term.mean / term.sd, 10) for term in terms])
    values = np.where(columns[:, None] == columns, -np.outer(odds, odds).clip(0, 1), values)
    np.fill_diagonal(values, 1)
    return Estimates(values=values, errors=errors)


def covariances_of(fit: Fit) -> Estimates:
    """Of all the features. Far rows count for less, which takes about as much from these as from the variances."""
    gram, expected = fit.gram, fit.models.variances
    means = gram.matrix[0] / math.sqrt(gram.matrix[0, 0])
    covariances = gram.seen - np.outer(means, means)
    seen = Noisy(covariances.diagonal(), math.sqrt(2) * gram.noise)
    kept = np.maximum(seen.given_prior(_KEPT[0] * expected, _KEPT[1] * expected)[0] / expected, 1 / 20)
    parts, projection = np.sqrt(np.outer(kept, kept)), _label_projection(fit)
    values = projection @ (covariances / parts) @ projection.T
    misfit = _DISCOUNTING_ERROR * (1 - parts).clip(0.1) * values
    return Estimates(values=values, errors=np.hypot(gram.noise / parts, misfit))


def _label_projection(fit: Fit) -> Floats:
    """A covariate's indicators add up to a constant, but for labels that have none. So most of that sum is noise."""
    features, projection, noise = fit.models.features, np.eye(len(fit.models.variances)), fit.gram.noise**2
    for block, own in zip(features.blocks, features.spans, strict=True):
        if None in block.terms:
            sums = np.array([term.sd if term else 1 for term in block.terms]) / features.units[own]
            reference = features.grid.shares[block.columns[0]].max()
            left = max(1 - reference - sum(term.mean for term in block.terms if term), 0)
            trust = noise / (noise * sums @ sums + left * _USUAL_LINK**2)
            projection[own, own] -= trust * np.outer(sums, sums)
    return projection
