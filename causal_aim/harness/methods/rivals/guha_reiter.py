"""Guha and Reiter (2024): a weighted estimate and its variance in each of M groups, averaged, with Laplace noise.

`docs/rivals.md` says which parts are the paper's and which are ours.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit
from scipy.stats import laplace

from causal_aim.arrays import Floats
from causal_aim.errors import require_number
from causal_aim.harness.methods.rivals.folds import Folds, fold_count, totals
from causal_aim.harness.methods.rivals.window import private_window
from causal_aim.harness.trial import Result, Trial
from causal_aim.inference.effect import Effect
from causal_aim.privacy.budget import Budget
from causal_aim.privacy.ledger import Measurement
from causal_aim.tables.table import MemoryTable

_DRAWS = 10_000


@dataclass(frozen=True, kw_only=True)
class GuhaReiter:
    """The variance gets the part `for_variance` of ε. Propensities are kept within `clip` of 0 and 1."""

    fold_size: float = 0.25
    for_variance: float = 0.1
    ridge: float = 0.3
    clip: float = 0.05

    def __post_init__(self) -> None:
        require_number("fold_size", self.fold_size, above=0)
        require_number("for_variance", self.for_variance, above=0, below=1)
        require_number("ridge", self.ridge, above=0)
        require_number("clip", self.clip, above=0, below=0.5)

    def estimate(self, table: MemoryTable, budget: Budget, rng: np.random.Generator) -> Effect:
        budget.use("pure")
        low, high = window = private_window(table, budget)
        n, count = table.n, fold_count(table.n, 1 / budget.epsilon, self.fold_size)
        effects, variances = self.in_groups(Folds.deal(table, window, count, rng))
        # With outcomes in [−1, 1], no group's variance exceeds 2, nor should it exceed that of the worst weights.
        most = min(2, 2 * count / (self.clip * n))
        # A row changes one group, whose effect lies in [−2, 2] and whose variance in [0, most].
        effect = budget.laplace(
            "mean effect",
            totals(n * effects.mean(), n),
            sensitivity=4 * n / count,
            share=budget.remaining * (1 - self.for_variance),
        )
        variance = budget.laplace(
            "mean variance",
            totals(n * np.minimum(variances, most).mean(), n),
            sensitivity=most * n / count,
            share=budget.remaining,
        )
        draws = rng.normal(
            _posterior(effect, -2, 2, rng), np.sqrt(_posterior(variance, 0, most, rng) / count)
        )
        draws *= (high - low) / 2
        first, last = np.quantile(draws, [0.025, 0.975]).tolist()
        return Effect(value=float(draws.mean()), std_error=float(draws.std()), ci=(first, last))

    def in_groups(self, folds: Folds) -> tuple[Floats, Floats]:
        """The difference of inversely weighted means, and its variance. A group that lacks an arm answers 0."""
        log_odds = np.einsum("kmd,kd->km", folds.design[folds.members], folds.treatment_models(self.ridge))
        chances, t, y = (
            expit(log_odds).clip(self.clip, 1 - self.clip),
            folds.t[folds.members],
            folds.y[folds.members],
        )
        weights = np.array([~t / (1 - chances), t / chances]) * folds.filled
        both = weights.any(axis=2).all(axis=0)
        weights /= np.maximum(weights.sum(axis=2, keepdims=True), 1)
        means = np.sum(weights * y, axis=2)
        variances = np.sum((weights * (y - means[..., None])) ** 2, axis=(0, 2))
        return (means[1] - means[0]) * both, np.where(both, variances, np.inf)

    def __call__(self, trial: Trial) -> Result:
        return Result(effects={"ate": self.estimate(trial.draw.table, trial.budget(), trial.rng)})


def _posterior(seen: Measurement, low: float, high: float, rng: np.random.Generator) -> Floats:
    """Draws of the true value, under a flat prior between two limits. Past them, only the nearer limit matters."""
    law = laplace(np.clip(seen.values[0], low, high), seen.scale)
    return np.clip(law.ppf(rng.uniform(law.cdf(low), law.cdf(high), _DRAWS)), low, high)
