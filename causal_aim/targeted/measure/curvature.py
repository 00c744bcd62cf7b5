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
from causal_aim.targeted.measure.people import People, norms, products, shortened

_CLIPPED_SLOPE = 0.6  # what clipping the residuals and the curves leaves of their covariance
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
    variances, which = curves.variances[1:], models.responses
    if not len(variances):
        return Curvature()
    radius, clip = math.sqrt(variances.sum()), math.sqrt(len(which))

    def sums(rows: Rows, weights: Floats) -> Floats:
        indices = models.indices(models.columns(rows, None)[layout.HEAD :])
        residuals = shortened((models.gains[:, None] * models.residuals(rows, indices))[which] / clip)
        values = curves.fill(rows.x, np.empty((1 + len(variances), len(rows))))[1:]
        return products(residuals * (weights / np.maximum(norms(values), radius)), values)

    # A row adds a vector of length 1 at most, so it moves the sum's length by no more.
    length = people.measure_sums("curvature", np.linalg.norm(people.sums(sums)), sensitivity=2, share=share)
    unit = clip * radius / math.sqrt(variances.mean()) / _CLIPPED_SLOPE
    (seen,), sd = unit * length.values, unit * length.sd
    # Sampling gives the length a floor, and so does the error in the lines.
    floor = math.sqrt(unit**2 / 2 / people.size + fit.errors_by_covariate[list(features.lines)].sum())
    size = likely_size(seen, math.hypot(sd, floor / 2), floor=floor, usual=_USUAL_SIZE)
    clear = seen - floor > _CLEAR_SDS * sd
    return Curvature(curves=curves.blocks * bool(clear), size=size, confounding=_like_the_lines(fit, size))


def _like_the_lines(fit: Fit, size: float) -> float:
    """The confounding by curves of this size, if they go with the arms about as the outcome models' lines do."""
    models, own = fit.models, slice(1, fit.models.width)
    slopes, gram = models.coefficients[:, own], fit.gram.matrix[own, own]
    outcomes = (models.gains[:, None] * slopes)[models.responses]
    confounding = np.linalg.norm(slopes[models.choices] @ gram @ outcomes.T) + _USUAL_CONFOUNDING * size**2
    explained = np.sum(outcomes @ gram * outcomes) + size**2
    return float(min(confounding / (explained + 1e-300), _MOST_CONFOUNDING) * size**2)
