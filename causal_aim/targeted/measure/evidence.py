"""How large a shape that the models miss may be, given a noisy look at it."""

import numpy as np
from scipy.special import softmax

_SIZES = np.geomspace(1 / 15, 6, 80)  # times a usual size
_RARITY = 2.0  # past the usual size, the prior falls as twice this power


def likely_size(seen: float, sd: float, *, floor: float, usual: float) -> float:
    """What is `seen` is the size and the `floor`, added in squares, and noise.

    A bias grows as the size's square, so this is the posterior's fourth root of the mean fourth power.
    """
    sizes = np.r_[usual * _SIZES, 0]
    prior = -_RARITY * np.log1p((sizes / usual) ** 2)
    prior[-1] = np.log(len(_SIZES) / 4)
    sd = max(sd, seen / 20)  # the grid's step
    chances = softmax(prior - ((np.hypot(sizes, floor) - seen) / sd) ** 2 / 2)
    return float(chances @ sizes**4) ** (1 / 4)
