"""How the propensity is spread over the rows, and how the effect changes along it."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from causal_aim.arrays import Bools, Floats
from causal_aim.data.rows import Rows
from causal_aim.methods.targeted.measure.signals import Signals, damping
from causal_aim.methods.targeted.models import Predictions
from causal_aim.methods.targeted.record import NOTHING, Noisy, Strata
from causal_aim.methods.targeted.weights import Overlap
from causal_aim.privacy.budget import Budget
from causal_aim.tables.table import UNIT, Table, Totals, ticks

_STRATA = 24


def public_strata(fitted: Predictions, inside: Bools, present: float, subgroup: str | None) -> Strata:
    """Of the public rows `inside` a group. One that has none of them gets the whole table's, with no size."""
    size, inside = present * float(inside.mean()), inside | ~inside.any()
    log_odds = fitted.log_odds[inside]
    edges = np.linspace(log_odds.min(), log_odds.max(), _STRATA + 1)[1:-1]
    bands = np.unique(np.searchsorted(edges, log_odds, "right"), return_inverse=True)[1]
    counts = np.bincount(bands)
    centres, *means = (np.bincount(bands, values) / counts for values in (log_odds, *fitted.means[:, inside]))
    return Strata(
        subgroup=subgroup, size=size, log_odds=centres, masses=counts / counts.sum(), means=np.array(means)
    )


def counted(table: Table, budget: Budget, signals: Signals, strata: Strata, share: float) -> Strata:
    """The whole table's strata, with their real sizes."""
    masses, middles = strata.masses, (strata.log_odds[1:] + strata.log_odds[:-1]) / 2
    if not len(middles):
        return strata

    def histogram(rows: Rows) -> Floats:
        bands = np.searchsorted(middles, signals.models.predict(rows.x).log_odds)
        return UNIT * np.bincount(bands, minlength=len(masses)).astype(np.float64)

    # A row leaves one cell and enters another.
    seen = budget.gaussian("overlap", table.total(histogram), sensitivity=math.sqrt(2), share=share)
    # The public population's share is taken to be right to within its own size.
    trust = masses**2 / (masses**2 + (seen.sd / signals.present) ** 2)
    masses = np.maximum(masses + trust * (seen.values / signals.present - masses), masses / _STRATA)
    return replace(strata, masses=masses / masses.sum(), count_error=seen.sd / signals.present)


def levelled(
    table: Table, budget: Budget, signals: Signals, overlap: Overlap, name: str, share: float
) -> Signals:
    """The signals, with the model's effect moved to the overlap-weighted one. That centres the scores."""

    def sums(rows: Rows) -> Floats:
        fitted, values = signals(rows)
        return ticks(values.prod(axis=0) * damping(signals.sizes(fitted).prod(axis=0), 1)).sum(keepdims=True)

    # A row adds between −1 and 1.
    seen = budget.gaussian(name, table.total(sums), sensitivity=2, share=share)
    e, informative, models = overlap.propensity, overlap.population("ato"), signals.models
    response = (
        signals.present
        * overlap.information
        * informative
        @ damping(np.maximum(e, 1 - e) / signals.units[0], 1)
    )
    error = Noisy(float(seen.values[0]), seen.sd**2) * (signals.units.prod() / response)
    # The rounds before measured it with about as much noise, so this look has half of the say at least.
    shift = error.value * max(error.value**2 / error.mean_square, 1 / 2)
    means = models.means.copy()
    means[:, models.layout.constant] += (np.arange(2) - informative @ e) * shift
    return replace(signals, models=replace(models, means=means))


def measure_effect_slope(
    table: Table, budget: Budget, signals: Signals, overlap: Overlap, share: float
) -> Noisy:
    """The slope of the model's error in the effect, on the log odds of treatment. It is not shrunk.

    If the error clearly bends too, the slopes on the two sides differ, and that difference adds to the variance.
    """
    middle = overlap.population("ato") @ overlap.strata.log_odds
    levers = [
        _Lever(lambda log_odds: log_odds, signals, overlap),
        _Lever(lambda log_odds: np.abs(log_odds - middle), signals, overlap),
    ]

    def sums(rows: Rows) -> Floats:
        fitted, (treatment, outcome) = signals(rows)
        product, sizes = treatment * outcome, signals.sizes(fitted).prod(axis=0)
        return np.array([ticks(product * lever(fitted.log_odds, sizes)).sum() for lever in levers])

    totals = table.total(sums)
    slope = levers[0].slope(budget, "effect slope", totals[:1], 4 / 5 * share)
    bend = levers[1].slope(budget, "effect bend", totals[1:], share / 5)
    return slope + Noisy(0.0, max(bend.value**2 - 4 * bend.variance, 0))


class _Lever:
    """A weight on the rows that grows `along` a function of their log odds. It is 0 if that does not vary."""

    def __init__(self, along: Callable[[Floats], Floats], signals: Signals, overlap: Overlap) -> None:
        self._along, self._signals, self._overlap = along, signals, overlap
        places, informative, e = along(overlap.strata.log_odds), overlap.population("ato"), overlap.propensity
        self._radius = 1.5 * math.sqrt(informative @ (places - informative @ places) ** 2)
        self._sizes, self._flat = np.maximum(e, 1 - e) / signals.units[0], self._radius < 1e-6
        if not self._flat:
            # Centred, so that an error in the effect's level is not taken for a slope.
            self._centre = brentq(
                lambda c: informative @ self._bounded(places - c, self._sizes), places.min(), places.max()
            )

    def __call__(self, log_odds: Floats, sizes: Floats) -> Floats:
        return 0 * sizes if self._flat else self._bounded(self._along(log_odds) - self._centre, sizes)

    def slope(self, budget: Budget, name: str, totals: Totals, share: float) -> Noisy:
        """From the sum of the lever times both signals."""
        if self._flat:
            return NOTHING
        # A row adds between −1 and 1.
        seen = budget.gaussian(name, totals, sensitivity=2, share=share)
        signals, overlap, log_odds = self._signals, self._overlap, self._overlap.strata.log_odds
        levers = self(log_odds, self._sizes)
        weights = signals.present * overlap.information * overlap.population("ato")
        sampling = weights @ levers**2 * (signals.sds[1] / signals.units[0]) ** 2 / totals.n
        response = weights @ (levers * (self._along(log_odds) - self._centre)) / signals.units.prod()
        return Noisy(float(seen.values[0]), float(seen.sd**2 + sampling)) * (1 / response)

    def _bounded(self, centred: Floats, sizes: Floats) -> Floats:
        return centred * damping(np.abs(centred) * sizes, self._radius) / self._radius
