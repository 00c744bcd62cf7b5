"""Newton's method for relaxed maximum entropy, whatever the support.

The distribution nearest a reference whose moments are near their targets q̃ is the reference tilted by exp(ξᵀh), where
ξ maximises the concave dual ξᵀq̃ − log Z(ξ) − ½ ξᵀ diag(penalty) ξ.
"""

from typing import Protocol

import numpy as np

from causal_aim.arrays import Floats

_MOST_STEPS, _NEWTON_DECREMENT = 200, 1e-10


class Dual(Protocol):
    def assess(self, multipliers: Floats) -> tuple[float, Floats]:
        """The dual's value, and the distribution at these multipliers."""

    def newton(self, multipliers: Floats, chances: Floats) -> tuple[Floats, Floats]:
        """The gradient and Newton's step, given that distribution."""


def maximise(dual: Dual, multipliers: Floats) -> tuple[Floats, Floats]:
    """The best multipliers, starting from these, and their distribution."""
    (value, chances), size = dual.assess(multipliers), 1.0
    for _ in range(_MOST_STEPS):
        gradient, step = dual.newton(multipliers, chances)
        gain = float(np.sum(step * gradient))
        if gain < _NEWTON_DECREMENT * max(1.0, abs(value)):
            # Too small a gain to see in the value, but not in the moments.
            return multipliers + step, dual.assess(multipliers + step)[1]
        size = min(1.0, 4 * size)
        while (trial := dual.assess(multipliers + size * step))[0] < value + size * gain / 10:
            size /= 2
            if size < 1e-20:  # rounding hides any further gain
                return multipliers, chances
        multipliers, (value, chances) = multipliers + size * step, trial
    return multipliers, chances
