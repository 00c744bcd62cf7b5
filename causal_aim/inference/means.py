"""The arms' adjusted means, and their contrasts by the delta method: as a difference, a ratio or an odds ratio."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.special import logit, ndtr, ndtri, stdtrit

from causal_aim.arrays import Bools, Floats
from causal_aim.inference.effect import RATIOS, Effect, Question
from causal_aim.inference.normal import symmetric_power
from causal_aim.schema import limits
from causal_aim.schema.columns import Outcome

SCALES = ("difference", "ratio", "odds_ratio")
MEAN = "mean"  # the scale of one arm alone
RESTRICTED_MEAN, HAZARD_RATIO = "restricted_mean", "hazard_ratio"  # a censored time's
SAMPLING = "sampling"

_CLEAR = 2.5  # a mean must be so many standard errors from 0 for its log to be about normal
_DRAWS = 40_000
_LEAST_FREEDOM = 0.5
_TOO_FEW = "The release shows too few rows of an arm here: the interval is all that the bounds allow."
_FEW_CLUSTERS = (
    "An arm has too few clusters to show how they differ: the interval is all that the bounds allow."
)
_FEW_EVENTS = (
    "An arm has too few events, beside the noise, for a hazard ratio to be known. The difference may be."
)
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
        """They have one scale and one `versus`. If `simultaneous`, they hold together with all their family."""


def has_scale(outcome: Outcome, scale: str) -> bool:
    having = {
        "odds_ratio": outcome.binary,
        "ratio": outcome.bounds[0] >= 0,
        HAZARD_RATIO: bool(outcome.event),
    }
    return having.get(scale, True)


@dataclass(frozen=True, kw_only=True, eq=False)
class ArmMeans:
    """(outcomes, arms), with the control first. `errors` has their covariance from each source, once flattened.

    The sampling variance has so many degrees of `freedom`. For a hazard ratio, the values are its logs.
    """

    outcomes: Sequence[Outcome]
    values: Floats
    errors: Mapping[str, Floats]
    known: Bools
    freedom: float = math.inf

    @cached_property
    def covariance(self) -> Floats:
        return np.sum(list(self.errors.values()), axis=0)

    def effect(self, contrast: Contrast, level: float, critical: float | None = None) -> Effect:
        """A ratio's interval is formed on its log."""
        (low, high), logs = self._possible(contrast), contrast.scale in RATIOS
        if why := self._why_unknown(contrast):
            return self._unknown(contrast, level, why)
        value, gradient = self._linearised(contrast)
        variances = self._variances(gradient)
        error = math.sqrt(sum(variances.values()))
        ends = value + np.array([0, -1, 1]) * (critical or self._critical(level, variances)) * error
        effect = self._known(
            contrast, level, np.clip(np.exp(ends.clip(-99, 99)) if logs else ends, low, high), variances
        )
        if logs and effect.known:
            return replace(effect, std_error=error * effect.value, diagnostics={"log_std_error": error})
        return effect

    def critical_value(self, contrasts: Sequence[Contrast], level: float) -> float:
        """So many standard errors hold for all of them at once: the quantile of their largest error."""
        known = [c for c in contrasts if not self._why_unknown(c)]
        gradients = np.array([self._linearised(contrast)[1] for contrast in known])
        # Šidák's bound holds whatever the correlations, and is close at levels too high for the simulation to see.
        alone, critical = (float(ndtri((1 + level ** (1 / count)) / 2)) for count in (1, max(len(known), 1)))
        if len(known) > 1 and level <= 0.999:
            covariance = gradients @ self.covariance @ gradients.T
            errors = np.sqrt(covariance.diagonal().clip(1e-300))
            root = symmetric_power(covariance / errors / errors[:, None], 1 / 2)
            largest = np.abs(root @ np.random.default_rng(0).standard_normal((len(root), _DRAWS))).max(axis=0)
            critical = float(np.clip(np.quantile(largest, level), alone, critical))
        if math.isinf(self.freedom):
            return critical
        return max(
            (self._critical(2 * ndtr(critical) - 1, self._variances(g)) for g in gradients), default=critical
        )

    def _variances(self, gradient: Floats) -> dict[str, float]:
        return {source: max(float(gradient @ own @ gradient), 0) for source, own in self.errors.items()}

    def _critical(self, level: float, variances: Mapping[str, float]) -> float:
        """Student's, with Satterthwaite's degrees of freedom, since only the sampling variance is from few clusters."""
        if math.isinf(self.freedom) or not variances.get(SAMPLING):
            return float(ndtri((1 + level) / 2))
        return float(
            stdtrit(
                self.freedom * min(sum(variances.values()) / variances[SAMPLING], 1e6) ** 2, (1 + level) / 2
            )
        )

    def _known(
        self, contrast: Contrast, level: float, figures: Floats, variances: Mapping[str, float]
    ) -> Effect:
        """Of its value and its interval's ends, unless those are all that the bounds allow."""
        (value, low, high), total = map(float, figures), sum(variances.values())
        if (low, high) == self._possible(contrast):
            return self._unknown(contrast, level, _TOO_WIDE)
        return Effect(
            value=value,
            std_error=math.sqrt(total),
            ci=(low, high),
            level=level,
            scale=contrast.scale,
            shares={source: part / total for source, part in variances.items()} if total else {},
        )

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
            return _FEW_EVENTS if contrast.scale == HAZARD_RATIO else _TOO_FEW
        if self.freedom < _LEAST_FREEDOM:
            return _FEW_CLUSTERS
        means, errors = (
            self.values[own],
            np.sqrt(self.covariance.diagonal().clip(0)).reshape(self.values.shape)[own],
        )
        room = {"ratio": means, "odds_ratio": np.minimum(means, 1 - means)}.get(contrast.scale)
        return _NEAR_ZERO if room is not None and (room <= _CLEAR * errors).any() else None

    def _possible(self, contrast: Contrast) -> tuple[float, float]:
        (low, high), scale = self.outcomes[contrast.outcome].bounds, contrast.scale
        return {MEAN: (low, high), "difference": (low - high, high - low)}.get(scale, (0.0, limits.MAGNITUDE))

    def _unknown(self, contrast: Contrast, level: float, why: str) -> Effect:
        low, high = self._possible(contrast)
        return Effect(
            value=1.0 if contrast.scale in RATIOS else (low + high) / 2,
            std_error=high - low,
            ci=(low, high),
            level=level,
            scale=contrast.scale,
            notes=(why,),
            known=False,
        )
