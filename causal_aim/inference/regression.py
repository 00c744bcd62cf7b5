"""Ridge and logistic regression on one-hot codes, with penalty 1 and a free intercept."""

import math

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from causal_aim.arrays import Bools, Floats
from causal_aim.inference.indicators import Indicators
from causal_aim.inference.loops import CERTAIN, MOST_STEPS, TOLERANCE, descend, weigh

# These were chosen by timing, and do not change the solution.
_EVEN_WEIGHTS = 1.05  # mean(w²) / mean(w)² up to which the unweighted Gram matrix serves as the Hessian
_NEAR = 100  # the decrement above which a Hessian of a quarter as many rows will do
_LIGHT_ROW, _ROWS_A_COLUMN = 0.1, 24  # which rows the Hessian thins, and to how many


def fit_ridge(design: Indicators, gram: Floats, y: Floats) -> Floats:
    """The coefficients that minimise the squared error plus their own squared norm."""
    return dpotrs(_factor(gram + design.penalty).T, design.transposed_times(y))[0]


def fit_logistic(design: Indicators, gram: Floats, labels: Bools, start: Floats | None = None) -> Floats:
    """The coefficients that minimise the log loss plus half their squared norm.

    Conjugate gradients with a line search, preconditioned by a rough Hessian that is renewed while the rows'
    weights still move. The gradient is exact, so the roughness costs steps and never accuracy.
    """
    count, positives = len(labels), np.count_nonzero(labels)
    coefficients = np.zeros(len(gram))
    if positives in (0, count):
        coefficients[0] = CERTAIN if positives else -CERTAIN
        return coefficients
    if start is None or abs(start[0]) == CERTAIN:
        coefficients[0] = math.log(positives / (count - positives))
    else:
        coefficients += start

    rows, decrement = np.empty((4, count)), np.zeros(1)
    rows[0], rows[1] = labels, design.times(coefficients)
    weigh(rows)
    for _ in range(MOST_STEPS):
        hessian = _rough_hessian(design, gram, rows[3], near=0 < decrement[0] < _NEAR) + design.penalty
        descend(design.packs, design.penalty, _factor(hessian), rows, coefficients, decrement)
        if decrement[0] < TOLERANCE:
            return coefficients
    raise ArithmeticError(f"logistic regression did not converge with {MOST_STEPS} Hessians")


def _rough_hessian(design: Indicators, gram: Floats, weights: Floats, *, near: bool) -> Floats:
    total = weights.sum()
    if len(weights) * (weights @ weights) <= _EVEN_WEIGHTS * total**2:
        hessian = gram * (total / len(weights))
    else:
        hessian = design.weighted_gram(
            weights, min(_LIGHT_ROW, total / (_ROWS_A_COLUMN * len(gram))) * (1 if near else 4)
        )
    hessian[0, 0] += 1e-9
    return hessian


def _factor(matrix: Floats) -> Floats:
    """Cholesky's factor, in place of the lower triangle. LAPACK takes the transpose without a copy."""
    factor, failure = dpotrf(matrix.T, clean=False, overwrite_a=True)
    if failure:
        raise ArithmeticError("a regression's matrix is not positive definite")
    return factor.T
