"""One fitter for every regression: small noisy gradient steps on the real rows, which one query measures together."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.inference.normal import symmetric_power
from causal_aim.targeted.measure import layout
from causal_aim.targeted.measure.cells import Cells
from causal_aim.targeted.measure.gradient import gradient_sensitivity, measure_gradient
from causal_aim.targeted.measure.gram import Gram, measure_gram
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.people import Noisy, People, on_grid
from causal_aim.targeted.measure.signal import loosening, signal
from causal_aim.targeted.measure.steps import DRAWS, Errors, Path
from causal_aim.targeted.questions.regressions import Choice

_LEAST_STEPS = 12  # in a small table
_LEAST_BURN_IN = 2  # the first steps, which are not averaged, likewise
_SMALL_SIGNAL = 50  # each doubling of the signal past it adds a step
_HEADING_STEPS = 4  # the last so many show where a path is heading
_RESIDUAL_CLIP = 1.3  # times a typical row's residuals, in a small table
_CLIPPED_SLOPE = 0.8  # the mean derivative of a clipped residual
_DAMPING = 1.5  # times the largest eigenvalue that the Gram matrix's noise could hide
_LEAST_CURVATURE = 0.3  # as a part of what unrelated features would have, if the Gram matrix is noisy
_UNFITTED_ERROR = 0.45  # the size of an index's error before it is fitted
_REFIT_ERROR = 0.2  # the part of that by which new features may change it
_LONGEST_STEP = 1.5  # in log odds
# An outcome model's steps, and a logit's, are damped as if their noise were so many times as large. A logit's noise
# costs variance as well as bias, and flattens the loss that would pull it back.
_CAUTIONS = (2.0, 3.0)
_FOR_SIZE = 0.005  # of the budget, for each measurement of a residual's size or a step's
_SIZE_CLIP = 2.5  # in typical sizes
_RESCALE_AT = (3, 8)  # the steps after which the residuals' sizes are measured
_HASTEN_AT = (5, 8, 11, 15)  # and those after which the curvature along the path is
_POLISHING_STEPS = (8, 2)  # of a fit that goes on in more rows, and those that are not averaged
_REFIT_STEPS = 1.4  # times as many


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """The averaged `models`, each regression's `errors`, and the `drift` from the earlier steps to the later.

    `featured` are the people whom they were fitted to, with the models' columns.
    """

    models: Models
    featured: People
    gram: Gram
    errors: dict[int, Errors]
    drift: Floats
    limit: float

    @cached_property
    def errors_by_covariate(self) -> Floats:
        """The variance of the error along each one's features, in the worst outcome model, over its residual's."""
        models, gram = self.models, self.gram.matrix
        squares = [np.sum((gram @ self.errors[k].both) ** 2, axis=1) for k in models.response_regressions]
        variances = np.max(squares * models.gains[models.responses, None] ** 2, axis=0)
        variances /= np.maximum(gram.diagonal(), models.variances)
        totals = np.zeros(len(models.features.grid.columns))
        for block, own in zip(models.features.blocks, models.features.spans, strict=True):
            totals[list(block.columns)] += variances[own].sum() / len(block.columns)
        return totals


class Descent:
    """It spends the share `for_gram` on the Gram matrix, and `for_steps` in equal steps, within any `cells`.

    It may go on from an `earlier` fit.
    """

    def __init__(
        self,
        people: People,
        models: Models,
        *,
        name: str,
        cells: Cells | None,
        for_gram: float,
        for_steps: float,
        earlier: Fit | None = None,
    ) -> None:
        self._name, self._models, self._taken = name, models, 0
        self._people = people.with_columns(lambda rows: models.columns(rows, cells))
        self._cells = Cells(layout.cell, cells.count) if cells else None
        self._gram = measure_gram(self._people, f"{name}: gram", models.variances, models.radius, for_gram)
        # A larger table's sampling error is smaller, so its fit must come closer.
        doublings = max(math.log2(signal(people, models) / _SMALL_SIGNAL), 0)
        self._count, self._burn = round(_LEAST_STEPS + doublings), round(_LEAST_BURN_IN + 0.8 * doublings)
        if (
            earlier and earlier.models.width < models.width
        ):  # new features are close to the old ones, and slow to fit
            self._count = round(_REFIT_STEPS * self._count)
        elif earlier:
            self._count, self._burn = _POLISHING_STEPS
        self._share = for_steps / self._count
        self._rescale_at = _RESCALE_AT[1:] if earlier else _RESCALE_AT
        noise = people.noise(
            gradient_sensitivity(people, models, cells) * self._limit * models.radius, for_steps
        )
        self._paths = _paths(models, self._gram, noise, earlier)

    def fit(self, part: float = 1) -> Fit:
        """After this part of all the steps."""
        steps = round(part * self._count)
        while self._taken < steps:
            if self._taken in self._rescale_at:
                self._measure_spreads()
            if self._taken in _HASTEN_AT:
                self._hasten()
            self._step()
        averages, errors, drifts = {}, {}, {}
        for k, path in self._paths.items():
            first = path.settled(min(self._burn, steps // 2))
            averages[k], errors[k] = path.average(first)
            drifts[k] = path.drift(first)[0]
        coefficients, models = self._placed(averages), self._models
        features = models.features.scored(coefficients[models.responses[0]])
        models = replace(models, coefficients=coefficients, features=features).given(self._gram.matrix)
        return Fit(
            models=models,
            featured=self._people,
            gram=self._gram,
            errors=errors,
            drift=self._placed(drifts),
            limit=self._limit,
        )

    def _placed(self, parts: dict[int, Floats]) -> Floats:
        coefficients = np.zeros_like(self._models.coefficients)
        for k, own in parts.items():
            coefficients[self._models.spans[k], : own.shape[1]] = own
        return coefficients

    def _step(self) -> None:
        models, self._taken = self._models, self._taken + 1
        name = f"{self._name}: gradient {self._taken}"
        gradient = measure_gradient(self._people, name, models, self._cells, self._limit, self._share)
        for k, path in self._paths.items():
            gain = models.step_gains[models.spans[k]][0]
            path.step(
                gradient.values[models.spans[k], : path.coefficients.shape[1]] / gain, gradient.sd / gain
            )
        self._models = replace(
            models, coefficients=self._placed({k: p.coefficients for k, p in self._paths.items()})
        ).given(self._gram.matrix)

    @property
    def _limit(self) -> float:
        """The length at which a row's residuals are clipped. It grows as the noise allows."""
        models = self._models
        choices = sum(
            (r.peak * models.gains[s][0]) ** 2
            for r, s in zip(models.regressions, models.spans, strict=True)
            if isinstance(r, Choice)
        )
        return _RESIDUAL_CLIP * math.sqrt(
            choices + models.response_count * loosening(self._people, models) ** 2
        )

    def _mean_sizes(self, name: str, values: Callable[[Rows], Floats], count: int) -> Noisy:
        """Of some values that are about 1 in size, as their standard deviations would be if they were normal."""

        def sizes(rows: Rows, weights: Floats) -> Floats:
            return on_grid(weights * np.minimum(np.abs(values(rows)) / _SIZE_CLIP, 1)).sum(axis=1)

        name = f"{self._name}: {name} {self._taken}"
        # A row adds from 0 to 1 to each sum.
        measured = self._people.measure(name, sizes, sensitivity=math.sqrt(count), share=_FOR_SIZE)
        return measured * (_SIZE_CLIP / math.sqrt(2 / math.pi))

    def _measure_spreads(self) -> None:
        models = self._models
        which, spreads = models.responses, models.spreads.copy()

        def residuals(rows: Rows) -> Floats:
            return (
                models.residuals(rows, models.indices(layout.features(rows)))[which]
                / models.spreads[which, None]
            )

        ratios, _ = self._mean_sizes("residual size", residuals, len(which)).given_prior(0.9, 0.4)
        spreads[which] = np.minimum(spreads[which] * ratios.clip(0.1, 3), 1.1)
        self._models = replace(models, spreads=spreads)

    def _hasten(self) -> None:
        """Steps are slow between covariates that are closer than the Gram matrix shows, so the path heads that way."""
        models, dense = self._models, np.pad(self._models.features.dense, (0, len(self._models.arms)))
        headings = {
            path: own
            for path in self._paths.values()
            if (own := path.heading(_HEADING_STEPS, dense)) is not None
        }
        if not headings:
            return
        padded = np.array([np.pad(own, (0, len(dense) - len(own))) for own in headings.values()])
        sizes = self._mean_sizes(
            "step size", lambda rows: models.indices(layout.features(rows), padded), len(padded)
        )
        for (path, heading), size in zip(headings.items(), sizes.values, strict=True):
            path.hasten(heading, (max(size, 0) + sizes.sd + 0.05) ** 2)


