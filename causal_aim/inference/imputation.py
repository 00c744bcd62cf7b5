"""Noise-aware multiple imputation (NA+MI): calibrate, sample and analyse each posterior draw, then pool."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.errors import InputError, require_count, require_flag, require_number
from causal_aim.inference.approximation import score_moments
from causal_aim.inference.doubly_robust import TooFewRowsError, cross_fit
from causal_aim.inference.effect import Effect, Question
from causal_aim.inference.pooling import normal_effect, pool
from causal_aim.releases.workload import LIPSCHITZ
from causal_aim.synthesis.reconstruction import Fit, Reconstruction

_LEAST_ROWS = 100


@dataclass(frozen=True, kw_only=True)
class Imputation:
    """`draws` copies, each of `rows_ratio` · n rows but at most `row_cap`. One draw is the naive analysis.

    A copy of more than n rows understates the real table's sampling variance. `real_variance` scales it back
    up, which the paper does not. `bias_aware` adds the paper's estimate of the squared bias to the variance.
    """

    draws: int = 20
    rows_ratio: float = 10
    row_cap: int | None = 20_000
    real_variance: bool = True
    bias_aware: bool = False

    def __post_init__(self) -> None:
        require_count("draws", self.draws, most=10_000)
        require_number("rows_ratio", self.rows_ratio, above=0, below=1e4)
        if self.row_cap is not None:
            require_count("row_cap", self.row_cap, least=_LEAST_ROWS)
        require_flag("bias_aware", self.bias_aware)

    def rows(self, n: int) -> int:
        return max(round(min(self.rows_ratio * n, self.row_cap or math.inf)), _LEAST_ROWS)


@dataclass(frozen=True, eq=False)
class Imputed:
    """An effect for each question, and the same without any allowance for bias.

    `first` is the first copy's fit, and `synthesis_seconds` the CPU time of calibrating and sampling all
    copies.
    """

    effects: list[Effect]
    plain: list[Effect]
    first: Fit
    synthesis_seconds: float


def impute(
    reconstruction: Reconstruction,
    n: int,
    questions: Sequence[Question],
    settings: Imputation,
    rng: np.random.Generator,
) -> Imputed:
    """Answer all the questions from one set of copies.

    The analysis adjusts for the linked covariates: the others are independent of treatment and outcome.
    """
    evidence, rows = reconstruction.evidence, settings.rows(n)
    scale, binary = evidence.design.scale, len(evidence.grid) == 2
    sizes = [evidence.sizes[j] for j in evidence.linked]
    folds = np.arange(rows) >= rows // 2
    conditions = frozenset().union(*(question.where.columns for question in questions if question.where))
    # Subgroups have a stream of their own, so that asking about one changes no other answer.
    subgroup_rng = np.random.default_rng(rng.integers(2**63))
    # A yes/no outcome is analysed as 0 and 1, and any other on its standardised scale.
    unit, span = (
        (scale.spread * (scale.high - scale.low), 1.0) if binary else (scale.spread, scale.high - scale.low)
    )

    answers = np.full((len(questions), settings.draws, 2), np.nan)
    members = np.zeros((len(questions), 2))
    residuals, dictionary, first = [], [], None
    seconds, start = 0.0, time.process_time()
    for draw, fit in enumerate(reconstruction.fits(settings.draws, rng)):
        copy = reconstruction.sample(fit.model, [rows // 2, rows - rows // 2], rng)
        seconds += time.process_time() - start
        first = first or fit
        residuals.append(fit.residual)
        scores = None
        with suppress(TooFewRowsError):
            y = (copy.y > scale.low).astype(np.float64) if binary else copy.y
            scores = cross_fit(copy.codes, sizes, copy.t, y, folds, binary=binary)
        x = reconstruction.covariates(copy, conditions, subgroup_rng) if conditions else np.empty(0)
        for index, question in enumerate(questions):
            among = question.where.mask(x) if question.where else None
            arms = copy.t if among is None else copy.t[among]
            members[index] += (treated := np.count_nonzero(arms)), len(arms) - treated
            with suppress(TooFewRowsError):
                if scores:
                    answers[index, draw] = scores.estimate(question.estimand, among)
        if scores and settings.bias_aware:
            dictionary.append(score_moments(copy.codes, sizes, scores.influence))
        start = time.process_time()

    residual = float(np.mean(residuals))
    diagnostics = {"residual": residual, "calgap": LIPSCHITZ * residual * scale.spread}
    inflation = max(rows / (n * evidence.counted), 1) if settings.real_variance else 1
    plain = []
    for question, answer, count in zip(questions, answers, members, strict=True):
        if question.where and not count.any():
            raise InputError(
                f"no synthetic row meets {question.where.text!r}: the subgroup is empty, or too small to "
                "show through the noise; widen the condition"
            )
        diagnostics["smaller_arm"] = float(count.min()) / (rows * settings.draws)
        effect = _pooled(answer * [unit, unit**2 * inflation], span * unit, question.level)
        plain.append(
            replace(effect, estimand=question.estimand, diagnostics={**effect.diagnostics, **diagnostics})
        )
    approximation = LIPSCHITZ * unit * float(np.linalg.norm(np.mean(dictionary or [np.zeros(1)], axis=0)))
    effects = [bias_aware(effect, approximation) for effect in plain] if settings.bias_aware else plain
    assert first is not None
    return Imputed(effects, plain, first, seconds)


def bias_aware(plain: Effect, approximation: float) -> Effect:
    """The normal interval whose variance includes the squared estimate of the bias."""
    variance = plain.std_error**2 + approximation**2
    wide = normal_effect(plain.value, variance, plain.level)
    kept = plain.std_error**2 / variance if variance else 1.0
    return replace(
        plain,
        std_error=wide.std_error,
        ci=wide.ci,
        shares={source: share * kept for source, share in plain.shares.items()} | {"approximation": 1 - kept},
        diagnostics={
            **plain.diagnostics,
            "approximation": approximation,
            "diagnostic_ratio": approximation / plain.std_error if plain.std_error else 0.0,
        },
    )


def _pooled(answers: Floats, span: float, level: float) -> Effect:
    """A copy that lacks an arm says only that the effect is within ±span: it counts as uniform there."""
    blank = np.isnan(answers[:, 0])
    answers[blank] = 0.0, span**2 / 3
    values, variances = answers.T
    effect = (
        pool(values, variances, level) if len(values) > 1 else normal_effect(values[0], variances[0], level)
    )
    if not blank.any():
        return effect
    note = (
        f"In {blank.sum()} of {len(blank)} synthetic copies, an arm had too few rows to compare. "
        "An arm may be empty, or hidden by the noise, and the interval is wide on that account."
    )
    return replace(
        effect, notes=(note,), diagnostics={**effect.diagnostics, "blank_copies": int(blank.sum())}
    )
