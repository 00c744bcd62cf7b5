"""Feature maps φ(x), and the paper's default: every covariate's bin indicators, side by side."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.data.binning import Binning


class FeatureMap(Protocol):
    """A public function of one row's covariates."""

    @property
    def size(self) -> int:
        """The number of features, p."""

    @property
    def norm_bound(self) -> float:
        """No row that the schema allows, missing values included, has a greater ℓ₂ norm."""

    @property
    def nonnegative(self) -> bool:
        """Whether no feature is ever below zero, which lowers the workload's sensitivity."""

    def __call__(self, x: Floats) -> Floats:
        """The features of `Rows.x`, one column a row. Each column depends on its own row alone."""

    def design(self) -> dict[str, Any]:
        """Plain JSON values that rebuild the map. Its `kind` names the family."""


@dataclass(frozen=True)
class OneHot:
    """Concatenated one-hot codes. A row has one 1 for each covariate, so its norm is √d."""

    binning: Binning
    nonnegative = True

    @property
    def size(self) -> int:
        return sum(self.binning.sizes)

    @property
    def norm_bound(self) -> float:
        return math.sqrt(len(self.binning.sizes))

    @property
    def starts(self) -> Integers:
        """Covariate j has the features from `starts[j]` up to `starts[j + 1]`."""
        return np.cumsum([0, *self.binning.sizes])

    def __call__(self, x: Floats) -> Floats:
        features = np.zeros((self.size, x.shape[1]))
        np.put_along_axis(features, self.binning.encode(x) + self.starts[:-1, None], 1.0, axis=0)
        return features

    def design(self) -> dict[str, Any]:
        return {"kind": "one_hot"}
