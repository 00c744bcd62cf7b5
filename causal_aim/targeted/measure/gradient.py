"""The query that each step of the fit asks: every regression's gradient, from clipped residuals."""

import math
from collections.abc import Callable

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure import layout
from causal_aim.targeted.measure.blocks import FURTHEST
from causal_aim.targeted.measure.cells import SPILL, Cells, centred
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.people import (
    FEATURE_STEP,
    STEP,
    Noisy,
    People,
    norms,
    on_grid,
    products,
    shortened,
)
from causal_aim.targeted.questions.regressions import added, mapped

_CELL_CLIP = 0.85  # the most of a row's length of 1 that its residuals take, before a cell's mean is taken
_LOGIT_CLIP = 0.92  # the most of a row's length of 1 that its logits' residuals take
_FAR_OUT = 1.5  # in typical lengths: beyond it, a row's weight falls as its squared length
_REMAINDER_SCALE = 2.0**18  # what is left of a value, times this, is a second exact sum


def gradient_sensitivity(people: People, models: Models, cells: Cells | None) -> float:
    """A person adds a vector of length 1 at most. Within cells they also move the others' centred residuals."""
    if not cells:
        return 2.0
    longest = FURTHEST * math.sqrt(len(models.variances) * len(models.coefficients))
    rounding = people.rows * (3 * STEP + 2 * longest * STEP / FEATURE_STEP / _REMAINDER_SCALE)
    return 2.0 + (_CELL_CLIP * SPILL + rounding)


def measure_gradient(
    people: People, name: str, models: Models, cells: Cells | None, limit: float, share: float
) -> Noisy:
    """Of `people` whose rows hold the models' columns. A row's residuals are clipped to the length `limit`.

    One that follows another is measured less its slope on that, and then has the other's noisy gradient added back.
    All come back times their `step_gains`.
    """
    gains, couplings = models.step_gains[:, None], models.couplings
    scaling = gains / limit * (np.eye(len(gains)) - couplings)

    def residuals(rows: Rows) -> Floats:
        return mapped(scaling, models.residuals(rows, models.indices(layout.features(rows))))

    sums = _sums_within(people, models, cells, residuals) if cells else _sums(people, models, residuals)
    fitted, sensitivity = models.gains > 0, gradient_sensitivity(people, models, cells)
    measured = people.measure_sums(name, sums[fitted], sensitivity=sensitivity, share=share)
    values = np.zeros_like(sums)
    values[fitted] = measured.values.reshape(-1, sums.shape[1])
    values += gains * (couplings @ (values / np.where(gains, gains, 1)))
    return Noisy(values, measured.sd) * (limit * models.radius)


def _sums(people: People, models: Models, residuals: Callable[[Rows], Floats]) -> Floats:
    def summand(rows: Rows, weights: Floats) -> Floats:
        values = _responses_clipped(models, residuals(rows)) * _discounted(models, rows, weights)
        return products(values, layout.features(rows))

    return people.sums(summand).reshape(models.coefficients.shape)


def _sums_within(people: People, models: Models, cells: Cells, residuals: Callable[[Rows], Floats]) -> Floats:
    deviations = centred(people, cells, lambda rows: shortened(residuals(rows), _CELL_CLIP))

    def summand(rows: Rows, weights: Floats) -> Floats:
        weights = _discounted(models, rows, weights)
        values = shortened(deviations(rows)) * weights
        # A person moves every centred value a little, so cutting those to a grid must lose next to nothing.
        remainders = (values - on_grid(values, STEP / FEATURE_STEP)) * _REMAINDER_SCALE
        sums = products(np.vstack([values, remainders]), layout.features(rows))
        # Centring would leave the constant free.
        uncentred = shortened(residuals(rows)) * weights
        sums[:, :1] = products(np.vstack([uncentred, np.zeros_like(uncentred)]), layout.features(rows, 1))
        return sums

    sums, remainders = people.sums(summand).reshape(2, *models.coefficients.shape)
    return sums + remainders / _REMAINDER_SCALE


def _discounted(models: Models, rows: Rows, weights: Floats) -> Floats:
    """A row that is far out counts for less, as in the Gram matrix. Its features times this are 1 long at most."""
    far = np.maximum(layout.length(rows) / models.radius, 1)
    return weights / models.radius / far / np.maximum(far / _FAR_OUT, 1)


def _responses_clipped(models: Models, values: Floats) -> Floats:
    """To length 1. A logit's residual is bounded anyway, and clipping it would bias the weights."""
    others = models.choices
    values[others] = shortened(values[others], _LOGIT_CLIP)
    room, own = np.sqrt(1 - added(values[others] ** 2)), values[models.responses]
    values[models.responses] = own * (room / np.maximum(norms(own), room))
    return values
