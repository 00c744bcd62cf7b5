"""The two residuals as bounded numbers, which is what the models are fitted to."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.methods.targeted.marginals import Marginals
from causal_aim.methods.targeted.models import Models, Predictions


@dataclass(frozen=True, kw_only=True, eq=False)
class OutcomeScale:
    """The residuals' distribution in size, taken to be the outcome's own, rescaled.

    They are clipped so as to keep the part `slope` of their response to a change in the mean. With a slope of 1, as
    for a yes/no outcome, they are not clipped.
    """

    sizes: Floats
    masses: Floats
    slope: float = 1.0

    @classmethod
    def yes_or_no(cls, share: float) -> "OutcomeScale":
        return cls(sizes=np.array([share, 1 - share]), masses=np.array([1 - share, share]))

    @classmethod
    def of(cls, marginal: Marginals, slope: float) -> "OutcomeScale":
        (masses,), values = marginal.masses, marginal.middles(0)
        # In case every row has the same outcome.
        sizes = np.maximum(np.abs(values - values @ masses), np.ptp(marginal.cuts(0)) / 1000)
        return cls(sizes=sizes[masses > 0], masses=masses[masses > 0], slope=slope)

    @property
    def clipped(self) -> bool:
        return self.slope < 1

    @cached_property
    def sd(self) -> float:
        return float(np.sqrt(self.sizes**2 @ self.masses))

    @cached_property
    def limit(self) -> float:
        """When a distribution is tilted to move its mean, a clipped mean moves by E[r clip(r)] / E[r²] as much."""
        limits = np.r_[0, np.sort(self.sizes)]
        slopes = np.minimum(self.sizes, limits[:, None]) @ (self.sizes * self.masses) / self.sd**2
        return float(np.interp(self.slope, slopes, limits))


@dataclass(frozen=True, kw_only=True, eq=False)
class Signals:
    """The treatment's residual over the larger arm's share, and the outcome's over its limit.

    `present` is the share of n that has a treatment and an outcome, and `share_sd` is the error in `treated_share`.
    """

    models: Models
    present: float
    treated_share: float
    share_sd: float
    scale: OutcomeScale

    @property
    def units(self) -> Floats:
        """How much of each residual's mean a unit of its signal's mean stands for."""
        return np.array(
            [max(self.treated_share, 1 - self.treated_share), self.scale.limit / self.scale.slope]
        )

    @property
    def sds(self) -> Floats:
        p = self.treated_share
        return np.minimum(np.array([np.sqrt(p * (1 - p)), self.scale.sd]) / self.units, 1)

    def keeping(self, slope: float) -> "Signals":
        """With the outcome's residuals clipped so as to keep that slope, if they are clipped at all."""
        return replace(self, scale=replace(self.scale, slope=slope)) if self.scale.clipped else self

    def sizes(self, fitted: Predictions) -> Floats:
        """The most that each signal can be, given the covariates alone."""
        e, (low, high) = fitted.propensity, self.models.bounds
        outcome = (
            np.maximum(high - fitted.means.min(axis=0), fitted.means.max(axis=0) - low) / self.scale.limit
        )
        return np.array(
            [np.maximum(e, 1 - e) / self.units[0], np.minimum(outcome, 1) if self.scale.clipped else outcome]
        )

    def __call__(self, rows: Rows) -> tuple[Predictions, Floats]:
        fitted = self.models.predict(rows.x)
        treatment, outcome = fitted.residuals(rows)
        outcome = outcome / self.scale.limit
        return fitted, np.array(
            [treatment / self.units[0], np.clip(outcome, -1, 1) if self.scale.clipped else outcome]
        )


def damping(sizes: Floats, radius: float) -> Floats:
    """The weight that brings rows of these sizes within the radius.

    The sizes depend on the covariates alone, so a residual whose mean is 0 still has mean 0. Clipping would bias it.
    """
    return radius / np.maximum(sizes, radius)
