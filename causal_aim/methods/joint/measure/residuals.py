"""What an outcome's noisy marginal says of the shape of its residuals. All that it holds is public."""

import math
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.methods.targeted.marginals import Marginals

# A number's residuals are sized by their bulk: cut at twice that size and set to 1 there, they have this mean square.
# A normal variable's size is then about its standard deviation, and a long-tailed one's is far less.
BULK_SQUARE = 1 / 5


@dataclass(frozen=True, kw_only=True, eq=False)
class Residuals:
    """An outcome's mean and standard deviation, and its `values` in those units, with their `chances`."""

    centre: float
    sd: float
    values: Floats
    chances: Floats

    @classmethod
    def of(cls, marginals: Marginals, j: int, binary: bool) -> "Residuals":
        masses, values = marginals.masses[j][:-1], np.arange(2.0) if binary else marginals.middles(j)
        centre = float(np.average(values, weights=masses))
        sd = math.sqrt(np.average((values - centre) ** 2, weights=masses))
        # In case every row has the same outcome.
        sd = max(sd, 0.05 if binary else np.ptp(marginals.cuts(j)) / 10**6)
        return cls(centre=centre, sd=sd, values=(values - centre) / sd, chances=masses / masses.sum())

    def draw(self, count: int, size: float, rng: np.random.Generator) -> Floats:
        """In units of the residuals' measured `size`. They have the outcome's shape, and no more than its spread."""
        sizes = np.geomspace(1, 1 / 8, 25)
        squares = np.minimum((self.values / (2 * sizes[:, None])) ** 2, 1) @ self.chances
        return rng.choice(self.values, count, p=self.chances) / max(
            np.interp(BULK_SQUARE, squares, sizes), size
        )
