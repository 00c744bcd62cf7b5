"""Exact privacy curves. `docs/privacy.md` has the proofs.

A mechanism is μ-GDP (Dong, Roth and Su, 2022) when telling neighbours apart is no easier than telling
N(0, 1) from N(μ, 1). Gaussian noise of scale σ on a query of sensitivity Δ has μ = Δ/σ, and the μ² of
adaptively chosen steps add.
"""

import math
from functools import lru_cache

from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr, ndtri_exp


def gaussian_delta(epsilon: float, mu: float) -> float:
    """The least δ at which μ-GDP gives (ε, δ)-DP (Balle and Wang, 2018)."""
    return float(ndtr(mu / 2 - epsilon / mu) - math.exp(epsilon + log_ndtr(-mu / 2 - epsilon / mu)))


@lru_cache(maxsize=256)
def gaussian_mu(epsilon: float, delta: float) -> float:
    """The greatest μ that gives (ε, δ)-DP, shaved so that the root finder's error is on the safe side."""
    log_mu = brentq(lambda v: gaussian_delta(epsilon, math.exp(v)) - delta, -40, 12, xtol=1e-12)
    return math.exp(log_mu) * (1 - 1e-9)


def gaussian_epsilon(mu: float, delta: float) -> float:
    """The least ε at which μ-GDP gives (ε, δ)-DP."""
    if not mu or gaussian_delta(0, mu) <= delta:
        return 0.0
    return float(
        brentq(lambda epsilon: gaussian_delta(epsilon, mu) - delta, 0, mu * (mu / 2 + 40), xtol=1e-12)
    )


def classical_mu(epsilon: float, delta: float) -> float:
    """Δ/σ by the classical formula, which is proven only for ε ≤ 1, and never above the exact curve."""
    return min(epsilon / math.sqrt(2 * math.log(1.25 / delta)), gaussian_mu(epsilon, delta))


def selection_mu(epsilon: float) -> float:
    """The μ of an exponential mechanism with parameter ε.

    Between neighbours it moves the log odds of any event by at most ε. The probit moves most when the two
    probabilities lie either side of one half, at expit(±ε/2).
    """
    return float(-2 * ndtri_exp(-(epsilon / 2 + math.log1p(math.exp(-epsilon / 2)))))


def selection_epsilon(mu: float) -> float:
    """The inverse of `selection_mu`."""
    return float(2 * (log_ndtr(mu / 2) - log_ndtr(-mu / 2)))
