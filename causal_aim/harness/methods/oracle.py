"""The doubly robust analysis of the confidential rows, with their outcomes unclipped. It is not private."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from causal_aim.errors import require_count
from causal_aim.harness.methods.paper import check_estimands, public_design, question
from causal_aim.harness.nuisances.stacking import stacked_scores
from causal_aim.harness.trial import Draw, Result, Trial
from causal_aim.inference.doubly_robust import Scores, cross_fit, random_folds
from causal_aim.inference.pooling import normal_effect


@dataclass(frozen=True, kw_only=True)
class Oracle:
    """The non-private yardstick. Its models average lassos and boosted trees, cross-fitted `splits` times."""

    splits: int = 1
    estimands: Sequence[str] = ("ate",)

    def __post_init__(self) -> None:
        require_count("splits", self.splits, most=1000)
        check_estimands(self.estimands)

    def __call__(self, trial: Trial) -> Result:
        draw = trial.draw
        fits = [stacked_scores(draw.schema.covariates, draw.rows, trial.rng) for _ in range(self.splits)]
        return _averaged(fits, self.estimands, draw)


@dataclass(frozen=True, kw_only=True)
class BinnedOracle:
    """The paper's "Non-private DR": its analysis of a copy, on the real rows. Confounding within a bin remains."""

    bins: int = 5
    splits: int = 5
    estimands: Sequence[str] = ("ate",)

    def __post_init__(self) -> None:
        require_count("bins", self.bins, least=2, most=100)
        require_count("splits", self.splits, most=1000)
        check_estimands(self.estimands)

    def __call__(self, trial: Trial) -> Result:
        draw, rows = trial.draw, trial.draw.rows
        binning, _ = public_design(draw, self.bins)
        codes, binary = binning.encode(rows.x), draw.schema.outcome.binary
        fits = [
            cross_fit(codes, binning.sizes, rows.t, rows.y, random_folds(rows.t, trial.rng), binary=binary)
            for _ in range(self.splits)
        ]
        return _averaged(fits, self.estimands, draw)


def _averaged(fits: Sequence[Scores], estimands: Sequence[str], draw: Draw) -> Result:
    """The spread between the splits is added to the variance."""
    effects = {}
    for name in estimands:
        asked = question(name, draw)
        among = asked.where.mask(draw.rows.x) if asked.where else None
        values, variances = np.transpose([scores.estimate(asked.estimand, among) for scores in fits])
        effects[name] = normal_effect(values.mean(), variances.mean() + values.var())
    return Result(effects=effects)
