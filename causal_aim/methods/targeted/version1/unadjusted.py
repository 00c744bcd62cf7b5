"""The effect from a table too small to adjust: a difference of means, with room for the confounding in it."""

import math

import numpy as np

from causal_aim.methods.targeted.estimate import (
    CLIPPING,
    CONFOUNDING,
    NOISE,
    SAMPLING,
    Estimate,
    ratio_inflation,
    too_few,
)
from causal_aim.methods.targeted.version1.arms import Arms
from causal_aim.methods.targeted.version1.design import Design, named
from causal_aim.releases.release import Release

# The bias is taken to have a standard deviation of (_BASE + _SLOPE · g) outcome standard deviations, where g is
# the strongest link that one covariate has to both treatment and outcome. `docs/targeted.md` says how these were set.
_BASE, _SLOPE = 0.09, 1.65
# Rows outside the window, in selection scales, times their mean excess, in window widths.
CLIPPED_EXCESS = 0.15

_NOTE = (
    "n and epsilon are too small to adjust for the covariates. This is the difference of the arms' means, and the "
    "interval allows for moderate confounding only. The ATT and ATC are the same as the ATE."
)


class Unadjusted:
    def __init__(self, release: Release, design: Design) -> None:
        self._release, self._design = release, design
        size = 4 if release.schema.outcome.binary else 6
        self._arms = {
            group: Arms.read(release.measurement(named("arms", group), size), design.window)
            for group in (None, *release.schema.subgroups)
        }
        self.arms = self._arms[None]
        self._bias_sd = 0.0
        if release.schema.covariates:
            link = release.measurement("confounding left over", 1)
            # Noise that could hide a link counts as one.
            seen = math.hypot(max(link.values[0], 0), link.sd / 2) / self.arms.masses.sum()
            strength = min(seen * math.sqrt(design.bias_unit / (2 * self.arms.spread)), 1)
            self._bias_sd = (_BASE + _SLOPE * strength) * self.arms.spread

    @property
    def effect_variation(self) -> float:
        """Nothing was measured, so effects are taken to vary by half as much as outcomes do."""
        return self.arms.spread / 2

    def estimate(self, estimand: str, group: str | None) -> Estimate:
        arms, design, n = self._arms[group], self._design, self._release.n
        low, high = self._release.schema.outcome.bounds
        if too_few(arms.masses.min(), arms.mass_sd, n):
            return Estimate.unknown(high - low)
        clipped = design.clipped_rows * math.sqrt(arms.masses.sum()) / (n * arms.masses.min())
        return Estimate(
            value=float(arms.means[1] - arms.means[0]),
            errors={
                SAMPLING: float(np.sum(arms.variances / arms.masses)) / n,
                NOISE: float(arms.noise @ [ratio_inflation(mass, arms.mass_sd) for mass in arms.masses]),
                CLIPPING: (CLIPPED_EXCESS * clipped * (design.window[1] - design.window[0])) ** 2,
                CONFOUNDING: self._bias_sd**2,
            },
            notes=(_NOTE,) if self._release.schema.covariates else (),
        )
