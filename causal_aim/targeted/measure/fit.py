"""One fitter for every regression: small noisy gradient steps on the real rows, with momentum, and their average."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.inference.normal import symmetric_power
from causal_aim.targeted.measure.cells import SPILL, Cells, centred
from causal_aim.targeted.measure.gram import Gram, measure_gram
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.people import Noisy, People, norms, on_grid, products, shortened
from causal_aim.targeted.questions.regressions import Choice, Mean

_MOMENTUM = 0.4
_CLIP = 1.25  # times a typical gradient, in a small table
_SPREAD_SHARE, _SPREAD_CLIP = 0.005, 2.5
_DRAWS = 64
_SLOPE = 0.8  # of a clipped residual
_FLOOR = 0.3
_START = 0.5
_TRUST = 1.0
_BURN = 2
_OVERSHOOT = 1.5


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """The averaged `models`, and what is known of their error.

    `noise` has draws of what the gradients' noise left in an index's coefficients, times its gain: (columns, draws).
    `lag` has draws of what the steps have not yet reached. `drift` is the later steps' average less the earlier ones'.
    """

    models: Models
    gram: Gram
    noise: Floats
    lag: Floats
    drift: Floats


def signal(people: People, models: Models) -> float:
    """How far a covariate's link to a residual can stand out of the noise."""
    return people.precision / models.radius


