"""The arms as they stand: their sizes, their mean outcomes, and their overlap."""

import numpy as np
from scipy.special import expit

from causal_aim.arrays import Floats
from causal_aim.inference.profiles import ArmSummary
from causal_aim.methods.targeted.estimate import ratio_inflation, too_few
from causal_aim.methods.targeted.record import OutcomeRecord, Strata
from causal_aim.methods.targeted.synthesise.variations import varied_masses

_DRAWS, _ROWS = 200, 1000


def summary(outcome: OutcomeRecord, n: int) -> ArmSummary:
    arms = outcome.arms[0]
    shares, known = (
        arms.masses / arms.masses.sum(),
        np.array([not too_few(m, arms.mass_sd, n) for m in arms.masses]),
    )
    inflations = [
        ratio_inflation(mass, arms.mass_sd * seen) for mass, seen in zip(arms.masses, known, strict=True)
    ]
    return ArmSummary(
        shares=shares,
        share_error=float(arms.mass_sd * np.linalg.norm(shares) / arms.masses.sum()),
        means=np.where(known, arms.means, np.nan),
        mean_errors=np.sqrt(arms.variances / arms.masses / n + arms.noise * inflations),
        window=outcome.window,
    )


def chances(strata: Strata) -> Floats:
    """(draws, rows): evenly spaced quantiles of the model's chance of treatment, for draws of the bands' shares."""
    odds, masses, rng = strata.log_odds, strata.masses, np.random.default_rng(0)
    edges = np.r_[odds[0], (odds[1:] + odds[:-1]) / 2, odds[-1]]
    errors, levels = np.full(len(masses), strata.count_error), (np.arange(_ROWS) + 0.5) / _ROWS
    totals = (np.r_[0, np.cumsum(varied_masses(masses, errors, rng))] for _ in range(_DRAWS))
    return expit(np.array([np.interp(levels, total, edges) for total in totals]))