def _paths(models: Models, gram: Gram, noise: float, earlier: Fit | None) -> dict[int, Path]:
    """One for each regression that has slopes to fit. `noise` is what all the gradients would have together."""
    curvature, damping = _curvature(models, gram), _damping(models, gram)
    known = np.zeros(len(models.variances), dtype=bool)
    if earlier:
        known[: earlier.models.width] = known[models.width :] = True
    # Rare labels are slow to fit as it is, and every slope would take up a lag in the constant or the arms.
    paths, cautious = {}, np.pad((1 - models.far[1:]) ** 2, (1, len(models.arms)))
    for k, (regression, span) in enumerate(zip(models.regressions, models.spans, strict=True)):
        if regression.known:
            continue
        own = slice(None if regression.on_arms else models.width)
        error, longest = _UNFITTED_ERROR, math.inf
        if isinstance(regression, Choice):
            error, longest = min(error, 3 / regression.log_odds), _LONGEST_STEP / regression.log_odds
        paths[k] = Path(
            models.coefficients[span, own],
            _first_errors(models, k, error, earlier),
            curvature=curvature[own, own],
            damping=damping[own],
            noise=noise / models.step_gains[span][0],
            cautions=1 + (_CAUTIONS[isinstance(regression, Choice)] - 1) * cautious[own],
            known=known[own],
            longest=longest,
        )
    return paths


