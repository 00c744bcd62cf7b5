"""The doubly robust (AIPW) estimator, cross-fitted over two folds, on one-hot covariates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Bools, Floats
from causal_aim.data.binning import Codes
from causal_aim.errors import InputError
from causal_aim.inference.indicators import Indicators
from causal_aim.inference.loops import expit
from causal_aim.inference.regression import fit_logistic, fit_ridge

PROPENSITY_CLIP = 0.02


class TooFewRowsError(InputError):
    """An arm, or the rows that a question is about, is all but empty."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Scores:
    """Each row's treatment and outcome, and what the models fitted on the other fold predict for it."""

    t: Bools
    y: Floats
    propensity: Floats
    control_mean: Floats
    treated_mean: Floats

    @property
    def influence(self) -> Floats:
        """Each row's AIPW score, whose mean is the ATE."""
        residual = self.y - np.where(self.t, self.treated_mean, self.control_mean)
        return self.treated_mean - self.control_mean + residual / (self.propensity - ~self.t)

    def estimate(self, estimand: str = "ate", among: Bools | None = None) -> tuple[float, float]:
        """The `ate`, `att`, `atc` or `ato` among some rows, and its variance."""
        t, e = self.t, self.propensity
        if estimand == "ate":
            scores, weights = self.influence, np.ones(len(t))
        elif estimand == "att":
            scores, weights = (self.y - self.control_mean) * (t - e) / (1 - e), t.astype(np.float64)
        elif estimand == "ato":
            expected = e * self.treated_mean + (1 - e) * self.control_mean
            scores, weights = (t - e) * (self.y - expected), (t - e) ** 2
        else:
            scores, weights = (self.y - self.treated_mean) * (t - e) / e, (~t).astype(np.float64)
        if among is not None:
            t, scores, weights = t[among], scores[among], weights[among]
        if not 2 <= np.count_nonzero(t) <= len(t) - 2:
            raise TooFewRowsError("an effect needs at least two treated rows and two control rows")
        total = weights.sum()
        value = scores.sum() / total
        deviations = scores - value * weights
        return float(value), float(deviations @ deviations / total**2)


def random_folds(t: Bools, rng: np.random.Generator) -> Bools:
    """Half of each arm, at random."""
    shuffled = rng.permutation(len(t))
    folds = np.zeros(len(t), dtype=bool)
    folds[shuffled[np.argsort(t[shuffled], kind="stable")][::2]] = True
    return folds


def cross_fit(
    codes: Codes,
    sizes: Sequence[int],
    t: Bools,
    y: Floats,
    folds: Bools,
    *,
    binary: bool = False,
    clip: float = PROPENSITY_CLIP,
) -> Scores:
    """Fit a logistic propensity and each arm's outcome on one fold, and predict for the other.

    The outcome model is ridge, or logistic if the outcome is `binary` (0 or 1).
    """
    parts = 2 * folds.astype(np.uint8) + t
    order = None if (parts[1:] >= parts[:-1]).all() else np.argsort(parts, kind="stable")
    if order is not None:
        codes, parts = codes[:, order], parts[order]
    outcome = np.ascontiguousarray(y if order is None else y[order], dtype=np.float64)
    walls = parts.searchsorted(np.arange(5, dtype=np.uint8)).tolist()
    if len(set(walls)) < 5:
        raise TooFewRowsError("an effect needs treated rows and control rows in both halves of the table")

    design = Indicators.of(codes, tuple(sizes))
    predictions = np.empty((3, len(t)))
    # The first fold's coefficients are where the second fold's search starts.
    fits: list[Floats | None] = [None] * 3
    for training, held_out in ((walls[:3], walls[2:]), (walls[2:], walls[:3])):
        grams = []
        for arm in (0, 1):
            rows, values = design.rows(*training[arm : arm + 2]), outcome[training[arm] : training[arm + 1]]
            grams.append(gram := rows.gram())
            fits[arm] = (
                fit_logistic(rows, gram, values > 0.5, fits[arm]) if binary else fit_ridge(rows, gram, values)
            )
        treated = np.arange(training[0], training[2]) >= training[1]
        fits[2] = fit_logistic(design.rows(*training[::2]), grams[0] + grams[1], treated, fits[2])
        others = design.rows(*held_out[::2])
        for prediction, coefficients in zip(predictions, fits, strict=True):
            assert coefficients is not None
            prediction[held_out[0] : held_out[2]] = others.times(coefficients)

    if order is not None:
        predictions[:, order] = predictions.copy()
    expit(predictions.ravel() if binary else predictions[2])
    control_mean, treated_mean, propensity = predictions
    propensity.clip(clip, 1 - clip, out=propensity)
    return Scores(t=t, y=y, propensity=propensity, control_mean=control_mean, treated_mean=treated_mean)
