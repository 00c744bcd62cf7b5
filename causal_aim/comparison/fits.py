"""Weighted regressions, on a design of (columns, rows) whose first column is the constant."""

import numpy as np
from scipy.special import expit

from causal_aim.arrays import Floats

_RIDGE = 1e-8
_LOGISTIC_RIDGE = 0.1  # a prior with a standard deviation of 3, so that a term that separates stays finite


def fit(
    design: Floats, y: Floats, weights: Floats, *, logistic: bool, ridge: float = _RIDGE
) -> tuple[Floats, Floats]:
    """The coefficients and the inverse Hessian. The weights are about 1, and a row of weight 0 is left out."""
    penalty = np.full(len(design), max(ridge, _LOGISTIC_RIDGE * logistic), dtype=np.float64)
    penalty[0] = _RIDGE
    design, y, weights = design[:, weights > 0], y[weights > 0], weights[weights > 0]
    if not logistic:
        inverse = np.linalg.pinv(design * weights @ design.T + np.diag(penalty), hermitian=True, rcond=1e-10)
        return inverse @ (design @ (weights * y)), inverse.astype(np.float64)

    def loss(coefficients: Floats) -> float:
        logits = coefficients @ design
        return float(weights @ (np.logaddexp(0, logits) - y * logits) + penalty @ coefficients**2 / 2)

    coefficients = np.zeros(len(design))
    for _ in range(50):
        chance = expit(coefficients @ design)
        inverse = np.linalg.inv(design * (weights * chance * (1 - chance)) @ design.T + np.diag(penalty))
        step = inverse @ (design @ (weights * (y - chance)) - penalty * coefficients)
        before = loss(coefficients)
        while loss(coefficients + step) > before + 1e-9:
            step /= 2
        coefficients += step
        if np.abs(step).max() < 1e-6:
            break
    return coefficients, inverse.astype(np.float64)
