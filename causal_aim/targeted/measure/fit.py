"""One fitter for every regression: small noisy gradient steps on the real rows, which one query measures together."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure.cells import SPILL, Cells, centred
from causal_aim.targeted.measure.features import FURTHEST
from causal_aim.targeted.measure.gram import Gram, measure_gram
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
from causal_aim.targeted.measure.steps import DRAWS, Errors, Path
from causal_aim.targeted.questions.regressions import Choice, added

_STEPS, _BURN = 16, 2  # in a small table
_CLIP = 1.3  # times a typical row's residuals, likewise
_CELL_CLIP = 0.85  # times that, before a cell's mean is taken
_SLOPE = 0.8  # of a clipped residual
_DAMPING = 1.5  # times the largest eigenvalue that the Gram matrix's noise could hide
_FLOOR = 0.3
_START = 0.45  # an index's size before it is fitted
_MOVED = 0.2  # the part of that by which new features may change it
_REACH = 1.5  # of a step, in log odds
_SIZE_SHARE, _SIZE_CLIP = 0.005, 2.5
_SIZES_AT, _HASTEN_AT = (3, 9), (6, 10, 14)
_FAR = 1.5
_FINER = 2.0**18  # what is left of a value, times this, is a second exact sum
_ARMS = 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """The averaged `models`, each regression's `errors`, and the `drift`: the later steps' average less the earlier ones'."""

    models: Models
    gram: Gram
    errors: dict[int, Errors]
    drift: Floats
    limit: float


def signal(people: People, models: Models) -> float:
    """How far a covariate's link to a residual can stand out of the noise."""
    return people.precision / models.radius


def headroom(people: People, models: Models) -> float:
    """The fit's noise biases an effect by about its sampling error where this is 1, and falls as its square."""
    return signal(people, models) / (people.size / people.sampled) ** (1 / 4) / 40


def loosening(people: People, models: Models) -> float:
    """Residuals are clipped so many times further out than in a small table."""
    return float(max(headroom(people, models), 1) ** (1 / 4))


