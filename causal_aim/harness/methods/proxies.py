"""The paper's two stand-ins for direct private estimators. They are NOT private end to end.

Each fits its models and its variance on the confidential rows for free, and adds Gaussian noise to the
estimate alone, for the paper's nominal sensitivity 2B/(ηn). So they live in the harness, and make no release.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.errors import require_choice, require_count, require_number
from causal_aim.harness.methods.paper import public_design
from causal_aim.harness.trial import Result, Trial
from causal_aim.inference.doubly_robust import Scores, cross_fit, random_folds
from causal_aim.inference.pooling import normal_effect

NOT_END_TO_END = "Not private end to end: only the final estimate is noised, and the models saw the rows."


def _weighted_means(scores: Scores) -> Floats:
    """Each row's score for the difference of inversely weighted means, whose weights sum to 1 in each arm."""
    weights = np.stack([~scores.t / (1 - scores.propensity), scores.t / scores.propensity])
    weights /= weights.mean(axis=1, keepdims=True)
    means = (weights * scores.y).mean(axis=1, keepdims=True)
    control, treated = means + weights * (scores.y - means)
    return treated - control


@dataclass(frozen=True, kw_only=True)
class OutputPerturbation:
    """`aipw` stands in for PrivATE, and `ipw` for Ohnishi and Awan's weighting estimator."""

    estimator: str
    bins: int = 5
    clip: float = 0.05

    def __post_init__(self) -> None:
        require_choice("estimator", self.estimator, ("aipw", "ipw"))
        require_count("bins", self.bins, least=2, most=100)
        require_number("clip", self.clip, above=0, below=0.5)

    def __call__(self, trial: Trial) -> Result:
        rows, binary = trial.draw.rows, trial.draw.schema.outcome.binary
        binning, scale = public_design(trial.draw, self.bins)
        y, folds = scale.standardise(rows.y), random_folds(rows.t, trial.rng)
        scores = cross_fit(
            binning.encode(rows.x), binning.sizes, rows.t, y, folds, binary=binary, clip=self.clip
        )
        terms = scores.influence if self.estimator == "aipw" else _weighted_means(scores)
        noise = 2 * scale.bound / (self.clip * len(rows)) * trial.budget("classical").gaussian_scale(1.0)
        value, spread = (
            trial.rng.normal(terms.mean(), noise),
            math.hypot(terms.std() / math.sqrt(len(rows)), noise),
        )
        effect = replace(
            normal_effect(value * scale.spread, (spread * scale.spread) ** 2), notes=(NOT_END_TO_END,)
        )
        return Result(effects={"ate": effect}, extras={"privacy": "not end to end"})