def _curvature(models: Models, gram: Gram) -> Floats:
    """Noise in the Gram matrix can make a direction look flatter than it is."""
    scales = np.sqrt(np.outer(models.variances, models.variances))
    floor = _LEAST_CURVATURE * min(10 * gram.noise, 1)
    return _CLIPPED_SLOPE * scales * symmetric_power(gram.matrix / scales, 1, least=floor)


def _damping(models: Models, gram: Gram) -> Floats:
    """However the blocks of features go together, their curvature is at most their number times their variances."""
    most = (len(models.features.blocks) + 2) / 3 * models.variances
    return np.minimum(_DAMPING * (gram.edge + 0.004), most)


def _first_errors(models: Models, k: int, size: float, earlier: Fit | None) -> Errors:
    """Every regression has the same draws, since confounding is what they have in common."""
    columns, width = len(models.variances), models.width
    start = np.random.default_rng(1).standard_normal((columns, DRAWS)) * size / math.sqrt(DRAWS)
    start[:width] /= models.radius
    noise, lag = np.zeros_like(start), start.copy()
    own = slice(None if models.regressions[k].on_arms else width)
    if earlier:
        errors = earlier.errors[k]
        new = slice(earlier.models.width, width)
        expected = models.features.expected[new, int(isinstance(models.regressions[k], Choice)), None]
        start[new] *= models.radius / size * expected * (earlier.models.spreads[models.spans[k]][0])
        lag = start.copy()
        old = np.r_[: earlier.models.width, width:columns][: len(errors.noise)]
        noise[old], lag[old] = errors.noise, errors.lag + _REFIT_ERROR * start[old]
    return Errors(noise=noise[own], lag=lag[own], start=start[own])
