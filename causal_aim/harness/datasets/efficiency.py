"""The yardstick for a simulation whose models are known: the standard error of the efficient estimator."""

import numpy as np

from causal_aim.arrays import Floats

_LEAST_CHANCE = 0.01  # of being a control; of treatment, this part of the share treated


def std_errors(chances: Floats, variances: Floats | float = 1.0) -> dict[str, float]:
    """Of the people's own average effect, from their chances of treatment and each arm's outcome variance.

    As in a non-private analysis, people who can be in one arm only are left out, and the weights are bounded. A few
    extreme chances would otherwise make the yardstick so long that anything met it.
    """
    both = (chances > 0) & (chances < 1)
    e, (control, treated) = chances[both], np.broadcast_to(variances, (2, len(chances)))[:, both]
    e = e.clip(_LEAST_CHANCE * e.mean(), 1 - _LEAST_CHANCE)
    noise = control / (1 - e) + treated / e
    tilts = {"ate": np.ones(len(e)), "att": e}
    return {name: float(np.sqrt(np.sum(tilt**2 * noise)) / tilt.sum()) for name, tilt in tilts.items()}
