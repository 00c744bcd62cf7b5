"""Real people's covariates, and the made-up traits through which they act in a design's world."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from causal_aim.arrays import Floats, Integers
from causal_aim.harness.datasets.benchmark import standardise
from causal_aim.harness.datasets.files import public_schema
from causal_aim.harness.datasets.study_sources import SOURCES
from causal_aim.harness.designs.features import bounded_terms

STUDIES = ("vietnam", "wages", "meps", "nmes")

_FURTHEST = 3  # standard deviations


@dataclass(frozen=True, eq=False)
class People:
    """`risk` confounds, and `gain` changes the effect. Each is a random sum of the labels, lines and splines.

    They have a mean of 0 and a variance of 1, and are uncorrelated but for the clipping of their tails.
    """

    frame: pd.DataFrame
    declared: dict[str, Any]
    risk: Floats
    gain: Floats

    @classmethod
    def of(cls, study: str, rng: np.random.Generator) -> "People":
        frame, declared, x = _covariates(study)
        sums = np.linalg.qr(x @ rng.standard_normal((x.shape[1], 2)))[0].T
        return cls(frame, declared, *standardise(standardise(sums).clip(-_FURTHEST, _FURTHEST)))

    def __len__(self) -> int:
        return len(self.frame)

    def __getitem__(self, rows: Integers) -> "People":
        frame = self.frame.iloc[rows].reset_index(drop=True)
        return People(frame, self.declared, self.risk[rows], self.gain[rows])

    def sample(self, n: int, rng: np.random.Generator) -> "People":
        return self[rng.integers(len(self), size=n)]


@cache
def _covariates(study: str) -> tuple[pd.DataFrame, dict[str, Any], Floats]:
    schema = public_schema(study)
    frame = SOURCES[study].frame()[[covariate.name for covariate in schema.covariates]]
    return frame, schema.to_dict()["covariates"], bounded_terms(frame, schema)
