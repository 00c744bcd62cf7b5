"""Each row's chance of each arm: those of most entropy that give every arm its share and its terms' means.

They are multinomial logistic in the terms, so a plain doubly robust analysis of a copy finds its effect.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from causal_aim.arrays import Floats
from causal_aim.inference.normal import symmetric_power

RIDGE = 0.01  # a term's mean falls short by this many standard deviations for each unit of its coefficient

_LARGEST_WEIGHT = 20  # times its arm's mean: an analysis of a copy needs every arm throughout
_MOST_STEPS, _CORRECTIONS = 100, 4


def fitted_propensity(design: Floats, shares: Floats, differences: Floats) -> Floats:
    """Each arm's coefficients, for a `design` whose first row is the constant.

    `differences` are each treated arm's means of the terms, less the controls'.
    """
    rows, arms = design.shape[1], shares[:, None]
    constant = np.arange(len(design)) == 0
    targets = arms * (design.mean(axis=1) + np.pad(centred(differences, shares), ((0, 0), (1, 0))))
    start, ridge = np.log(arms) * constant, RIDGE * ~constant
    # In these units the dual's curvature is about 1 in every direction.
    whitening = symmetric_power(design @ design.T / rows + np.diag(ridge), -1 / 2, least=RIDGE / 2)

    def coefficients(steps: Floats) -> Floats:
        return start + steps.reshape(start.shape) @ whitening / np.sqrt(arms)

    def dual(steps: Floats) -> tuple[float, Floats]:
        own = coefficients(steps)
        scores = own @ design
        odds = np.exp(scores - (peaks := scores.max(axis=0)))
        totals, penalty = odds.sum(axis=0), arms * ridge * own
        value = np.mean(peaks + np.log(totals)) + np.sum(own * (penalty / 2 - targets))
        gradient = odds / totals @ design.T / rows + penalty - targets
        return value, (gradient @ whitening / np.sqrt(arms)).ravel()

    best = minimize(dual, np.zeros(start.size), jac=True, method="L-BFGS-B", options={"maxiter": _MOST_STEPS})
    fitted = coefficients(best.x)
    for _ in range(_CORRECTIONS):  # for what the least chance adds to an arm
        fitted[:, 0] += np.log(shares / chances_of(fitted @ design, shares).mean(axis=1))
    return fitted


def chances_of(scores: Floats, shares: Floats) -> Floats:
    """(arms, rows)."""
    chances = np.maximum(softmax(scores, axis=0), shares[:, None] / _LARGEST_WEIGHT)
    return chances / chances.sum(axis=0)


def centred(differences: Floats, shares: Floats) -> Floats:
    """Each arm's value less the mean over all the arms, from each treated arm's less the control's."""
    values = np.vstack([np.zeros(differences.shape[1]), differences])
    return values - shares @ values


def population_weights(estimand: str, chances: Floats) -> Floats:
    """How much a row with these chances counts in the estimand's population. The treated are all but the controls."""
    if estimand == "ato":  # as in Li and Li (2019)
        return 1 / np.sum(1 / np.maximum(chances, 1e-300), axis=0)
    return {"ate": np.ones(chances.shape[1]), "att": 1 - chances[0], "atc": chances[0]}[estimand]
