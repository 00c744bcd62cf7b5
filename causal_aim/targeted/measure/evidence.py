"""How large a shape that the models miss may be, given a noisy look at it."""

import numpy as np
from scipy.special import softmax

_SIZES = np.geomspace(1 / 100, 6, 120)  # times a usual size
# Real tables are seldom without any, so the prior is flat up to the usual size. It then falls as twice this power.
_RARITY = 2.5


def likely_size(seen: float, sd: float, *, floor: float, usual: float) -> float:
    """What is `seen` is the size and the `floor`, added in squares, and noise.

    A bias grows as the size's square, so this is the posterior's fourth root of the mean fourth power.
    """
    sizes, prior = usual * _SIZES, np.log(_SIZES) - _RARITY * np.log1p(_SIZES**2)
    sd = max(sd, seen / 20)  # the grid's step
    chances = softmax(prior - ((np.hypot(sizes, floor) - seen) / sd) ** 2 / 2)
    return float(chances @ sizes**4) ** (1 / 4)
