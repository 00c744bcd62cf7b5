"""The propensity and outcome models, and their values at some rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.methods.targeted.additive import Layout, Positions, look_up

LARGEST_LOG_ODDS = 16.0  # so that e(1 − e) can be divided by


@dataclass(frozen=True, kw_only=True, eq=False)
class Predictions:
    positions: Positions
    log_odds: Floats
    means: Floats

    @cached_property
    def propensity(self) -> Floats:
        return expit(self.log_odds)

    @property
    def effect(self) -> Floats:
        return self.means[1] - self.means[0]

    def residuals(self, rows: Rows) -> tuple[Floats, Floats]:
        """Of the treatment and of the outcome."""
        return rows.t - self.propensity, rows.y - np.where(rows.t, self.means[1], self.means[0])


@dataclass(frozen=True, kw_only=True, eq=False)
class Models:
    """Tables over the layout's cells: the log odds of treatment, and each arm's mean, which is kept in `bounds`."""

    layout: Layout
    log_odds: Floats
    means: Floats
    bounds: tuple[float, float]

    def at(self, positions: Positions) -> Predictions:
        assert len(positions) == len(self.layout.starts) - 1, "the kernel does not check its indices"
        values = look_up(positions, np.vstack([self.log_odds, self.means]))
        return Predictions(
            positions=positions,
            log_odds=np.clip(values[0], -LARGEST_LOG_ODDS, LARGEST_LOG_ODDS),
            means=np.clip(values[1:], *self.bounds),
        )

    def predict(self, x: Floats) -> Predictions:
        return self.at(self.layout.positions(x))

    def on(self, layout: Layout) -> "Models":
        """The same functions, on a layout with more products."""
        more = layout.size - self.layout.size
        log_odds, means = np.pad(self.log_odds, (0, more)), np.pad(self.means, ((0, 0), (0, more)))
        return Models(layout=layout, log_odds=log_odds, means=means, bounds=self.bounds)
