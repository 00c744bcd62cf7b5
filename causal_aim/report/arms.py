"""How alike the two arms are, in a release's synthetic copies. It describes the model, not real rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.binning import Codes
from causal_aim.data.rows import Rows
from causal_aim.inference.doubly_robust import cross_fit, random_folds
from causal_aim.schema.columns import Categorical, Covariate

BANDS = 20
EXTREME = 0.1

_LEVELS = 8


@dataclass(frozen=True)
class Imbalance:
    """The treated mean less the control mean, in standard deviations: the copies' median, and their range."""

    column: int
    name: str
    value: float
    span: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Overlap:
    """Each arm's share in each of `BANDS` equal bands of the chance of treatment."""

    treated: Floats
    control: Floats
    treated_share: float
    extreme_share: float

    @classmethod
    def of(cls, chances: Floats, treated: Floats) -> "Overlap":
        """A row is `treated` wholly, not at all, or by its chance."""
        upper, lower = (
            np.histogram(chances, BANDS, (0, 1), weights=arm)[0] / arm.sum() for arm in (treated, 1 - treated)
        )
        extreme = np.mean(np.minimum(chances, 1 - chances) < EXTREME)
        return cls(upper, lower, float(treated.mean()), float(extreme))


def balance(copies: Sequence[Rows], covariates: Sequence[Covariate]) -> list[Imbalance]:
    """For each covariate, the largest of its differences, and the largest covariates first."""
    found = []
    for j, covariate in enumerate(covariates):
        gaps = np.array([_gaps(copy.x[j], copy, covariate) for copy in copies])
        middle = np.median(gaps, axis=0)
        # The last of the largest: of a yes/no pair, whose two gaps are equal, the "yes".
        worst = int(np.argsort(np.abs(middle).round(12), kind="stable")[-1])
        labels = [f" = {label}" for label in covariate.labels] if isinstance(covariate, Categorical) else [""]
        name = covariate.name + [" is missing", *labels][worst]
        span = float(gaps[:, worst].min()), float(gaps[:, worst].max())
        found.append(Imbalance(j, name, float(middle[worst]), span))
    return sorted(found, key=lambda imbalance: -abs(imbalance.value))


def _gaps(values: Floats, copy: Rows, covariate: Covariate) -> Floats:
    """The standardised differences in being missing, and then in the number or in each category."""
    means, variances = [], []
    for arm in (values[copy.t], values[~copy.t]):
        known = arm[~np.isnan(arm)]
        blank = 1 - len(known) / len(arm)
        if isinstance(covariate, Categorical):
            counts = np.bincount(known.astype(np.int64), minlength=len(covariate.labels))
            shares = np.array([blank, *counts / len(arm)])
            means.append(shares)
            variances.append(shares * (1 - shares))
        else:
            means.append(np.array([blank, known.mean() if len(known) else np.nan]))
            variances.append(np.array([blank * (1 - blank), known.var() if len(known) else np.nan]))
    difference, spread = np.nan_to_num(means[0] - means[1]), np.sqrt(np.mean(variances, axis=0))
    # Arms that are each constant have no spread; if they differ, they are as unlike as arms can be.
    return np.clip(difference / np.fmax(spread, 1e-300 + np.abs(difference) / 10), -10, 10)


def overlap(copies: Sequence[Rows], covariates: Mapping[int, Covariate], rng: np.random.Generator) -> Overlap:
    """From a logistic model of the treatment on these covariates, which are keyed by their positions."""
    chances = []
    for copy in copies:
        codes = np.array([_coarse(copy.x[j], covariate) for j, covariate in covariates.items()])
        folds = random_folds(copy.t, rng)
        fit = cross_fit(codes, [_LEVELS + 1] * len(codes), copy.t, np.zeros(len(copy)), folds, clip=1e-6)
        chances.append(fit.propensity)
    return Overlap.of(np.concatenate(chances), np.concatenate([copy.t for copy in copies]).astype(np.float64))


def _coarse(values: Floats, covariate: Covariate) -> Codes:
    """Quantile bins, or the commonest categories and one for the rest. A missing value is `_LEVELS`."""
    blank = np.isnan(values)
    codes = np.full(len(values), _LEVELS, dtype=np.uint16)
    if not blank.all():
        known = values[~blank]
        if isinstance(covariate, Categorical):
            ranks = np.argsort(np.argsort(-np.bincount(known.astype(np.int64))))
            codes[~blank] = np.minimum(ranks, _LEVELS - 1)[known.astype(np.int64)]
        else:
            codes[~blank] = np.searchsorted(np.quantile(known, np.arange(1, _LEVELS) / _LEVELS), known)
    return codes
