"""The direct route: effects straight from a release's noisy moments, with no synthetic rows."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from causal_aim.arrays import Floats
from causal_aim.data.features import FeatureMap, OneHot
from causal_aim.data.maps import Partition, from_design
from causal_aim.data.scale import OutcomeScale
from causal_aim.errors import InputError, require_choice, require_number
from causal_aim.inference import moment_maps
from causal_aim.inference.analysis import generator
from causal_aim.inference.effect import Effect
from causal_aim.privacy.ledger import NOT_PRIVATE
from causal_aim.releases.release import Release
from causal_aim.releases.workload import KIND, MOMENTS, WorkloadDesign
from causal_aim.schema.columns import Categorical

__all__ = ["estimate", "projected_cate"]

GRAM = "Gram blocks"
ESTIMATORS = ("ridge", "ipw", "aipw")

_DRAWS = 200
_ARMS = {"ate": [0, 1], "att": [1], "atc": [0]}
_SCOPE = "The interval does not cover confounding that the release's features cannot express."


@dataclass(frozen=True, eq=False)
class _Answers:
    """The noisy workload. Without `blocks` the features are a partition, whose Gram blocks are the masses."""

    features: FeatureMap
    scale: OutcomeScale
    moments: Floats
    noise: float
    blocks: Floats | None
    block_noise: float

    @classmethod
    def read(cls, release: Release, estimator: str) -> "_Answers":
        design = WorkloadDesign.from_dict(release.design, release.schema) if release.kind == KIND else None
        if design is None or all(measurement.name != MOMENTS for measurement in release.measurements):
            raise InputError(f"the direct route needs a release by method 'causal', not {release.method!r}")
        one_hot = design.one_hot
        features = (
            OneHot(design.binning) if one_hot else from_design(design.features, release.schema.covariates)
        )
        measured = release.measurement(MOMENTS, 4 * features.size)
        moments = measured.values.reshape(2, 2, -1)
        if isinstance(features, Partition) or (one_hot and len(design.binning.sizes) == 1):
            return cls(features, design.scale, moments, measured.sd, None, measured.sd)
        if estimator != "ridge":
            raise InputError(f"{estimator} needs a release whose features are 'joint_cells' or 'tree'")
        if all(measurement.name != GRAM for measurement in release.measurements):
            raise InputError("with these features the ridge plug-in needs Gram blocks: release with gram=0.5")
        gram = release.measurement(GRAM, 2 * features.size**2)
        blocks = gram.values.reshape(2, features.size, features.size)
        return cls(features, design.scale, moments, measured.sd, blocks, gram.sd)

    @property
    def gram(self) -> Floats:
        return np.maximum(self.moments[0], 0) if self.blocks is None else (self.blocks + self.blocks.mT) / 2

    @property
    def constant(self) -> Floats:
        """The c with cᵀφ(x) = 1 for every x."""
        if self.features.nonnegative:
            return np.full(self.features.size, self.features.norm_bound**-2)
        return np.eye(1, self.features.size)[0] * math.sqrt(2)

    def ridge(self, chosen: float | None) -> float:
        if chosen is not None:
            return require_number("ridge", chosen, above=0)
        return moment_maps.noise_calibrated_ridge(
            self.block_noise, self.features.size, diagonal=self.blocks is None
        )

    def redrawn(self, rng: np.random.Generator) -> "_Answers":
        blocks = None if self.blocks is None else rng.normal(self.blocks, self.block_noise)
        return replace(self, moments=rng.normal(self.moments, self.noise), blocks=blocks)


@dataclass(frozen=True, kw_only=True)
class _Map:
    estimator: str
    estimand: str
    ridge: float
    clip: float
    n: int

    def population(self, answers: _Answers) -> tuple[Floats, float]:
        """The target population's sum of φ, and its share of the n rows."""
        sums = answers.moments[0, _ARMS[self.estimand]].sum(axis=0)
        share, spread = (
            float(answers.constant @ sums),
            answers.noise * float(np.linalg.norm(answers.constant)),
        )
        if self.estimand == "ate" and share > 1 - 4 * math.sqrt(2) * spread:
            return sums, 1.0  # No sign of rows that lack a treatment or an outcome.
        return sums, max(share, spread, 1 / self.n)

    def cell_weights(self, answers: _Answers) -> Floats:
        chances = moment_maps.cell_propensities(answers.moments, self.clip)
        return chances[_ARMS[self.estimand]].sum(axis=0) / self.population(answers)[1]

    def value(self, answers: _Answers) -> float:
        moments = answers.moments
        if self.estimator == "ridge":
            sums, share = self.population(answers)
            return float(moment_maps.ridge_effect(moments, answers.gram, self.ridge, sums / share))
        if self.estimator == "ipw":
            return moment_maps.ipw_effect(moments, self.clip, self.cell_weights(answers))
        means = moment_maps.cell_means(moments, answers.scale.bound)
        return moment_maps.aipw_effect(moments, self.clip, means, self.cell_weights(answers))

    def weighting(self, answers: _Answers) -> tuple[float, float]:
        """Each estimator weights each arm's outcomes. The mean squared weight, and the weight that is lost.

        Ridge and clipping shrink the weights, so that in each arm they sum to less than 1.
        """
        masses, (sums, share) = np.maximum(answers.moments[0], 0), self.population(answers)
        if self.estimator == "ridge":
            weights = moment_maps.ridge_solve(answers.gram, np.stack([sums, sums]) / share, self.ridge)
            squares = np.sum(weights * (sums / share - self.ridge * weights))  # wᵀGw, as (G + λI)w = φ̄
            return max(float(squares), 0.0), float(
                np.abs(1 - np.sum(weights * answers.moments[0], axis=1)).sum()
            )
        weights = self.cell_weights(answers) / moment_maps.cell_propensities(answers.moments, self.clip)
        wanted = self.cell_weights(answers) * masses.sum(axis=0)
        # AIPW's regression makes up for clipping, but not where noise hides an arm's mass.
        lost = (
            np.abs(wanted - weights * masses)
            if self.estimator == "ipw"
            else wanted * (masses < 2 * answers.noise)
        )
        return float(np.sum(weights**2 * masses)), float(lost.sum())


