"""Feature maps that vary smoothly with numeric covariates: splines and random Fourier features."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.binning import Binning
from causal_aim.data.maps.cells import OnBins, indicators, positions
from causal_aim.errors import InputError, require_count, require_number
from causal_aim.schema.columns import Categorical, Covariate, Numeric

MAX_DENSE_FEATURES = 400
"""Calibration and Gram blocks take time and space that grow with the square of this, or faster."""

_DEGREE = 3


@dataclass(frozen=True)
class Splines(OnBins):
    """Cubic B-splines of each numeric covariate, with the bin edges as knots, side by side.

    Categories, blanks and few-valued integers keep indicators. Each covariate's
    features are non-negative and sum to 1, so their norm is at most 1, and a row's at most √d.
    """

    nonnegative = True

    def __post_init__(self) -> None:
        if self.size > MAX_DENSE_FEATURES:
            raise InputError(
                f"these covariates have {self.size:,} spline features, and the limit is "
                f"{MAX_DENSE_FEATURES}; name fewer under `columns`, or use fewer bins"
            )

    @property
    def size(self) -> int:
        return sum(self._width(j) + (not c.complete) for j, c in enumerate(self.binning.covariates))

    @property
    def norm_bound(self) -> float:
        return math.sqrt(len(self.columns))

    def __call__(self, x: Floats) -> Floats:
        from scipy.interpolate import BSpline

        x, blocks = x[list(self.columns)], []
        for j, (covariate, codes) in enumerate(
            zip(self.binning.covariates, self.binning.encode(x), strict=True)
        ):
            blank, knots = np.isnan(x[j]), self._knots(j)
            if knots is None or not len(codes):
                blocks.append(indicators(codes.astype(np.int64), self._width(j)))
            else:
                values = np.clip(np.nan_to_num(x[j]), knots[0], knots[-1])
                basis = BSpline.design_matrix(values, knots, _DEGREE).toarray().T
                blocks.append(np.maximum(basis, 0) * ~blank)
            if not covariate.complete:
                blocks.append(blank[None])
        return np.vstack(blocks)

    def design(self) -> dict[str, Any]:
        return self._described("splines")

    def _knots(self, j: int) -> Floats | None:
        covariate = self.binning.covariates[j]
        if isinstance(covariate, Categorical):
            return None
        low, high = covariate.bounds
        if covariate.integer and math.floor(high) - math.ceil(low) < self.binning.levels[j]:
            return None
        inner = [edge for edge in self.binning.edges[j] if low < edge < high]
        return np.array([low] * (_DEGREE + 1) + inner + [high] * (_DEGREE + 1), dtype=np.float64)

    def _width(self, j: int) -> int:
        knots = self._knots(j)
        return self.binning.levels[j] if knots is None else len(knots) - _DEGREE - 1


@dataclass(frozen=True, eq=False)
class RandomFourier:
    """(1, cos(Ωz)/√k, sin(Ωz)/√k)/√2 for k public frequencies. As cos² + sin² = 1, a row's norm is 1.

    z has each number scaled to [0, 1] by its bounds, and an indicator for each category and for a blank.
    `weights[i]` holds Ω's columns for `covariates[i]`, one a row: the number or categories, then the blank.
    """

    columns: tuple[int, ...]
    covariates: tuple[Covariate, ...]
    weights: tuple[Floats, ...]
    norm_bound = 1.0
    nonnegative = False

    @classmethod
    def over(
        cls,
        binning: Binning,
        columns: Sequence[str] | None = None,
        frequencies: int = 32,
        bandwidth: float = 0.5,
        draw: int = 0,
    ) -> "RandomFourier":
        """For a Gaussian kernel of width `bandwidth` · √d. `draw` numbers the public random choice."""
        chosen = positions(binning.covariates, columns)
        count = require_count("frequencies", frequencies, most=(MAX_DENSE_FEATURES - 1) // 2)
        spread = 1 / (require_number("bandwidth", bandwidth, above=1e-4, below=1e4) * math.sqrt(len(chosen)))
        rng = np.random.default_rng(require_count("draw", draw, least=0))
        covariates = tuple(binning.covariates[j] for j in chosen)
        return cls(chosen, covariates, tuple(rng.normal(0, spread, (_inputs(c), count)) for c in covariates))

    @classmethod
    def from_design(cls, design: Mapping[str, Any], covariates: Sequence[Covariate]) -> "RandomFourier":
        chosen = positions(covariates, design["columns"])
        count = require_count("frequencies", design["frequencies"], most=(MAX_DENSE_FEATURES - 1) // 2)
        weights = tuple(
            np.reshape(
                [require_number("a frequency", w, above=-1e9, below=1e9) for w in flat], (_inputs(c), count)
            )
            for c, flat in zip((covariates[j] for j in chosen), design["weights"], strict=True)
        )
        return cls(chosen, tuple(covariates[j] for j in chosen), weights)

    @property
    def size(self) -> int:
        return 1 + 2 * self.weights[0].shape[1]

    def __call__(self, x: Floats) -> Floats:
        count = self.weights[0].shape[1]
        phases = np.zeros((x.shape[1], count))
        # A sum in a fixed order, not a matrix product, so that a row's features do not depend on its block.
        for values, covariate, weights in zip(
            x[list(self.columns)], self.covariates, self.weights, strict=True
        ):
            if isinstance(covariate, Numeric):
                low, high = covariate.bounds
                scaled = (values[:, None] - low) / (high - low)
                phases += np.where(np.isnan(scaled), weights[-1], scaled * weights[0])
            else:
                phases += weights[np.nan_to_num(values, nan=-1).astype(np.int64)]
        waves = np.vstack([np.cos(phases.T), np.sin(phases.T)]) / math.sqrt(count)
        return np.vstack([np.ones(x.shape[1]), waves]) / math.sqrt(2)

    def design(self) -> dict[str, Any]:
        return {
            "kind": "fourier",
            "columns": [covariate.name for covariate in self.covariates],
            "frequencies": self.weights[0].shape[1],
            "weights": [weights.ravel().tolist() for weights in self.weights],
        }


def _inputs(covariate: Covariate) -> int:
    return 1 + (len(covariate.labels) if isinstance(covariate, Categorical) else 1)
