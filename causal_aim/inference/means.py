"""The arms' adjusted means, and their contrasts by the delta method: as a difference, a ratio or an odds ratio."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.special import logit, ndtri

from causal_aim.arrays import Bools, Floats
from causal_aim.errors import InputError
from causal_aim.inference.effect import Effect, Question
from causal_aim.inference.normal import symmetric_power
from causal_aim.schema import limits
from causal_aim.schema.columns import Outcome

SCALES = ("difference", "ratio", "odds_ratio")
MEAN = "mean"  # the scale of one arm alone

_CLEAR = 2.5  # a mean must be so many standard errors from 0 for its log to be about normal
_DRAWS = 40_000
_TOO_FEW = "The release shows too few rows of an arm here: the interval is all that the bounds allow."
_TOO_WIDE = "The error is so large that the interval would be all that the outcome's bounds allow."
_NEAR_ZERO = "A mean is too near its limit, beside its error, for a ratio to be known. The difference may be."


@dataclass(frozen=True)
class Contrast:
    """Positions among the outcomes and the arms. An arm's own `MEAN` is `versus` none."""

    outcome: int
    arm: int
    versus: int | None
    scale: str

    @property
    def arms(self) -> list[int]:
        return [self.arm] if self.versus is None else [self.versus, self.arm]


@runtime_checkable
class Meaned(Protocol):
    """An analysis that knows each arm's mean. Most of its budget went to the `main_estimand`."""

    main_estimand: str

    def effects(self, question: Question, contrasts: Sequence[Contrast], simultaneous: bool) -> list[Effect]:
        """They have one scale and one `versus`."""


def has_scale(outcome: Outcome, scale: str) -> bool:
    return {"odds_ratio": outcome.binary, "ratio": outcome.bounds[0] >= 0}.get(scale, True)


def family(outcomes: Sequence[Outcome], arms: int, versus: int | None, scale: str) -> list[Contrast]:
    """Every other arm's, on every outcome that has the scale. If none has, the first's will say why."""
    having = [j for j, outcome in enumerate(outcomes) if has_scale(outcome, scale)] or [0]
    return [Contrast(j, arm, versus, scale) for j in having for arm in range(arms) if arm != versus]


@dataclass(frozen=True, kw_only=True, eq=False)
class ArmMeans:
    """(outcomes, arms), with the control first. `errors` has their covariance from each source, once flattened."""

    outcomes: Sequence[Outcome]
    values: Floats
    errors: Mapping[str, Floats]
    known: Bools

    @cached_property
    def covariance(self) -> Floats:
        return np.sum(list(self.errors.values()), axis=0)

    def effect(self, contrast: Contrast, level: float, critical: float | None = None) -> Effect:
        """A ratio's interval is formed on its log."""
        (low, high), logs = self._possible(contrast), contrast.scale in SCALES[1:]
        if why := self._why_unknown(contrast):
            return self._unknown(contrast, level, why)
        value, gradient = self._linearised(contrast)
        variances = {source: max(float(gradient @ e @ gradient), 0) for source, e in self.errors.items()}
        error = math.sqrt(total := sum(variances.values()))
        ends = value + np.array([0, -1, 1]) * (critical or ndtri((1 + level) / 2)) * error
        value, *ci = map(float, np.clip(np.exp(ends) if logs else ends, low, high))
        if ci == [low, high]:
            return self._unknown(contrast, level, _TOO_WIDE)
        return Effect(
            value=value,
            std_error=error * value if logs else error,
            ci=(ci[0], ci[1]),
            level=level,
            scale=contrast.scale,
            shares={source: part / total for source, part in variances.items()} if total else {},
            diagnostics={"log_std_error": error} if logs else {},
        )

    def critical_value(self, versus: int | None, scale: str, level: float) -> float:
        """So many standard errors hold for every arm and outcome at once: the quantile of their largest error."""
        contrasts = family(self.outcomes, self.values.shape[1], versus, scale)
        known = [
            c for c in contrasts if has_scale(self.outcomes[c.outcome], scale) and not self._why_unknown(c)
        ]
        # Šidák's bound holds whatever the correlations, and is close at levels too high for the simulation to see.
        alone, bound = (float(ndtri((1 + level ** (1 / count)) / 2)) for count in (1, max(len(known), 1)))
        if len(known) < 2 or level > 0.999:
            return bound
        gradients = np.array([self._linearised(contrast)[1] for contrast in known])
        covariance = gradients @ self.covariance @ gradients.T
        errors = np.sqrt(covariance.diagonal().clip(1e-300))
        root = symmetric_power(covariance / errors / errors[:, None], 1 / 2)
        largest = np.abs(root @ np.random.default_rng(0).standard_normal((len(root), _DRAWS))).max(axis=0)
        return float(np.clip(np.quantile(largest, level), alone, bound))

    def _linearised(self, contrast: Contrast) -> tuple[float, Floats]:
        """Its value on the scale of its interval, and its gradient by the means."""
        means, signs = (
            self.values[contrast.outcome, contrast.arms],
            np.array([-1.0, 1])[-len(contrast.arms) :],
        )
        if contrast.scale == "ratio":
            values, slopes = np.log(means), 1 / means
        elif contrast.scale == "odds_ratio":
            values, slopes = logit(means), 1 / (means * (1 - means))
        else:
            values, slopes = means, np.ones(len(means))
        gradient = np.zeros(self.values.shape)
        gradient[contrast.outcome, contrast.arms] = signs * slopes
        return float(signs @ values), gradient.ravel()

    def _why_unknown(self, contrast: Contrast) -> str | None:
        own = contrast.outcome, contrast.arms
        if not self.known[own].all():
            return _TOO_FEW
        means, errors = (
            self.values[own],
            np.sqrt(self.covariance.diagonal().clip(0)).reshape(self.values.shape)[own],
        )
        room = {"ratio": means, "odds_ratio": np.minimum(means, 1 - means)}.get(contrast.scale)
        return _NEAR_ZERO if room is not None and (room <= _CLEAR * errors).any() else None

    def _possible(self, contrast: Contrast) -> tuple[float, float]:
        outcome, scale = self.outcomes[contrast.outcome], contrast.scale
        low, high = outcome.bounds
        if not has_scale(outcome, scale):
            needs = (
                "an odds ratio needs a yes/no outcome"
                if scale == "odds_ratio"
                else "a ratio needs an outcome that is never negative"
            )
            raise InputError(f"{needs}, and {outcome.column!r} is a number from {low:g} to {high:g}")
        return {MEAN: (low, high), "difference": (low - high, high - low)}.get(scale, (0.0, limits.MAGNITUDE))

    def _unknown(self, contrast: Contrast, level: float, why: str) -> Effect:
        low, high = self._possible(contrast)
        return Effect(
            value=1.0 if contrast.scale in SCALES[1:] else (low + high) / 2,
            std_error=high - low,
            ci=(low, high),
            level=level,
            scale=contrast.scale,
            notes=(why,),
            known=False,
        )
