"""A score test of whether the outcome models miss curves: one number for all the covariates together.

Many weak curves can confound much, though a search of one partition at a time would see none of them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure import layout
from causal_aim.targeted.measure.blocks import Block
from causal_aim.targeted.measure.evidence import likely_size
from causal_aim.targeted.measure.features import Features
from causal_aim.targeted.measure.fit import Fit
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.people import Noisy, People, norms, products, shortened

_CLIPPED_SLOPE = 0.6  # what clipping the residuals and the curves leaves of their covariance
_LOGIT_SLOPE = 0.7  # likewise, for a logit's residuals
_USUAL_SIZE = 0.3  # of the curves that an outcome has, if it has any
_CLEAR_SDS = 1.5  # curves stand out of the noise by so many standard deviations
_USUAL_CONFOUNDING = 0.4  # per unit of an outcome's variance that they explain, if the lines tell nothing
_MOST_CONFOUNDING = 0.6  # likewise


@dataclass(frozen=True, kw_only=True, eq=False)
class Curvature:
    """The `size` that the curves may have, in residual standard deviations, and the `confounding` that they may leave.

    There are `curves` to add only if that stands out of the noise.
    """

    curves: Sequence[Block] = ()
    size: float = 0.0
    confounding: float = 0.0


def measure_curvature(people: People, fit: Fit, share: float) -> Curvature:
    """Of a `fit` that has only lines in the numbers."""
    models, features = fit.models, fit.models.features
    curves = Features(features.grid, features.precision).extended(list(map(features.curves, features.lines)))
    if not (variances := curves.variances[1:]).size:
        return Curvature()
    radius, clip = math.sqrt(variances.sum()), math.sqrt(len(models.responses))
    logits, outcomes = _sums(people, models, curves, radius, clip)
    unit = radius / math.sqrt(variances.mean())

    def measured(name: str, length: float, share: float) -> Noisy:
        # A row adds a vector of length 1 at most to a sum, so it moves the sum's length by no more.
        return people.measure_sums(name, np.array([length]), sensitivity=2, share=share) * unit

    seen = measured("curvature", float(np.linalg.norm(outcomes)), share) * (clip / _CLIPPED_SLOPE)
    # Sampling gives the length a floor, and so does the error in the lines.
    by_chance = (unit * clip / _CLIPPED_SLOPE) ** 2 / 2 / people.size
    floor = math.sqrt(by_chance + fit.errors_by_covariate[list(features.lines)].sum())
    size = likely_size(seen.values[0], math.hypot(seen.sd, floor / 2), floor=floor, usual=_USUAL_SIZE)
    selection = _like_the_lines(fit, size)
    if seen.values[0] - floor < _CLEAR_SDS * seen.sd:
        return Curvature(size=size, confounding=size * selection)
    # Half the difference of these is about a logit's sums along an outcome's, and a row moves it by 1 at most.
    plus, minus = (np.linalg.norm(logits[:, None] + sign * outcomes, axis=-1) for sign in (1, -1))
    along = measured("curvature: agreement", np.abs(plus - minus).max() / 2, share / 2)
    along *= models.peaks.max() / _LOGIT_SLOPE
    mean, variance = along.given_prior(0, max(selection, _USUAL_CONFOUNDING * size))
    return Curvature(
        curves=curves.blocks, size=size, confounding=size * math.sqrt(mean[0] ** 2 + variance[0])
    )


def _sums(people: People, models: Models, curves: Features, radius: float, clip: float) -> list[Floats]:
    """The logits' and the outcomes' residuals times the `curves`, all clipped to length 1. They are confidential."""

    def sums(rows: Rows, weights: Floats) -> Floats:
        residuals = models.residuals(rows, models.indices(models.columns(rows, None)[layout.HEAD :]))
        logits = (residuals[models.choices] / models.peaks[models.choices, None]).clip(-1, 1)
        outcomes = shortened((models.gains[:, None] * residuals)[models.responses] / clip)
        values = curves.fill(rows.x, np.empty((len(curves.variances), len(rows))))[1:]
        return products(np.vstack([logits, outcomes]) * (weights / np.maximum(norms(values), radius)), values)

    return np.split(people.sums(sums).reshape(len(models.coefficients), -1), [len(models.choices)])


def _like_the_lines(fit: Fit, size: float) -> float:
    """How far curves of this size go with the arms, if they do about as the outcome models' lines do."""
    models, own = fit.models, slice(1, fit.models.width)
    slopes, gram = models.coefficients[:, own], fit.gram.matrix[own, own]
    outcomes = (models.gains[:, None] * slopes)[models.responses]
    confounding = np.linalg.norm(slopes[models.choices] @ gram @ outcomes.T) + _USUAL_CONFOUNDING * size**2
    explained = np.sum(outcomes @ gram * outcomes) + size**2
    return float(min(confounding / (explained + 1e-300), _MOST_CONFOUNDING) * size)
