"""Noisy sizes: maxima and norms of exact sums."""

import math

import numpy as np
from scipy.special import erfcx

from causal_aim.privacy.budget import Budget
from causal_aim.privacy.ledger import Measurement
from causal_aim.tables.table import UNIT, Totals

# Float error, and rounding to a tick, add less than this part to a sensitivity.
ROUNDING = 1 + 2.0**-16


def measure_size(
    budget: Budget, name: str, size: float, n: int, sensitivity: float, share: float
) -> Measurement:
    totals = Totals(np.array([round(float(size) * UNIT)], dtype=np.int64), n)
    add_noise = budget.gaussian if budget.accounting == "analytic" else budget.laplace
    return add_noise(name, totals, sensitivity=sensitivity * ROUNDING, share=share)


def mean_square(size: Measurement) -> float:
    """E[x²], for an x that cannot be negative. So noise that could hide a size counts as one."""
    z = float(size.values[0]) / size.sd
    return size.sd**2 * max(z**2 + 1 + z * math.sqrt(2 / math.pi) / float(erfcx(-z / math.sqrt(2))), 0)
