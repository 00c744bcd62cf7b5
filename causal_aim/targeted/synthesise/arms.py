"""Each row's chance of each arm: those of most entropy that give every arm its share and its terms' means.

They are multinomial logistic in the plain terms, so a plain doubly robust analysis of a copy finds its effect.
"""

import numpy as np

from causal_aim.arrays import Bools, Floats, Integers
from causal_aim.data.terms import design_of
from causal_aim.targeted.posterior.links import Posterior
from causal_aim.targeted.synthesise.covariates import Covariates
from causal_aim.targeted.synthesise.entropy import RIDGE, Covariances, Singles, chances_of, most_entropy
from causal_aim.targeted.synthesise.levels import drawn_cells
from causal_aim.targeted.synthesise.people import DrawnPanel, score_parts, scores

_LARGEST_WEIGHT = 20  # times its arm's mean: an analysis of a copy needs every arm throughout
_RIDGE_AN_ERROR, _MOST_RIDGE = 0.5, 0.3  # for each standard deviation of the balance's error
_CORRECTIONS = 4
_ARM = -1  # its place among the people's columns


class Arms:
    """The law of the arms, fitted to the `covariates`' own rows."""

    def __init__(
        self,
        covariates: Covariates,
        people: DrawnPanel,
        posterior: Posterior,
        shares: Floats,
        balance: Floats,
        rng: np.random.Generator,
    ) -> None:
        self._people, self._terms, self._shares = people, posterior.terms, shares
        x, first = covariates.x, covariates.first
        self._coefficients = fitted_propensity(
            self._design(x, first), shares, balance, posterior.balance_error
        )
        singles = self.chances(x, first).astype(np.float32)
        self._own_part = people.own_part(
            _ARM, lambda z: drawn_cells(singles, z, rng)[0].astype(float), first, rng
        )

    def chances(self, x: Floats, first: Bools) -> Floats:
        return propensities(self._coefficients, self._design(x, first), self._shares)

    def draw(self, chances: Floats, first: Bools, rng: np.random.Generator) -> Integers:
        (normals,) = scores(score_parts(first, 1, rng), self._own_part)
        return drawn_cells(chances.astype(np.float32), normals, rng)[0][self._people.source(_ARM, first)]

    def _design(self, x: Floats, first: Bools) -> Singles:
        design = np.vstack([np.ones(len(first)), design_of(self._terms, x)], dtype=np.float32)
        return self._people.seen_by(_ARM, design, first)


def fitted_propensity(design: Singles, shares: Floats, differences: Floats, error: float) -> Floats:
    """Each arm's coefficients, for a `design` whose first row is the constant.

    `differences` are each treated arm's means of the terms, less the controls', with this typical `error`. Meeting
    noise between close terms would part the arms, so the ridge grows with it. The targets make up for that.
    """
    sds, ridge = np.sqrt(shares)[:, None], min(RIDGE + _RIDGE_AN_ERROR * error, _MOST_RIDGE)
    values = sds * centred(differences, shares) * (1 + ridge)
    balance = Covariances(np.eye(len(shares)) / sds, np.arange(1, len(design)), values, ridge, firm=True)
    fitted = most_entropy(shares, design, [balance])
    for _ in range(_CORRECTIONS):  # for what the least chance adds to an arm
        fitted[:, 0] += np.log(shares / propensities(fitted, design, shares).mean(axis=1))
    return fitted


def propensities(coefficients: Floats, design: Singles, shares: Floats) -> Floats:
    """(arms, rows)."""
    chances = np.maximum(chances_of(coefficients, design), shares[:, None] / _LARGEST_WEIGHT)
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
