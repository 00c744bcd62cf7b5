"""The contract between a data set, a method and the runner."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.inference.effect import Effect
from causal_aim.privacy.budget import Budget
from causal_aim.privacy.noise import SeededNoise
from causal_aim.schema.schema import EXTENSIONS, Schema
from causal_aim.schema.where import Where
from causal_aim.tables.table import MemoryTable

ANY_STUDY = tuple(EXTENSIONS)
ANY_COVARIATES = ("strata", "no covariates")


@dataclass(frozen=True, kw_only=True, eq=False)
class Draw:
    """One replication's data. `rows.outcomes` are not yet clipped to the schema's bounds.

    `truth` maps `ate`, `att`, `atc` and `subgroup` (the ATE among `subgroup`) to true effects. `outcome_centre`,
    `outcome_spread` and `quantile_edges` are what the paper treats as public, for the paper's methods alone.
    `std_errors` are those of a non-private analysis, where the data set knows them.
    """

    schema: Schema
    rows: Rows
    truth: Mapping[str, float]
    subgroup: Where
    outcome_centre: float
    outcome_spread: float
    std_errors: Mapping[str, float] = field(default_factory=dict)

    @property
    def n(self) -> int:
        """As a release would count it."""
        return int(self.rows.first.sum())

    @property
    def table(self) -> MemoryTable:
        low, high = np.transpose([outcome.bounds for outcome in self.schema.outcomes])[:, :, None]
        return MemoryTable(
            self.schema, self.n, replace(self.rows, outcomes=np.clip(self.rows.outcomes, low, high))
        )

    def quantile_edges(self, bins: int) -> Floats:
        """Each covariate's inner quantiles, for `Binning.from_edges`."""
        quantile = np.nanquantile if np.isnan(self.rows.x).any() else np.quantile  # which is far faster
        return quantile(self.rows.x, np.arange(1, bins) / bins, axis=1).T


@dataclass(frozen=True, kw_only=True, eq=False)
class Trial:
    draw: Draw
    epsilon: float
    delta: float
    rng: np.random.Generator

    def budget(self, accounting: str = "analytic") -> Budget:
        return Budget(self.epsilon, self.delta, accounting=accounting, noise=SeededNoise(self.rng))


@dataclass(frozen=True, kw_only=True)
class Result:
    """`effects` is keyed like `Draw.truth`, and has `ate` at least. `extras` are logged as they are."""

    effects: Mapping[str, Effect]
    tvd: float | None = None
    extras: Mapping[str, float | str] = field(default_factory=dict)


class Method(Protocol):
    """It is given only studies that the paper's methods take, unless it `takes` some of the schema's `EXTENSIONS`."""

    def __call__(self, trial: Trial) -> Result: ...
