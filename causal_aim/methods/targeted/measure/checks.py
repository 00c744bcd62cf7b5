"""Small measurements that keep a fit on course where the public population is unlike the real rows."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.methods.targeted.additive import look_up
from causal_aim.methods.targeted.measure.population import Population
from causal_aim.methods.targeted.measure.signals import Signals
from causal_aim.privacy.budget import Budget
from causal_aim.tables.table import Table, ticks


def step_length(
    table: Table, budget: Budget, population: Population, step: Floats, name: str, share: float
) -> float:
    """A line search. A step that varies more over the real rows than over the public ones would overshoot.

    One that varies less, as along the difference of two close covariates, would fall short.
    """
    basis, values = population.basis, np.abs(step[1:] @ population.features[1:])
    cap = min(2 * math.sqrt(np.mean(values**2)), values.max())
    if cap < 1e-100:
        return 1.0
    change = (basis.matrix.T[:, 1:] @ step[1:] / cap)[None]

    def sizes(rows: Rows) -> Floats:
        # Less a half, so that a row without an outcome counts as a middling one.
        return ticks(np.minimum(np.abs(look_up(basis.layout.positions(rows.x), change)), 1) - 0.5).sum(axis=1)

    # A row adds a number in a range of 1.
    seen = budget.gaussian(name, table.total(sizes), sensitivity=1, share=share)
    stretches = np.geomspace(1 / 2, 3, 25)
    expected = np.minimum(values / cap * stretches[:, None], 1).mean(axis=1) - 0.5
    # Only a stretch beyond the noise counts.
    gap = seen.values[0] - np.interp(1, stretches, expected)
    size = seen.values[0] - math.copysign(seen.sd, gap)
    return float(np.interp(size, expected, stretches) ** -2) if abs(gap) > seen.sd else 1.0


def rescaled(table: Table, budget: Budget, signals: Signals, name: str, share: float) -> Signals:
    """The signals, with the outcome's limit following the residuals as they shrink."""
    scale = signals.scale

    def squares(rows: Rows) -> Floats:
        return ticks(signals(rows)[1][1] ** 2).sum(keepdims=True)

    # A row adds between 0 and 1.
    seen = budget.gaussian(name, table.total(squares), sensitivity=1, share=share)
    factors = np.geomspace(1 / 4, 3 / 2, 30)
    expected = np.minimum(factors[:, None] * scale.sizes / scale.limit, 1) ** 2 @ scale.masses
    factor = np.interp((max(seen.values[0], 0) + seen.sd) / signals.present, expected, factors)
    return replace(signals, scale=replace(scale, sizes=scale.sizes * factor))


def calibrated(
    table: Table, budget: Budget, population: Population, signals: Signals, name: str, share: float
) -> Signals:
    """The signals, with a propensity that gives a rare arm its known size. A gradient's noise would hide it."""
    models, side = signals.models, 1 if signals.treated_share < 0.5 else -1
    log_odds = side * models.at(population.positions).log_odds
    chances = expit(log_odds)
    cap = min(2 * np.average(chances, weights=chances), chances.max())

    def sums(rows: Rows) -> Floats:
        return ticks(np.minimum(expit(side * models.predict(rows.x).log_odds) / cap, 1)).sum(keepdims=True)

    # A row adds between 0 and 1.
    seen = budget.gaussian(name, table.total(sums), sensitivity=1, share=share)
    expected = np.minimum(chances / cap, 1).mean()
    ratio = max(seen.values[0], seen.sd) / signals.present / expected
    shifts = np.linspace(-3, 3, 25)
    sizes = ratio * expit(log_odds + shifts[:, None]).mean(axis=1)
    shift = side * np.interp(min(signals.treated_share, 1 - signals.treated_share), sizes, shifts)
    constant = np.arange(models.layout.size) == models.layout.constant
    return replace(signals, models=replace(models, log_odds=models.log_odds + shift * constant))