class Descent:
    """It spends the `share` in `count` steps, within the `cells` if there are any. It may go on from an `earlier` fit."""

    def __init__(
        self,
        people: People,
        models: Models,
        *,
        name: str,
        cells: Cells | None,
        gram_share: float,
        share: float,
        earlier: Fit | None = None,
    ) -> None:
        self._name, self._models, self._taken, self._signal = name, models, 0, signal(people, models)
        self._people = people.with_columns(lambda rows: models.columns(rows, cells))
        self._cells = cells and Cells(lambda rows: rows.x[1].astype(np.int64), cells.count)
        self._gram = gram = measure_gram(
            self._people, f"{name}: gram", models.variances, models.radius, gram_share
        )
        # A larger table's sampling error is smaller, so its fit must come closer.
        octaves = max(math.log2(self._signal / 50), 0)
        self.count, self._burn = round(_STEPS + octaves), round(_BURN + 0.8 * octaves)
        self._share, self._sensitivity = share / self.count, 2.0
        if cells:
            longest = FURTHEST * math.sqrt(len(models.variances) * len(models.coefficients))
            self._sensitivity += _CELL_CLIP * SPILL + people.table.n * (
                3 * STEP + 2 * longest * STEP / FEATURE_STEP / _FINER
            )

        # However the blocks of features go together, their curvature is at most their number times their variances.
        damping = np.minimum(
            _DAMPING * (gram.edge + 0.004), (len(models.features.blocks) + 2) / 3 * models.variances
        )
        eigenvalues, axes = np.linalg.eigh(gram.matrix)
        floor = _FLOOR * min(10 * gram.noise, 1) * (models.variances @ axes**2)
        curvature = _SLOPE * axes * np.maximum(eigenvalues, floor) @ axes.T
        noise = people.noise(self._sensitivity * self._limit * models.radius, share)
        known = np.zeros(len(models.variances), dtype=bool)
        if earlier:
            known[: earlier.models.width] = known[models.width :] = True
        self._sizes_at = _SIZES_AT[1:] if earlier else _SIZES_AT
        self._paths = {}
        for k, (regression, span) in enumerate(zip(models.regressions, models.spans, strict=True)):
            if not regression.known:
                own = slice(None if regression.on_arms else models.width)
                log_odds = regression.peak + 1 / regression.peak if isinstance(regression, Choice) else 0
                self._paths[k] = Path(
                    models.coefficients[span, own],
                    _first_errors(models, k, min(_START, 3 / log_odds) if log_odds else _START, earlier),
                    curvature=curvature[own, own],
                    damping=damping[own],
                    noise=noise / models.gains[span][0],
                    known=known[own],
                    reach=_REACH / log_odds if log_odds else math.inf,
                )

    def fit(self, steps: int) -> Fit:
        """After so many steps in all."""
        while self._taken < steps:
            if self._taken in self._sizes_at:
                self._measure_spreads()
            if self._taken in _HASTEN_AT:
                self._hasten()
            self._step()
        averages, errors, drifts = {}, {}, {}
        for k, path in self._paths.items():
            first = path.settled(min(self._burn, steps // 2))
            averages[k], errors[k] = path.average(first)
            drifts[k] = path.average((first + steps) // 2)[0] - path.average(first, (first + steps) // 2)[0]
        models = replace(self._models, coefficients=self._placed(averages))
        return Fit(
            models=models, gram=self._gram, errors=errors, drift=self._placed(drifts), limit=self._limit
        )

    def _placed(self, parts: dict[int, Floats]) -> Floats:
        coefficients = np.zeros_like(self._models.coefficients)
        for k, own in parts.items():
            coefficients[self._models.spans[k], : own.shape[1]] = own
        return coefficients

    def _step(self) -> None:
        models, self._taken = self._models, self._taken + 1
        gradient = self._gradient()
        for k, path in self._paths.items():
            gain = models.gains[models.spans[k]][0]
            path.step(
                gradient.values[models.spans[k], : path.coefficients.shape[1]] / gain, gradient.sd / gain
            )
        self._models = replace(
            models, coefficients=self._placed({k: p.coefficients for k, p in self._paths.items()})
        )

    @property
    def _limit(self) -> float:
        """The length at which a row's residuals are clipped. It grows as the noise allows."""
        models = self._models
        choices = sum(
            (r.peak * models.gains[s][0]) ** 2
            for r, s in zip(models.regressions, models.spans, strict=True)
            if isinstance(r, Choice)
        )
        return _CLIP * loosening(self._people, models) * math.sqrt(choices + len(models.responses))

    def _gradient(self) -> Noisy:
        models, limit = self._models, self._limit

        def plain(rows: Rows) -> Floats:
            return models.gains[:, None] / limit * models.residuals(rows, models.indices(rows.x[2:]))

        residuals: Callable[[Rows], Floats] = plain
        if self._cells:
            residuals = centred(self._people, self._cells, lambda rows: shortened(plain(rows), _CELL_CLIP))

        def gradient(rows: Rows, weights: Floats) -> Floats:
            """A row that is far out counts for less, as in the Gram matrix. It adds a vector of length 1 at most."""
            far = np.maximum(rows.x[0] / models.radius, 1)
            weights = weights / models.radius / far / np.maximum(far / _FAR, 1)
            if not self._cells:
                return products(_responses_clipped(models, plain(rows)) * weights, rows.x[2:])
            # A person moves every centred value a little, so cutting those to a grid must lose next to nothing.
            values = shortened(residuals(rows)) * weights
            values = np.vstack([values, (values - on_grid(values, STEP / FEATURE_STEP)) * _FINER])
            sums = products(values, rows.x[2:])
            # Centring would leave the constant free.
            sums[:, :1] = products(
                np.vstack([shortened(plain(rows)) * weights, 0 * plain(rows)]), rows.x[2:3]
            )
            return sums

        sums, *rest = self._people.sums(gradient).reshape(-1, *models.coefficients.shape)
        sums, fitted = sums + sum(rest) / _FINER, models.gains > 0
        name = f"{self._name}: gradient {self._taken}"
        measured = self._people.measure_sums(
            name, sums[fitted], sensitivity=self._sensitivity, share=self._share
        )
        values = np.zeros_like(sums)
        values[fitted] = measured.values.reshape(-1, sums.shape[1])
        return Noisy(values, measured.sd) * (limit * models.radius)

    def _mean_sizes(self, name: str, values: Callable[[Rows], Floats], count: int) -> Noisy:
        """Of some values that are about 1 in size, as their standard deviations would be if they were normal."""

        def sizes(rows: Rows, weights: Floats) -> Floats:
            return on_grid(weights * np.minimum(np.abs(values(rows)) / _SIZE_CLIP, 1)).sum(axis=1)

        name = f"{self._name}: {name} {self._taken}"
        measured = self._people.measure(name, sizes, sensitivity=math.sqrt(count), share=_SIZE_SHARE)
        return measured * (_SIZE_CLIP / math.sqrt(2 / math.pi))

    def _measure_spreads(self) -> None:
        models = self._models
        which, spreads = models.responses, models.spreads.copy()

        def residuals(rows: Rows) -> Floats:
            return models.residuals(rows, models.indices(rows.x[2:]))[which] / models.spreads[which, None]

        ratios, _ = self._mean_sizes("residual size", residuals, len(which)).given_prior(0.9, 0.4)
        spreads[which] = np.minimum(spreads[which] * ratios.clip(0.1, 3), 1.1)
        self._models = replace(models, spreads=spreads)

    def _hasten(self) -> None:
        """Steps are slow between covariates that are closer than the Gram matrix shows, so the path heads that way."""
        models, dense = self._models, np.pad(self._models.features.dense, (0, len(self._models.arms)))
        headings = {path: own for path in self._paths.values() if (own := path.heading(4, dense)) is not None}
        if not headings:
            return
        padded = np.array([np.pad(own, (0, len(dense) - len(own))) for own in headings.values()])
        sizes = self._mean_sizes("step size", lambda rows: models.indices(rows.x[2:], padded), len(padded))
        for (path, heading), size in zip(headings.items(), sizes.values, strict=True):
            path.hasten(heading, (max(size, 0) + sizes.sd + 0.05) ** 2)


def _responses_clipped(models: Models, values: Floats) -> Floats:
    """To length 1. A logit's residual is bounded anyway, and clipping it would bias the weights."""
    others = [k for k in range(len(values)) if k not in models.responses]
    values[others] = shortened(values[others], 0.92)
    room, own = np.sqrt(1 - added(values[others] ** 2)), values[models.responses]
    values[models.responses] = own * (room / np.maximum(norms(own), room))
    return values


def _first_errors(models: Models, k: int, size: float, earlier: Fit | None) -> Errors:
    """Every regression has the same draws, since confounding is what they have in common."""
    columns, width = len(models.variances), models.width
    start = np.random.default_rng(1).standard_normal((columns, DRAWS)) * size / math.sqrt(DRAWS)
    start[:width] /= models.radius
    start[width:] *= _ARMS
    noise, lag = np.zeros_like(start), start.copy()
    own = slice(None if models.regressions[k].on_arms else width)
    if earlier:
        errors = earlier.errors[k]
        new = slice(earlier.models.width, width)
        expected = models.features.expected[new, int(isinstance(models.regressions[k], Choice)), None]
        start[new] *= models.radius / size * expected * (earlier.models.spreads[models.spans[k]][0])
        lag = start.copy()
        old = np.r_[: earlier.models.width, width:columns][: len(errors.noise)]
        noise[old], lag[old] = errors.noise, errors.lag + _MOVED * start[old]
    return Errors(noise=noise[own], lag=lag[own], start=start[own])
