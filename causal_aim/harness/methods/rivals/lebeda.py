"""Lebeda, Even, Bellet and Josse (2025): models fitted to K folds, and noise on the mean score alone.

A row is scored by the mean of the other folds' predictions, so one row has little sway over any other's score.
`docs/rivals.md` says which parts are the paper's and which are ours.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit

from causal_aim.arrays import Floats
from causal_aim.errors import require_choice, require_number
from causal_aim.harness.methods.rivals.folds import Folds, fold_count, totals
from causal_aim.harness.methods.rivals.window import private_window
from causal_aim.harness.trial import Result, Trial
from causal_aim.inference.effect import Effect
from causal_aim.inference.pooling import normal_effect
from causal_aim.privacy.budget import Budget
from causal_aim.tables.table import MemoryTable

_FOR_VARIANCE = 0.1
_CELLS_AT_ONCE = 2**18


@dataclass(frozen=True, kw_only=True)
class Lebeda:
    """The `estimator` is `g_formula`, `ipw` or `aipw`. Propensities are kept within `clip` of 0 and 1."""

    estimator: str = "g_formula"
    fold_size: float = 0.25
    ridge: float = 1.0
    clip: float = 0.1

    def __post_init__(self) -> None:
        require_choice("estimator", self.estimator, ("g_formula", "ipw", "aipw"))
        require_number("fold_size", self.fold_size, above=0)
        require_number("ridge", self.ridge, above=0)
        require_number("clip", self.clip, above=0, below=0.5)

    def estimate(self, table: MemoryTable, budget: Budget, rng: np.random.Generator) -> Effect:
        low, high = window = private_window(table, budget)
        n, count = table.n, fold_count(table.n, budget.gaussian_scale(1), self.fold_size)
        folds = Folds.deal(table, window, count, rng)
        own, others = self._moves(count)
        if self.estimator == "g_formula":
            effects = folds.outcome_models(self.ridge)[1].clip(-2, 2)
            scores = (effects.sum() - effects[folds.of_row]) / (count - 1)
            sampling = partial(_variance_between_folds, effects)
        else:
            scores = self.scores(folds)
            sampling = partial(_variance_between_rows, scores, math.sqrt(own**2 / n + others**2))
        mean = budget.gaussian(
            "mean score",
            totals(scores.sum(), n),
            sensitivity=own + n * others,
            share=budget.remaining * (1 - _FOR_VARIANCE),
        )
        value = float(np.clip(mean.values[0], -2, 2))
        variance = mean.sd**2 + sampling(value, n, budget)
        return normal_effect(value * (high - low) / 2, variance * (high - low) ** 2 / 4)

    def scores(self, folds: Folds) -> Floats:
        """Each row's by IPW or AIPW, on the window's scale. A mean of weights is the paper's harmonic mean."""
        count = len(folds.members)
        models = folds.outcome_models(self.ridge) if self.estimator == "aipw" else None
        treatment, scores = folds.treatment_models(self.ridge), np.empty(len(folds.t))
        for rows in np.array_split(np.arange(len(scores)), 1 + len(scores) * count // _CELLS_AT_ONCE):
            x, t, signs = folds.design[rows], folds.t[rows], np.where(folds.t[rows], 1, -1)
            predictions = [1 / expit(signs[:, None] * x @ treatment.T).clip(self.clip, 1 - self.clip)]
            if models:
                outcome, effects = models
                baseline = x @ outcome.T
                predictions += [baseline.clip(-1, 1), (baseline + effects).clip(-1, 1)]
            own = np.arange(len(rows)), folds.of_row[rows]
            weights, *means = ((each.sum(axis=1) - each[own]) / (count - 1) for each in predictions)
            control, treated = means or (0, 0)
            scores[rows] = (
                treated - control + signs * weights * (folds.y[rows] - np.where(t, treated, control))
            )
        return scores

    def _moves(self, count: int) -> tuple[float, float]:
        """The most that replacing a row moves its own score, and any other row's, of whose K − 1 models one changes.

        Outcomes and their predictions lie in [−1, 1], and weights w in [1, B]. Up to its sign, an AIPW score is
        w·y − (w − 1)·m − m′, for its own arm's mean m and the other's m′. That is at most 2B in size, and moving w by
        B − 1, and m and m′ by 2, moves it by at most 4B − 2.
        """
        most = 1 / self.clip
        moves = {"g_formula": (4, 4), "ipw": (2 * most, most - 1), "aipw": (4 * most, 4 * most - 2)}
        own, others = moves[self.estimator]
        return own, others / (count - 1)

    def __call__(self, trial: Trial) -> Result:
        return Result(effects={"ate": self.estimate(trial.draw.table, trial.budget(), trial.rng)})


def _variance_between_folds(effects: Floats, value: float, n: int, budget: Budget) -> float:
    """The G-formula's error is the models', which shows between folds and not between rows.

    A variance that the noise hides is taken at half of that noise.
    """
    # A row moves one fold's term.
    count, squares = len(effects), np.minimum((effects - value) ** 2, 1).mean()
    seen = budget.gaussian(
        "spread of the folds", totals(n * squares, n), sensitivity=n / count, share=budget.remaining
    )
    return max(seen.values[0], seen.sd / 2) / count


def _variance_between_rows(scores: Floats, move: float, value: float, n: int, budget: Budget) -> float:
    """A row moves the scores by `move` at most in root mean square, and so their spread by no more."""
    spread = math.sqrt(np.sum((scores - value) ** 2) / n)
    seen = budget.gaussian(
        "spread of the scores", totals(n * spread, n), sensitivity=n * move, share=budget.remaining
    )
    return max(seen.values[0], seen.sd / 2) ** 2 / n
