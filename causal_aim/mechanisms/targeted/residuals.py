"""What the current models leave unexplained in each row, in standard units."""

import math
from dataclasses import dataclass

import numpy as np

from causal_aim.data.rows import Floats, Rows
from causal_aim.synthesis.targeted.additive import Model, Positions


@dataclass(frozen=True, kw_only=True, eq=False)
class Residuals:
    """`treatment` is t − e(x), `outcome` is y − μₜ(x), and `effect` is μ₁(x) − μ₀(x)."""

    positions: Positions
    propensity: Floats
    treatment: Floats
    outcome: Floats
    effect: Floats

    @classmethod
    def of(cls, rows: Rows, model: Model) -> "Residuals":
        positions = model.layout.positions(rows.x)
        fitted = model.predict(positions)
        return cls(
            positions=positions,
            propensity=fitted.propensity,
            treatment=rows.t - fitted.propensity,
            outcome=(rows.y - model.centre) / model.spread - np.where(rows.t, fitted.treated, fitted.control),
            effect=fitted.treated - fitted.control,
        )

    @property
    def weight(self) -> Floats:
        """1/e for the treated and −1/(1 − e) for controls."""
        return self.treatment / (self.propensity * (1 - self.propensity))


@dataclass(frozen=True, kw_only=True, eq=False)
class Signals:
    """The two residuals, each divided by the size of the values that carry its information.

    That is the rarer arm's residual for treatment, and for the outcome its standard deviation or its `skew`.
    """

    model: Model
    residual_sd: float
    skew: float

    @property
    def scales(self) -> Floats:
        share = self.model.treated_share
        return np.array([max(share, 1 - share), max(self.residual_sd, self.skew)])

    @property
    def sds(self) -> Floats:
        """About how much each signal varies."""
        share = self.model.treated_share
        return np.array([math.sqrt(share * (1 - share)), self.residual_sd]) / self.scales

    @property
    def largest(self) -> Floats:
        """The most that each signal can be in size, on any row that the schema allows."""
        model = self.model
        (least, *lowest), (most, *highest) = model.ranges()
        outcome = max(model.limits[1] - min(lowest), max(highest) - model.limits[0])
        return np.array([max(1 - least, most), outcome]) / self.scales

    def __call__(self, rows: Rows) -> tuple[Positions, Floats]:
        residuals = Residuals.of(rows, self.model)
        return residuals.positions, np.array([residuals.treatment, residuals.outcome]) / self.scales[:, None]
