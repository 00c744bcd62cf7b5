"""Synthetic outcomes with given conditional means: the maximum-entropy tilts of one reference distribution.

A row with mean m draws from p₀(y) exp(θy), with θ solved for m. The reference p₀ is scaled, cell by cell, until
the rows together have the measured marginal. So skew, bounds and a spike at zero all survive.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import softmax

from causal_aim.arrays import Floats, Integers
from causal_aim.data.binning import Binning, cell_ends
from causal_aim.schema.columns import Numeric
from causal_aim.targeted.synthesise.marginals import Marginals

_TILTS = np.sinh(np.linspace(-7, 7, 113)) / 8  # for each standard deviation
_SCALINGS, _QUANTILES = 40, 2000
_LEAST_MASS = 1e-4
_SHORTFALL = 0.01  # of the standard deviation: what scaling may take from the rows' means


@dataclass(frozen=True, eq=False)
class Tilts:
    """`values` are the cells' middles. `binning` is None for a yes/no outcome, whose two are exact."""

    binning: Binning | None
    values: Floats
    marginal: Floats
    log_reference: Floats

    @classmethod
    def of(cls, marginal: Marginals, sd: float) -> "Tilts":
        """Of one column. Cells past those that have rows let a copy take an effect that is far from the estimate."""
        (column,), (edges,), (masses,) = marginal.binning.covariates, marginal.binning.edges, marginal.masses
        if not isinstance(column, Numeric):
            masses = masses.clip(_LEAST_MASS, 1 - _LEAST_MASS)
            return cls(None, np.array([0.0, 1.0]), masses, np.log(masses))
        ends, occupied = cell_ends(column, edges), np.flatnonzero(masses)
        kept, steps = ends[occupied[0] : occupied[-1] + 2], sd * 1.5 ** np.arange(-2, 20)
        binning = Binning.from_edges([column], [[*kept, *(kept[0] - steps), *(kept[-1] + steps)]])
        finer = cell_ends(column, binning.edges[0])
        values = (finer[1:] + finer[:-1] - column.integer) / 2
        # A cell with rows keeps its edges, so its lower edge finds it among the new ones.
        shares = np.bincount(np.searchsorted(binning.edges[0], ends[:-1], "right"), masses, len(values))
        beyond = np.maximum(kept[0] - values, values - kept[-1]).clip(0, 1e3 * sd) / sd
        with np.errstate(divide="ignore"):
            logs = np.logaddexp(np.log(shares), np.log(_LEAST_MASS / len(values)) - beyond**2 / 2)
        return cls(binning, values, softmax(logs), logs)

    @cached_property
    def mean(self) -> float:
        return float(self.marginal @ self.values)

    @cached_property
    def sd(self) -> float:
        return max(
            float(np.sqrt(self.marginal @ (self.values - self.mean) ** 2)), 1e-9 * np.ptp(self.values), 1e-300
        )

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest mean that a row can be given."""
        return float(self._means[0]), float(self._means[-1])

    def fitted(self, means: Floats) -> "Tilts":
        """Scale the reference so that rows with these means have the marginal, once it is tilted to their mean."""
        step = -(-len(means) // _QUANTILES)
        tilts, few = self, np.sort(means)[step // 2 :: step]
        marginal, allowed = self._mixed(few.mean(keepdims=True)), self._shortfall(few) + _SHORTFALL * self.sd
        for _ in range(_SCALINGS if self.binning else 0):
            change = np.log((marginal / tilts._mixed(few)).clip(0.05, 2))
            scaled = replace(tilts, log_reference=tilts.log_reference + change)
            if scaled._shortfall(few) > allowed:
                break
            tilts = scaled
        return tilts

    def draw(self, means: Floats, levels: Floats, rng: np.random.Generator) -> Floats:
        """Each row's value at this quantile of its own distribution."""
        below, part = self._between(means)
        tilt = below + (rng.random(len(means)) < part)
        # Stack the distribution functions one above another, so that one search serves every tilt.
        stacked = (np.cumsum(self._tilted, axis=1).clip(0, 1) + np.arange(len(_TILTS))[:, None]).ravel()
        found = np.searchsorted(stacked, tilt + levels) - tilt * len(self.values)
        cells = np.clip(found, 0, len(self.values) - 1)
        return self.values[cells] if self.binning is None else self.binning.spread(0, cells, rng)

    def _mixed(self, means: Floats) -> Floats:
        """The distribution over all the rows."""
        below, part = self._between(means)
        use = np.bincount(below, 1 - part, len(_TILTS)) + np.bincount(below + 1, part, len(_TILTS))
        return np.maximum(use @ self._tilted / len(means), 1e-300)

    def _shortfall(self, means: Floats) -> float:
        return float(np.abs(means - means.clip(*self.limits)).mean())

    @cached_property
    def _tilted(self) -> Floats:
        return softmax(self.log_reference + _TILTS[:, None] * (self.values - self.mean) / self.sd, axis=1)

    @cached_property
    def _means(self) -> Floats:
        return np.maximum.accumulate(self._tilted @ self.values)

    def _between(self, means: Floats) -> tuple[Integers, Floats]:
        """Mixing two neighbouring tilts in these proportions gives each mean exactly."""
        place = np.interp(means, self._means, np.arange(len(_TILTS)))
        below = np.minimum(place.astype(np.int64), len(_TILTS) - 2)
        return below, place - below
