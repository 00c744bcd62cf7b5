"""When a copy's follow-up ends. That has proportional hazards of its own."""

from collections.abc import Sequence

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.binning import Binning
from causal_aim.data.rows import Rows
from causal_aim.data.terms import Term, centred_design, design_of
from causal_aim.schema.columns import Outcome
from causal_aim.targeted.record import Curve
from causal_aim.targeted.synthesise.hazards import hazard_ratios


class FollowUp:
    """It is fitted to some `rows` of a copy, whose event times have these `slopes` on the terms.

    Censoring keeps the part of its slopes that does not go with those. The rest would bias Kaplan and Meier's curves,
    which the release has adjusted for it. Nobody is followed past the curve's last point.
    """

    def __init__(
        self,
        outcome: Outcome,
        curve: Curve,
        terms: Sequence[Term],
        slopes: Floats,
        rows: Rows,
        rng: np.random.Generator,
    ) -> None:
        assert curve.censoring
        own, self._terms, self._curve = curve.censoring, terms, curve
        design = centred_design(terms, rows.x)
        risks, losses = slopes @ design, own.slopes @ design
        self._slopes, self._arms = own.slopes - slopes * (losses @ risks) / (risks @ risks + 1e-300), own.arms
        self._binning = Binning((outcome.as_covariate(),), (tuple(own.times.edges.tolist()),))
        heights = np.cumsum(own.times.masses) / own.times.masses.sum()
        self._limits = np.quantile(self._waits(rows, rng), heights[:-1].clip(0, 1))

    def seen(self, rows: Rows, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Each row's time, and whether its event was then. Where the two fall together, the event comes first."""
        cells, horizon = np.searchsorted(self._limits, self._waits(rows, rng)), self._curve.points[-1]
        ends = np.where(cells < len(self._limits), self._binning.spread(0, cells, rng), np.inf).clip(
            max=horizon
        )
        times = rows.outcomes[self._curve.outcome]
        return np.minimum(times, ends), np.where(np.isnan(times), np.nan, times <= ends)

    def _waits(self, rows: Rows, rng: np.random.Generator) -> Floats:
        """Until each row is censored, on the scale of the baseline's summed hazard."""
        log_ratios = self._slopes @ design_of(self._terms, rows.x) + self._arms[rows.arm]
        return rng.exponential(size=len(rows)) / hazard_ratios(log_ratios)
