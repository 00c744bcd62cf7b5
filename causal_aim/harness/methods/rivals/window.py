"""Where every rival clips the outcome: a narrow interval that leaves few rows out, so loose bounds handicap none."""

from functools import lru_cache

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.data.rows import Rows
from causal_aim.privacy.accounting import selection_mu
from causal_aim.privacy.budget import Budget
from causal_aim.tables.table import UNIT, Table

# Noise grows with the width w, so the prior falls as a power of w. The choice lands where a few selection
# scales of rows are left out.
_STEEPNESS, _MOST_PRICE = 7.0, 0.7
_GRID = 4096
# The choice leaves out a few selection scales of rows. At this n · ε or more for it, that is a small part of them.
_ENOUGH = 600
_MOST_SHARE = 0.15


def private_window(table: Table, budget: Budget) -> tuple[float, float]:
    """A large table needs a smaller share of the budget for it, and a yes/no outcome none."""
    epsilon = _ENOUGH / table.n
    if budget.accounting == "analytic":
        share = (selection_mu(epsilon) * budget.gaussian_scale(1)) ** 2
    else:
        share = epsilon / budget.epsilon
    return outcome_window(table, budget, min(share, _MOST_SHARE) * (not table.schema.outcome.binary))


def outcome_window(table: Table, budget: Budget, share: float) -> tuple[float, float]:
    """Any stretch of the outcome's bounds, down to 1/512 of them. With no share to spend, the bounds.

    It is the exponential mechanism on a cost to which each row adds between 0 and 1. A row outside the stretch costs
    1. A row inside pays a part of the price of width, until that price is met. Rows whose outcome is 0 or at a bound
    pay nothing: a fixed price would let the stretch close in on such a spike, whatever the other rows are.
    """
    low, high = table.schema.outcome.bounds
    if not share:
        return low, high
    # A weak selection gets fewer narrow stretches, each of which is a chance to miss the data.
    narrowest = int(np.clip(_GRID / (1.5 * table.n * budget.selection_epsilon(share)), 8, _GRID / 8))
    grid = np.linspace(low, high, _GRID + 1)
    first, last, log_prior = _stretches(
        narrowest, int(np.clip(np.searchsorted(grid, 0, "right") - 1, 0, _GRID - 1))
    )

    def histograms(rows: Rows) -> Floats:
        cell = np.clip(np.searchsorted(grid, rows.y, "right") - 1, 0, _GRID - 1)
        pays = ~np.isin(rows.y, (0, low, high))
        return UNIT * np.array([np.bincount(cell, weights, _GRID) for weights in (None, pays)])

    counts = table.total(histograms).ticks.reshape(2, -1) // UNIT
    everyone, payers = np.pad(np.cumsum(counts, axis=1), ((0, 0), (1, 0)))
    scale, log_width = 2 / budget.selection_epsilon(share), np.log(last - first)
    price = _STEEPNESS * scale * (log_width - log_width.min())
    enough = price.max() / _MOST_PRICE
    outside = everyone[-1] - (everyone[last] - everyone[first])
    cost = outside + price * np.minimum(payers[last] - payers[first], enough) / enough
    choice = budget.select("outcome window", scale * log_prior - cost, sensitivity=1.0, share=share)
    return float(grid[first[choice]]), float(grid[last[choice]])


@lru_cache(maxsize=32)
def _stretches(narrowest: int, zero: int) -> tuple[Integers, Integers, Floats]:
    """Ends on the grid, a fifth of a width apart, and a log prior that gives each width the same mass.

    The stretch that starts at `zero` has as much again, since so many outcomes start there.
    """
    widths = np.unique(np.rint(np.geomspace(narrowest, _GRID, round(4 * np.log2(_GRID / narrowest))))).astype(
        int
    )
    starts = [np.unique(np.append(np.arange(0, _GRID - w, w // 5 + 1), _GRID - w)) for w in widths]
    counts = np.array([len(run) for run in starts])
    first = np.concatenate([*starts, np.minimum(zero, _GRID - widths)])
    last = first + np.concatenate([np.repeat(widths, counts), widths])
    return first, last, np.concatenate([-np.log(np.repeat(counts, counts)), np.zeros(len(widths))])
