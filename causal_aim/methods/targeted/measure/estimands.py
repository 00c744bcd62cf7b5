"""Which estimands get a score, with what share, and how far their weights are bounded. It is post-processing."""

from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.methods.targeted.measure.signals import Signals
from causal_aim.methods.targeted.measure.tuning import Tuning
from causal_aim.methods.targeted.record import Noisy
from causal_aim.methods.targeted.weights import Overlap, multiplier
from causal_aim.schema.declarations import ESTIMANDS

_BOUNDS = 40


def default_estimand(treated_share: float, rare: float) -> str:
    """Few rows could stand in for everyone else, so a rare arm's own effect is the one that can be known."""
    return "att" if treated_share < rare else "atc" if treated_share > 1 - rare else "ate"


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """A share and a bound on the weights, and the variances that they are expected to give the estimate."""

    estimand: str
    share: float
    largest_weight: float
    sampling: float
    noise: float
    extrapolation: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Forecaster:
    """`noise_scale` is the noise that the whole budget would put on a count."""

    n: int
    noise_scale: float
    signals: Signals
    overlap: Overlap
    effect_slope: Noisy
    tuning: Tuning

    def forecast(self, estimand: str, share: float) -> Forecast:
        """A lower bound means less noise, and more rows whose effect comes from the model."""
        overlap, scale, rows = self.overlap, self.signals.scale, self.n * self.signals.present
        e, masses, weights = overlap.propensity, overlap.strata.masses, overlap.unbounded_weights(estimand)
        # A score's window is wider than the limit that a model was fitted with.
        width = (3 if scale.clipped else 2) * scale.limit
        bounds = np.geomspace(weights.min(), weights.max(), _BOUNDS)
        h, information = multiplier(estimand, e, bounds[:, None]), rows * masses * e * (1 - e)
        sampling = scale.sd**2 * (h**2 @ information) / (h @ information) ** 2
        noise = (bounds * width * self.noise_scale / (h @ information)) ** 2 / share
        extrapolation = self._extrapolation(estimand, estimand, bounds[:, None])
        best = np.argmin(np.maximum(noise, self.tuning.free_noise**2 * sampling) + extrapolation)
        return Forecast(
            estimand=estimand,
            share=share,
            largest_weight=float(bounds[best]),
            sampling=float(sampling[best]),
            noise=float(noise[best]),
            extrapolation=float(extrapolation[best]),
        )

    def share_out(self, listed: tuple[str, ...], share: float) -> list[Forecast]:
        """The listed estimands first. Another gets a score only if that beats carrying the first one's over."""
        first, small = self.forecast(listed[0], share / len(listed)), share * self.tuning.other_estimand
        # A noisy propensity overstates a rare arm's overlap, so its forecast of a gain cannot be trusted.
        rare = default_estimand(self.signals.treated_share, self.tuning.rare_arm) != "ate"
        others = []
        for estimand in (name for name in ESTIMANDS if name not in listed):
            own = self.forecast(estimand, small)
            carried = first.noise + float(self._extrapolation(estimand, first.estimand, first.largest_weight))
            others += [own] * (own.noise + own.extrapolation < max(carried * (not rare), own.sampling / 2))
        return [
            self.forecast(estimand, (share - small * len(others)) / len(listed)) for estimand in listed
        ] + others

    def _extrapolation(self, estimand: str, source: str, largest_weight: float | Floats) -> Floats:
        overlap = self.overlap
        gross = overlap.distance(overlap.population(estimand), overlap.reached(source, largest_weight))[1]
        return gross**2 * self.effect_slope.mean_square