def estimate(
    release: Release,
    estimator: str = "ridge",
    estimand: str = "ate",
    *,
    level: float = 0.95,
    ridge: float | None = None,
    clip: float = 0.05,
    seed: int | None = None,
) -> Effect:
    """An effect by `ridge` (λ is calibrated to the noise unless given), or by `ipw` or `aipw` clipped at η.

    The variance is the map's under fresh draws of the noise, plus a bound on the sampling variance; the
    workload has no Y², so the outcome's range stands in for its spread. Each end of the interval then moves
    out by the most that the weight lost to ridge or clipping could be worth.
    """
    answers = _Answers.read(release, require_choice("estimator", estimator, ESTIMATORS))
    level, rng, scale = require_number("level", level, above=0, below=1), generator(seed), answers.scale
    moment_map = _Map(
        estimator=estimator,
        estimand=require_choice("estimand", estimand, _ARMS),
        ridge=answers.ridge(ridge),
        clip=require_number("clip", clip, above=0, below=0.5),
        n=release.n,
    )
    privacy = float(np.var([moment_map.value(answers.redrawn(rng)) for _ in range(_DRAWS)], ddof=1))
    squared_weight, lost_weight = moment_map.weighting(answers)
    span = scale.high - scale.low
    sampling = squared_weight * (span / 2) ** 2 / release.n
    variance, allowance = privacy + sampling, lost_weight * scale.bound
    value = float(np.clip(moment_map.value(answers), -span, span))
    reach = float(ndtri((1 + level) / 2)) * math.sqrt(variance) + allowance
    return Effect(
        value=value * scale.spread,
        std_error=math.sqrt(variance) * scale.spread,
        ci=(max(value - reach, -span) * scale.spread, min(value + reach, span) * scale.spread),
        estimand=estimand,
        level=level,
        shares={"sampling": sampling / variance, "privacy noise": privacy / variance} if variance else {},
        diagnostics={"bias_allowance": allowance * scale.spread}
        | ({"ridge": moment_map.ridge} if estimator == "ridge" else {}),
        notes=(NOT_PRIVATE,) * release.privacy.seeded + (_SCOPE,),
    )


def projected_cate(release: Release, people: Any, *, ridge: float | None = None) -> Floats:
    """φ(x)ᵀ(β₁ − β₀) for each row of a DataFrame with the schema's covariates, such as a synthetic copy."""
    answers = _Answers.read(release, "ridge")
    features = answers.features(_covariates(people, release))
    effects = moment_maps.ridge_effect(answers.moments, answers.gram, answers.ridge(ridge), features)
    return effects * answers.scale.spread


def _covariates(people: Any, release: Release) -> Floats:
    import pandas as pd

    frame, columns = pd.DataFrame(people), []
    for covariate in release.schema.covariates:
        if covariate.name not in frame:
            raise InputError(
                f"the rows have no column {covariate.name!r}; give every covariate of the schema"
            )
        given = frame[covariate.name]
        if isinstance(covariate, Categorical):
            values = given.astype(object).map({label: code for code, label in enumerate(covariate.labels)})
        else:
            values = pd.to_numeric(given, errors="coerce").astype(float).clip(*covariate.bounds)
        unread = np.flatnonzero(values.isna() & (given.notna() | covariate.complete))
        if len(unread):
            raise InputError(
                f"column {covariate.name!r}, row {unread[0] + 1}: {given.iloc[unread[0]]!r} is not a value "
                "that the schema allows"
            )
        columns.append(values.to_numpy(np.float64, na_value=np.nan))
    return np.array(columns)
