"""Each estimand's population, the weights that reach it, and how far bounded weights fall short."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from causal_aim.arrays import Floats
from causal_aim.methods.targeted.record import Strata


def tilt(estimand: str, propensity: Floats) -> Floats:
    """The estimand's population, as a weight on rows with this propensity."""
    e = propensity
    if estimand == "ate":
        return np.ones(len(e))
    return e if estimand == "att" else 1 - e if estimand == "atc" else e * (1 - e)


def multiplier(estimand: str, propensity: Floats, largest_weight: float | Floats) -> Floats:
    """h, where a row's weight is (t − e) h: for the ATE, 1/e if treated and −1/(1 − e) if not.

    The bound scales both arms alike. So it leaves the covariates balanced, and only changes whose effect is seen.
    """
    e = propensity
    return np.minimum(tilt(estimand, e) / (e * (1 - e)), largest_weight / np.maximum(e, 1 - e))


@dataclass(frozen=True, eq=False)
class Overlap:
    strata: Strata

    @cached_property
    def propensity(self) -> Floats:
        return expit(self.strata.log_odds)

    @cached_property
    def information(self) -> float:
        """The variance of treatment given the covariates, E[e(1 − e)]."""
        return float(self.strata.masses @ tilt("ato", self.propensity))

    def population(self, estimand: str) -> Floats:
        """Each stratum's share of the estimand's population."""
        masses = self.strata.masses * tilt(estimand, self.propensity)
        return masses / masses.sum()

    def reached(self, estimand: str, largest_weight: float | Floats) -> Floats:
        """Each stratum's share of the population that bounded weights stand for: a row for each bound."""
        masses = self.population("ato") * multiplier(estimand, self.propensity, largest_weight)
        return masses / masses.sum(axis=-1, keepdims=True)

    def unbounded_weights(self, estimand: str) -> Floats:
        e = self.propensity
        return tilt(estimand, e) / np.minimum(e, 1 - e)

    def bounded_share(self, estimand: str, largest_weight: float) -> float:
        """The share of the population whose rarer arm has its weight bounded."""
        return float(self.population(estimand) @ (self.unbounded_weights(estimand) > largest_weight))

    def scarce(self, estimand: str, treated_share: float) -> Floats:
        """Each stratum's chance of the arm that must stand in for it, if that is scarce, and otherwise 0.

        It is scarce below a fifth of the smaller arm's share: under 10% if the arms are equal.
        """
        e = self.propensity
        needed = {"att": 1 - e, "atc": e, "ato": np.ones(len(e))}.get(estimand, np.minimum(e, 1 - e))
        return needed * (needed < min(treated_share, 1 - treated_share) / 5)

    def distance(self, target: Floats, reached: Floats) -> tuple[Floats, Floats]:
        """How far the mean log odds must be carried from one population to the other.

        The first is net. In the second, moves towards the two ends do not cancel.
        """
        centred = self.strata.log_odds - self.population("ato") @ self.strata.log_odds
        moves, above = (target - reached) * centred, centred > 0
        return moves.sum(axis=-1), np.abs(moves @ above) + np.abs(moves @ ~above)
