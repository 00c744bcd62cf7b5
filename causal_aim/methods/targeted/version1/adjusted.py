"""The effect from the noisy mean of the clipped doubly robust score."""

import math

import numpy as np

from causal_aim.arrays import Floats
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
from causal_aim.methods.targeted.version1.confounding import left_over
from causal_aim.methods.targeted.version1.design import Adjustment, Design, named
from causal_aim.methods.targeted.version1.unadjusted import CLIPPED_EXCESS
from causal_aim.releases.release import Release

_PLACE = {"atc": 0, "att": 1, "ate": 2}


class Adjusted:
    def __init__(self, release: Release, design: Design, adjustment: Adjustment) -> None:
        self._release, self._design, self._adjustment = release, design, adjustment
        size = 4 if release.schema.outcome.binary else 6
        self.arms = Arms.read(release.measurement("first look at the arms", size), design.window)
        self._scores = {
            group: [
                release.measurement(named(name, group), size)
                for name, size in (("effect", 1), ("tilt towards the treated", 1), ("variances", 5))
            ]
            for group in (None, *release.schema.subgroups)
        }
        self._present = min(self.arms.masses.sum(), 1)
        self._lean, self._confounding = left_over(release, design, adjustment, self._present)
        variation = release.measurement("effect variation left over", 1)
        self.effect_variation = (
            1.1 * design.bias_unit * math.hypot(max(variation.values[0], 0), variation.sd) / self._present
        )

    def estimate(self, estimand: str, group: str | None) -> Estimate:
        scored = self._scored(estimand, group)
        if not scored.known:
            return scored
        # The same leftover can weigh more on a part of the rows than on all of them.
        part = self._masses(group)[0][_PLACE[estimand]] / self._masses(None)[0][-1]
        confounding = self._confounding / math.sqrt(min(part, 1))
        return scored.moved(-self._lean, {CONFOUNDING: confounding})

    def _masses(self, group: str | None) -> tuple[Floats, Floats]:
        """The shares of the rows that the ATC, the ATT and the ATE are about, and the noise on each."""
        variances = self._scores[group][2]
        masses, sd = 2 * variances.values[:2], 2 * variances.sd
        if group is None:  # the first look counted the same rows
            trust = sd**2 / (sd**2 + self.arms.mass_sd**2)
            masses, sd = masses + trust * (self.arms.masses - masses), sd * math.sqrt(1 - trust)
        return np.minimum([*masses, masses.sum()], 1), sd * np.sqrt([1, 1, 2])

    def _scored(self, estimand: str, group: str | None) -> Estimate:
        """With score ψ and tilt χ, the treated rows' effects sum to pψ + χ, and the controls' to (1 − p)ψ − χ."""
        model, scoring, n = self._adjustment.model, self._adjustment.scoring, self._release.n
        effect, tilt, variances = self._scores[group]
        low, high = self._release.schema.outcome.bounds
        masses, mass_sds = self._masses(group)
        mass, mass_sd = masses[_PLACE[estimand]], mass_sds[_PLACE[estimand]]
        if too_few(mass, mass_sd, n) or too_few(masses[:2].min(), mass_sds[0] / 2, n):
            return Estimate.unknown(high - low)

        p, width = model.treated_share, scoring.window[1] - scoring.window[0]
        mix = np.array({"ate": (1, 0), "att": (p, 1), "atc": (1 - p, -1)}[estimand])
        units = mix * [width, scoring.tilt_bound]
        mean = units @ [effect.values[0], tilt.values[0]] / mass
        noise = units**2 @ [effect.sd**2, tilt.sd**2] + (mean * mass_sd) ** 2

        # The mean square of a·ψ + b·χ, from the measured ψ², ψχ/2 and χ², and never below half its own noise.
        a, b = mix * [max(-scoring.window[0], scoring.window[1]), scoring.tilt_bound]
        terms = np.array([a * a, 4 * a * b, b * b])
        square = max(terms @ variances.values[2:], np.linalg.norm(terms) * variances.sd / 2)
        clipped = self._design.clipped_rows * math.sqrt(mass) / n
        return Estimate(
            value=model.spread * (scoring.offset + mean),
            errors={
                SAMPLING: model.spread**2 * square / (n * mass**2),
                NOISE: model.spread**2 * noise / mass**2 * ratio_inflation(mass, mass_sd),
                CLIPPING: (model.spread * CLIPPED_EXCESS * clipped * width * mix[0] / mass) ** 2,
                CONFOUNDING: 0.0,
            },
        )
