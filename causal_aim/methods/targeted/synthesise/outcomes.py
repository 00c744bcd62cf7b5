"""Synthetic outcomes with given conditional means: the maximum-entropy tilts of one reference distribution.

A row with mean m draws from p₀(y) exp(θy), with θ solved for m. The reference p₀ is scaled, cell by cell, until
the rows together have the measured marginal. So skew, bounds and a spike at zero all survive.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import betainc, softmax

from causal_aim.arrays import Floats, Integers
from causal_aim.data.binning import Binning
from causal_aim.methods.targeted.marginals import Marginals, walls
from causal_aim.schema.columns import Numeric, Outcome

_TILTS = np.sinh(np.linspace(-7, 7, 113))
_SCALINGS, _MOST_SCALINGS, _QUANTILES = 15, 100, 2000
_WIDER, _SHORTFALL = 1.02, 1e-4  # of the standard deviation


@dataclass(frozen=True, eq=False)
class Outcomes:
    """`binning` is None for a yes/no outcome, whose two `values` are exact."""

    binning: Binning | None
    values: Floats
    marginal: Floats
    log_reference: Floats

    @classmethod
    def yes_or_no(cls, share: float) -> "Outcomes":
        masses = np.clip([1 - share, share], 1e-4, 1 - 1e-4)
        return cls(None, np.array([0.0, 1.0]), masses, np.log(masses))

    @classmethod
    def from_marginal(cls, outcome: Outcome, marginal: Marginals, spread: float) -> "Outcomes":
        """Cells past the measured ones let a copy take an effect that is far from the estimate."""
        (measured,), (masses,), (edges,) = (
            marginal.binning.covariates,
            marginal.masses,
            marginal.binning.edges,
        )
        assert isinstance(measured, Numeric)
        column = replace(measured, bounds=outcome.bounds)
        cuts = np.insert(walls(measured), 1, edges)
        occupied = np.flatnonzero(masses)
        start, stop = cuts[occupied[0]], cuts[occupied[-1] + 1]
        steps = spread * 1.5 ** np.arange(-2, 20)
        kept = cuts[(start <= cuts) & (cuts <= stop)]
        binning = Binning.from_edges([column], [[*kept, *(start - steps), *(stop + steps)]])
        finer = np.insert(walls(column), 1, binning.edges[0])
        values = (finer[1:] + finer[:-1] - column.integer) / 2
        # A measured cell keeps its edges, so its lower edge finds it among the new ones.
        shares = np.bincount(np.searchsorted(binning.edges[0], cuts[:-1], "right"), masses, len(values))
        beyond = np.maximum(start - values, values - stop).clip(0) / spread
        with np.errstate(divide="ignore"):
            logs = np.logaddexp(np.log(shares), np.log(1e-4) - beyond**2 / 2)
        return cls(binning, values, softmax(logs), logs)

    @classmethod
    def from_moments(
        cls, outcome: Outcome, window: tuple[float, float], mean: float, variance: float
    ) -> "Outcomes":
        """A beta distribution on the window."""
        column = Numeric(name=outcome.column, bounds=outcome.bounds, integer=outcome.integer, complete=True)
        binning = Binning.from_edges([column], [np.linspace(*window, 33).tolist()])
        width = window[1] - window[0]
        centre = np.clip((mean - window[0]) / width, 0.02, 0.98)
        size = np.clip(centre * (1 - centre) * width**2 / variance - 1, 0.5, 500)
        places = np.clip((np.array(binning.edges[0]) - window[0]) / width, 0, 1)
        masses = np.diff(np.r_[0, betainc(centre * size, (1 - centre) * size, places), 1])
        return cls.from_marginal(outcome, Marginals(binning, [masses]), float(np.sqrt(variance)))

    @property
    def mean(self) -> float:
        return float(self.marginal @ self.values)

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.marginal @ (self.values - self.mean) ** 2))

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest mean that a row can be given."""
        return float(self._means[0]), float(self._means[-1])

    def fitted(self, means: Floats) -> "Outcomes":
        """Scale the reference so that rows with these means have the marginal."""
        if self.binning is None:
            return self
        # In order, the means are found among the tilts several times as fast.
        outcomes, means = self, np.sort(means)
        for _ in range(_SCALINGS):
            ratio = self.marginal / outcomes._mixed(means)
            outcomes = outcomes._scaled(0.7 * np.log(ratio.clip(0.5, 2)))
        return outcomes

    def settled(self, means: Floats) -> "Outcomes":
        """Go on from `fitted`, while the rows would vary more than the marginal does and can still get their means.

        Where the means explain most of the outcome, strong tilts raise its far cells by more than those steps undo.
        """
        if self.binning is None:
            return self
        step = math.ceil(len(means) / _QUANTILES)
        outcomes, few = self, np.sort(means)[step // 2 :: step]
        allowed = self._shortfall(few) + _SHORTFALL * self.sd
        for _ in range(_MOST_SCALINGS):
            mixed = outcomes._mixed(few)
            if mixed @ (self.values - mixed @ self.values) ** 2 <= (_WIDER * self.sd) ** 2:
                break
            further = outcomes._scaled(np.log((self.marginal / mixed).clip(0.01, 2)))
            if further._shortfall(few) > allowed:
                break
            outcomes = further
        return outcomes

    def _mixed(self, means: Floats) -> Floats:
        """The distribution over all the rows."""
        below, part = self._between(means)
        use = np.bincount(below, 1 - part, len(_TILTS)) + np.bincount(below + 1, part, len(_TILTS))
        return np.maximum(use @ self._tilted / len(means), 1e-300)

    def _scaled(self, logs: Floats) -> "Outcomes":
        return replace(self, log_reference=self.log_reference + logs)

    def _shortfall(self, means: Floats) -> float:
        return float(np.abs(means - means.clip(*self.limits)).mean())

    def draw(self, means: Floats, rng: np.random.Generator) -> Floats:
        below, part = self._between(means)
        tilt = below + (rng.random(len(means)) < part)
        # Stack the distribution functions one above another, so that one search serves every tilt.
        stacked = (np.cumsum(self._tilted, axis=1).clip(0, 1) + np.arange(len(_TILTS))[:, None]).ravel()
        found = np.searchsorted(stacked, tilt + rng.random(len(means))) - tilt * len(self.values)
        cells = np.clip(found, 0, len(self.values) - 1)
        return self.values[cells] if self.binning is None else self.binning.spread(0, cells, rng)

    @cached_property
    def _tilted(self) -> Floats:
        centred = self.values - self.mean
        scaled = centred / max(self.sd, 1e-9 * np.ptp(centred), 1e-300)
        return softmax(self.log_reference + _TILTS[:, None] / 8 * scaled, axis=1)

    @cached_property
    def _means(self) -> Floats:
        return np.maximum.accumulate(self._tilted @ self.values)

    def _between(self, means: Floats) -> tuple[Integers, Floats]:
        """Mixing two neighbouring tilts in these proportions gives each mean exactly."""
        place = np.interp(means, self._means, np.arange(len(_TILTS)))
        below = np.minimum(place.astype(np.int64), len(_TILTS) - 2)
        return below, place - below
