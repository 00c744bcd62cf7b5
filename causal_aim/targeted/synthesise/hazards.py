"""A copy's event times have proportional hazards, as in the release's regression. A tilt lowers the log hazard."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import xlogy

from causal_aim.arrays import Floats, Integers
from causal_aim.targeted.record import Pooled
from causal_aim.targeted.synthesise.design import Layout
from causal_aim.targeted.synthesise.effects import Effects, tilts
from causal_aim.targeted.synthesise.entropy import Singles
from causal_aim.targeted.synthesise.groups import Groups
from causal_aim.targeted.synthesise.outcomes import Drawn, Outcome

_LARGEST_LOG_RATIO = 6.0  # of a row's hazard to a typical one
_LOG_SUMS = np.linspace(-18, 10, 57)  # the baseline's summed hazard is sought among these
_RIDGE = 0.1  # so that noise between close terms makes no steep slopes
_ROUNDS = 2


@dataclass(frozen=True, eq=False)
class Hazards(Outcome):
    """Its `coefficients` are the log hazard's. Its `line` is the baseline's summed hazard, at each later group."""

    def chances(self, design: Singles, functions: Floats, arms: Floats, arm: Integers) -> Singles:
        surviving = np.exp(-np.outer(self.line, self.ratios(design, functions, arms, arm)))
        return -np.diff(surviving, axis=0, prepend=1, append=0).astype(np.float32)

    def ratios(self, design: Singles, functions: Floats, arms: Floats, arm: Integers) -> Floats:
        own = tilts(self.multipliers, functions, arms)[arm, np.arange(len(arm))]
        return hazard_ratios(self.coefficients @ design - own)


@dataclass(frozen=True, eq=False)
class _Times:
    """Rows that have these `log_ratios` before any tilt, and the groups' mean `values`."""

    baseline: Floats
    log_ratios: Floats
    values: Floats

    def moments(self, tilts: Floats) -> Floats:
        sums = self.baseline[:, None] * hazard_ratios(self.log_ratios - tilts)[:, None]
        surviving, steps = np.exp(-sums), np.diff(self.values)
        return np.array([self.values[0] + steps @ surviving, steps @ (surviving * sums)])


def hazard_ratios(log_ratios: Floats) -> Floats:
    return np.exp(log_ratios.clip(-_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO))


def time_lost(pooled: Pooled, end: float) -> float:
    """From the mean up to the `end`, for a unit of the log hazard. That is ∫ S Λ."""
    surviving = (1 - np.cumsum(pooled.falls.values)).clip(0)
    return max(float(-xlogy(surviving, surviving) @ np.diff(pooled.times, append=end)), 1e-9 * abs(end))


def fitted_hazards(
    unit: float,
    outcome: int,
    groups: Groups,
    drawn: Drawn,
    layout: Layout,
    design: Singles,
    effects: Effects,
    arm: Integers,
) -> Hazards:
    """As `fitted_outcome`, for a time whose links are in this `unit` of the log hazard."""
    (values,), coefficients = groups.means(groups.values[None] / drawn.sd), np.zeros(len(design))
    coefficients[layout.terms] = -drawn.slopes * drawn.sd / unit
    goals = np.transpose([target.effects[outcome] for target in effects.targets]) / drawn.sd
    terms = effects.functions[goals.shape[1] :]
    varying = np.linalg.solve(terms @ terms.T / len(arm) + _RIDGE * np.eye(len(terms)), drawn.heterogeneity.T)
    law = Hazards(groups, np.zeros(0), coefficients, np.hstack([0 * goals, varying.T * drawn.sd / unit]))
    for _ in range(_ROUNDS):
        ratios = law.ratios(design, effects.functions, effects.chances, arm)
        fallen = -np.expm1(-np.outer(np.exp(_LOG_SUMS), ratios)).mean(axis=1)
        baseline = np.exp(np.interp(np.cumsum(groups.shares)[:-1], fallen, _LOG_SUMS))
        times = _Times(baseline, coefficients @ design, values)
        multipliers, _ = effects.solved(times, goals.clip(-np.ptp(values), np.ptp(values)), law.multipliers)
        law = replace(law, line=baseline, multipliers=multipliers)
    return law
