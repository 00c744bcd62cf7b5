"""The difference of the arms' means at its best. It adjusts for nothing.

With the outcome scaled to u in [0, 1], a row adds ((1 − u)², 2u(1 − u), u²) to its arm, or (1 − u, u) if the
outcome is yes or no. A row outside the window adds 1 to a cell for its side. So it all costs what a histogram does.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.harness.methods.rivals.window import private_window
from causal_aim.harness.trial import ANY_COVARIATES, Result, Trial
from causal_aim.inference.effect import Effect
from causal_aim.inference.pooling import normal_effect
from causal_aim.privacy.budget import Budget
from causal_aim.tables.table import Table, ticks

_CLEARLY = 2.5  # standard deviations of its noise, for a share that is divided by


@dataclass(frozen=True)
class WindowedDifference:
    """One query with Laplace noise gives each arm's size, mean and variance, and its rows beyond the window."""

    takes: ClassVar[Sequence[str]] = ANY_COVARIATES

    def estimate(self, table: Table, budget: Budget) -> Effect:
        budget.use("pure")
        arms = _measure_arms(table, budget, private_window(table, budget))
        low, high = table.schema.outcome.bounds
        width, known = high - low, bool(arms.masses.min() >= _CLEARLY * arms.mass_sd + 1.5 / table.n)
        value, variance = _difference(arms, table.n) if known else (0.0, width**2)
        effect = normal_effect(min(max(value, -width), width), variance)
        return replace(effect, ci=(max(effect.ci[0], -width), min(effect.ci[1], width)), known=known)

    def __call__(self, trial: Trial) -> Result:
        return Result(effects={"ate": self.estimate(trial.draw.table, trial.budget())})


@dataclass(frozen=True, kw_only=True, eq=False)
class _Arms:
    """Each arm's share of the rows, and its clipped outcomes' mean and variance. `noise` is each mean's variance.

    `beyond` is (arms, sides): the share of the rows past the window, which leaves so much `room` within the bounds.
    """

    masses: Floats
    mass_sd: float
    means: Floats
    variances: Floats
    noise: Floats
    beyond: Floats
    room: Floats


def _measure_arms(table: Table, budget: Budget, window: tuple[float, float]) -> _Arms:
    outcome, (low, high) = table.schema.outcome, window
    sides = [side for side in (0, 1) if window[side] != outcome.bounds[side]]
    nodes = np.array([*np.linspace(0, 1, 2 if outcome.binary else 3), *sides])

    def sums(rows: Rows) -> Floats:
        u = np.clip((rows.y - low) / (high - low), 0, 1)
        beyond = np.array([rows.y < low, rows.y > high])[sides]
        within = np.array([1 - u, u] if outcome.binary else [(1 - u) ** 2, 2 * u * (1 - u), u**2])
        terms = ticks(np.vstack([within * ~beyond.any(axis=0), beyond]))
        return np.array([terms @ (rows.t == arm) for arm in (0, 1)])

    # A row's terms are not negative and sum to at most 1, so two rows differ by 2 in ℓ₁.
    measurement = budget.laplace("arms", table.total(sums), sensitivity=2, share=budget.remaining)
    cells, sd = measurement.values.reshape(2, -1), measurement.sd
    mass_sd = sd * math.sqrt(len(nodes))
    masses = np.clip(cells.sum(axis=1), np.clip(mass_sd, 1 / (4 * table.n), 1 / 2), 1)
    means = np.clip(cells @ nodes / masses, 0, 1)
    # No variance on [0, 1] exceeds m(1 − m). Below its own noise, a variance is taken at half that noise.
    variances = np.clip(cells @ (nodes == 1) / masses - means**2, 0, means * (1 - means))
    beyond = np.zeros((2, 2))
    beyond[:, sides] = cells[:, len(nodes) - len(sides) :]
    return _Arms(
        masses=masses,
        mass_sd=mass_sd,
        means=low + (high - low) * means,
        variances=(high - low) ** 2 * np.maximum(variances, np.minimum(sd / masses, 0.25) / 2),
        noise=((high - low) * sd / masses) ** 2 * ((nodes - means[:, None]) ** 2).sum(axis=1),
        beyond=beyond,
        room=np.abs(np.subtract(window, outcome.bounds)),
    )


def _difference(arms: _Arms, n: int) -> tuple[float, float]:
    """Its value, and its variance from sampling, noise and clipping."""
    # In an exponential tail, a row past the window lies one standard deviation beyond it on average.
    excess = np.minimum(np.sqrt(arms.variances)[:, None], arms.room / 2) * arms.beyond / arms.masses[:, None]
    control, treated = arms.means + excess[:, 1] - excess[:, 0]
    # To second order, a noisy denominator raises a ratio's variance by this factor.
    inflation = 1 / (1 - 3 * (arms.mass_sd / arms.masses) ** 2)
    variance = np.sum(arms.variances / arms.masses) / n + arms.noise @ inflation + np.sum(excess**2)
    return float(treated - control), float(variance)
