"""Each arm's size, mean and variance, read from its Bernstein sums.

With the outcome scaled to u in [0, 1], a row adds ((1 − u)², 2u(1 − u), u²) to its arm, or (1 − u, u) if the
outcome is yes or no. These are not negative and sum to 1, so they cost what a histogram does.
"""

from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.privacy.ledger import Measurement


@dataclass(frozen=True, kw_only=True, eq=False)
class Arms:
    """Control first. `masses` are shares of n, and `noise` is the variance that privacy adds to `means`."""

    masses: Floats
    mass_sd: float
    means: Floats
    variances: Floats
    noise: Floats

    @classmethod
    def read(cls, measurement: Measurement, window: tuple[float, float]) -> "Arms":
        sums = measurement.values.reshape(2, -1)
        nodes = np.linspace(0, 1, sums.shape[1])
        mass_sd = measurement.sd * np.sqrt(len(nodes))
        masses = np.clip(sums.sum(axis=1), min(mass_sd, 0.5), 1)
        means = np.clip(sums @ nodes / masses, 0, 1)
        noise = (measurement.sd / masses) ** 2 * ((nodes - means[:, None]) ** 2).sum(axis=1)
        # No variance on [0, 1] exceeds m(1 − m). Below its own noise, a variance is taken at half that noise.
        blur = np.minimum(measurement.sd / masses, 0.25)
        variances = np.clip(sums[:, -1] / masses - means**2, 0, means * (1 - means))
        width = window[1] - window[0]
        return cls(
            masses=masses,
            mass_sd=float(mass_sd),
            means=window[0] + width * means,
            variances=width**2 * np.maximum(variances, blur / 2),
            noise=width**2 * noise,
        )

    @property
    def treated_share(self) -> float:
        return float(self.masses[1] / self.masses.sum())

    @property
    def centre(self) -> float:
        return float(np.average(self.means, weights=self.masses))

    @property
    def spread(self) -> float:
        """The standard deviation within arms."""
        return float(np.sqrt(np.average(self.variances, weights=self.masses)))
