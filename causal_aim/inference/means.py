"""The arms' adjusted means, and their contrasts: as a difference, a ratio or an odds ratio."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.special import logit, ndtri

from causal_aim.arrays import Bools, Floats
from causal_aim.errors import InputError
from causal_aim.inference.effect import Effect, Question
from causal_aim.inference.normal import symmetric_power
from causal_aim.inference.sensitivity import context
from causal_aim.schema import limits
from causal_aim.schema.columns import Outcome

SCALES = ("difference", "ratio", "odds_ratio")
MEAN = "mean"  # the scale of one arm alone

_CLEAR = 2.5  # a mean must be so many standard errors from 0 for its log to be about normal
_DRAWS = 40_000
_TOO_FEW = "The release shows too few rows of an arm here: the interval is all that the bounds allow."
_TOO_WIDE = "The error is so large that the interval would be all that the outcome's bounds allow."
_NEAR_ZERO = "A mean is too near its limit, beside its error, for a ratio to be known. The difference may be."


@dataclass(frozen=True, kw_only=True, eq=False)
class ArmMeans:
    """One outcome's, with the control first. `errors` has their covariance from each source.

    `rows` and the outcome's `sd` are for `sensitivity`.
    """

    outcome: Outcome
    values: Floats
    errors: Mapping[str, Floats]
    known: Bools
    rows: int
    sd: float
    notes: tuple[str, ...] = ()
    diagnostics: Mapping[str, float] = field(default_factory=dict)

    @property
    def covariance(self) -> Floats:
        return np.sum(list(self.errors.values()), axis=0)

    def effect(self, arm: int, scale: str, level: float, critical: float | None = None) -> Effect:
        """An arm against the control, or its own `MEAN`. A ratio's interval is formed on its log."""
        (low, high), logs = self._possible(scale), scale in SCALES[1:]
        if why := self.why_unknown(arm, scale):
            return self._unknown(scale, level, why)
        value, gradient = self.contrast(arm, scale)
        variances = {source: max(float(gradient @ e @ gradient), 0) for source, e in self.errors.items()}
        error = math.sqrt(sum(variances.values()))
        ends = value + np.array([0, -1, 1]) * (critical or ndtri((1 + level) / 2)) * error
        value, *ci = map(float, np.clip(np.exp(ends) if logs else ends, low, high))
        if ci == [low, high]:
            return self._unknown(scale, level, _TOO_WIDE)
        pair = self.values[[0, arm]].clip(*self.outcome.bounds)
        return Effect(
            value=value,
            std_error=error * value if logs else error,
            ci=(ci[0], ci[1]),
            level=level,
            scale=scale,
            shares={source: part / error**2 for source, part in variances.items()},
            diagnostics={**self.diagnostics, **({"log_std_error": error} if logs else {})},
            notes=self.notes,
            context=context(self.rows, self.outcome.binary, "ate", pair, 1 / 2, self.sd)
            if scale == SCALES[0]
            else {},
        )

    def contrast(self, arm: int, scale: str) -> tuple[float, Floats]:
        """Its value on the scale of its interval, and its gradient by the means."""
        signs, values = np.zeros(len(self.values)), self.values
        signs[0], signs[arm] = -(scale != MEAN), 1
        used = np.where(signs, values, 1 / 2)
        if scale == "ratio":
            return float(signs @ np.log(used)), signs / used
        if scale == "odds_ratio":
            return float(signs @ logit(used)), signs / (used * (1 - used))
        return float(signs @ values), signs

    def why_unknown(self, arm: int, scale: str) -> str | None:
        arms = [arm] if scale == MEAN else [0, arm]
        if not self.known[arms].all():
            return _TOO_FEW
        room = {"ratio": self.values, "odds_ratio": np.minimum(self.values, 1 - self.values)}.get(scale)
        unclear = room is not None and (room < _CLEAR * np.sqrt(self.covariance.diagonal()))[arms].any()
        return _NEAR_ZERO if unclear else None

    def _possible(self, scale: str) -> tuple[float, float]:
        (low, high), name = self.outcome.bounds, self.outcome.column
        if not has_scale(self.outcome, scale):
            needs = (
                "an odds ratio needs a yes/no outcome"
                if scale == "odds_ratio"
                else "a ratio needs an outcome that is never negative"
            )
            raise InputError(f"{needs}, and {name!r} is a number from {low:g} to {high:g}")
        return {MEAN: (low, high), "difference": (low - high, high - low)}.get(scale, (0.0, limits.MAGNITUDE))

    def _unknown(self, scale: str, level: float, why: str) -> Effect:
        low, high = self._possible(scale)
        value = 1.0 if scale in SCALES[1:] else (low + high) / 2
        return Effect(
            value=value,
            std_error=high - low,
            ci=(low, high),
            level=level,
            scale=scale,
            notes=(why,),
            known=False,
        )


def has_scale(outcome: Outcome, scale: str) -> bool:
    return {"odds_ratio": outcome.binary, "ratio": outcome.bounds[0] >= 0}.get(scale, True)


@runtime_checkable
class Meaned(Protocol):
    """An analysis that may know each arm's mean. If it does not, it raises an `InputError`."""

    def means(self, question: Question, outcome: int) -> ArmMeans: ...


def critical_value(family: Sequence[ArmMeans], scale: str, level: float) -> float:
    """So many standard errors hold for every arm and outcome at once: the quantile of the largest of their errors.

    Outcomes are taken to be independent, which by the Gaussian correlation inequality can only widen the intervals.
    """
    rng, largest, count = np.random.default_rng(0), np.zeros(_DRAWS), 0
    for means in family:
        arms = [arm for arm in range(scale != MEAN, len(means.values)) if not means.why_unknown(arm, scale)]
        root = symmetric_power(means.covariance, 1 / 2)
        factors = np.reshape([means.contrast(arm, scale)[1] for arm in arms], (-1, len(root))) @ root
        errors = (
            factors
            / np.linalg.norm(factors, axis=1, keepdims=True)
            @ rng.standard_normal((len(root), _DRAWS))
        )
        largest, count = np.maximum(largest, np.abs(errors).max(axis=0, initial=0)), count + len(arms)
    alone = float(ndtri((1 + level) / 2))
    # The simulation cannot see very high levels, where Šidák's bound is close.
    bound = float(ndtri((1 + level ** (1 / max(count, 1))) / 2))
    return bound if level > 0.999 else float(np.clip(np.quantile(largest, level), alone, max(bound, alone)))