class Descent:
    """It fits within the `cells`, if there are any. Each call of `steps` goes on from the last."""

    def __init__(self, people: People, models: Models, cells: Cells | None, name: str, gram_share: float) -> None:
        self._name, self._models, self._signal = name, models, signal(people, models)
        self.people = people.with_columns(lambda rows: models.columns(rows, cells))
        self._cells = cells and Cells(lambda rows: rows.x[1].astype(np.int64), cells.count)
        arms = models.regressions[0]
        assert isinstance(arms, Choice)
        variances = np.r_[models.features.variances, models.arms**2 @ arms.shares]
        self._gram = gram = measure_gram(self.people, f"{name}: gram", variances, models.radius, gram_share)
        self._on_arms = np.concatenate([[r.on_arms] * r.size for r in models.regressions])
        self._inverses = [np.zeros_like(gram.bound), np.linalg.inv(gram.bound)]
        self._inverses[0][: models.width, : models.width] = np.linalg.inv(gram.bound[: models.width, : models.width])
        self._velocity, self._rates = np.zeros_like(models.coefficients), np.ones(len(models.coefficients))
        self._rng = np.random.default_rng(0)
        # The same steps are taken on draws of the error, for a table like the measured one.
        eigenvalues, axes = np.linalg.eigh(gram.matrix)
        self._curvature = _SLOPE * axes * np.maximum(eigenvalues, _FLOOR * min(gram.noise * 10, 1) * (variances @ axes**2)) @ axes.T
        start = self._rng.standard_normal((len(variances), _DRAWS)) * _START / models.radius
        self._errors, self._error_velocity = np.hstack([np.zeros_like(start), start]), np.zeros((len(start), 2 * _DRAWS))
        self._path: list[tuple[float, Floats, Floats]] = []

    @property
    def octaves(self) -> float:
        """Doublings of the signal, past that of a few hundred rows."""
        return max(math.log2(self._signal / 50), 0)

    def steps(self, count: int, share: float) -> Fit:
        for _ in range(count):
            if len(self._path) in (4, 10):
                self._measure_spreads()
            self._step(share / count)
        kept = self._path[min(round(_BURN + 1.2 * self.octaves), len(self._path) // 2) :]
        shares, coefficients, errors = map(np.array, zip(*kept, strict=True))

        def average(values: Floats, part: slice = slice(None)) -> Floats:
            return np.average(values[part], axis=0, weights=shares[part])

        half, error = len(kept) // 2, average(errors)
        return Fit(
            models=replace(self._models, coefficients=average(coefficients)),
            gram=self._gram,
            noise=error[:, :_DRAWS],
            lag=error[:, _DRAWS:],
            drift=average(coefficients, slice(half, None)) - average(coefficients, slice(half)),
        )

    def _step(self, share: float) -> None:
        models, gradient = self._models, self._gradient(share)
        gains = np.where(models.gains > 0, models.gains, np.inf)
        slopes, noises = gradient.values / gains[:, None], gradient.sd / gains
        # A step that went much too far shows a curvature above the bound, as a rare arm's logit has.
        last = self._velocity
        back = -np.sum(slopes * last, axis=1) - 3 * noises * np.linalg.norm(last, axis=1)
        overshot = back > _OVERSHOOT * np.sum(last @ self._gram.bound * last, axis=1)
        self._rates[overshot] /= 2
        step = np.array([self._inverses[own] @ slope for own, slope in zip(1 * self._on_arms, slopes, strict=True)])
        self._velocity = _MOMENTUM * last * ~overshot[:, None] + self._rates[:, None] * step
        for regression, span in zip(models.regressions, models.spans, strict=True):
            if isinstance(regression, Choice):
                own = self._velocity[span]
                length = math.sqrt(np.sum(own @ self._gram.matrix * own) / regression.size) * (regression.peak + 1 / regression.peak)
                own /= max(length / _TRUST, 1)
        self._models = replace(models, coefficients=models.coefficients + self._velocity)

        forces = -self._curvature @ self._errors
        forces[:, :_DRAWS] += gradient.sd * self._rng.standard_normal((len(forces), _DRAWS))
        self._error_velocity = _MOMENTUM * self._error_velocity + self._inverses[1] @ forces
        self._errors = self._errors + self._error_velocity
        self._path.append((share, self._models.coefficients, self._errors))

    def _residuals(self, rows: Rows) -> Floats:
        models = self._models
        return models.gains[:, None] * models.residuals(rows, models.indices(rows.x[2:]))

    def _gradient(self, share: float) -> Noisy:
        models = self._models
        peaks = np.concatenate([[r.peak / r.size**0.5 if isinstance(r, Choice) else 1 / g] * r.size for r, g in zip(models.regressions, (models.gains[s][0] for s in models.spans), strict=True)])
        limit = _CLIP * max(self._signal / 300, 1) ** (1 / 3) * float(np.linalg.norm(peaks * models.gains))
        residuals: Callable[[Rows], Floats] = self._residuals
        sensitivity = 2.0
        if self._cells:
            residuals = centred(self.people, self._cells, lambda rows: shortened(self._residuals(rows), 1.5 * limit))
            sensitivity += 1.5 * SPILL

        def gradient(rows: Rows, weights: Floats) -> Floats:
            """A row counts for less if it is far out, and adds a vector of length 1 at most."""
            values, lengths = residuals(rows) / limit, rows.x[0]
            return products(values * (weights / np.maximum(np.maximum(lengths, models.radius), lengths * norms(values))), rows.x[2:])

        sums = self.people.sums(gradient).reshape(models.coefficients.shape)
        fitted = models.gains > 0
        name = f"{self._name}: gradient {len(self._path) + 1}"
        measured = self.people.measure_sums(name, sums[fitted], sensitivity=sensitivity, share=share)
        values = np.zeros_like(sums)
        values[fitted] = measured.values.reshape(-1, sums.shape[1])
        return Noisy(values, measured.sd) * (limit * models.radius)

    def _measure_spreads(self) -> None:
        models = self._models
        which = [span.start for r, span in zip(models.regressions, models.spans, strict=True) if isinstance(r, Mean)]
        spreads = models.spreads.copy()

        def sizes(rows: Rows, weights: Floats) -> Floats:
            own = models.residuals(rows, models.indices(rows.x[2:]))[which] / spreads[which, None]
            return on_grid(weights * np.minimum(np.abs(own) / _SPREAD_CLIP, 1)).sum(axis=1)

        name = f"{self._name}: residual size {len(self._path)}"
        measured = self.people.measure(name, sizes, sensitivity=math.sqrt(len(which)), share=_SPREAD_SHARE)
        ratios, _ = (measured * (_SPREAD_CLIP / math.sqrt(2 / math.pi))).given_prior(0.9, 0.4)
        spreads[which] *= ratios.clip(0.1, 3)
        self._models = replace(models, spreads=spreads)
