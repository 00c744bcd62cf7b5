"""Additive models as look-up tables: the propensity and outcome models of a `targeted` release.

A row is a list of positions, one in each column's run of cells, and a function of the row is the sum of a
table's entries at those positions. The columns are the covariates, a constant, and products of two covariates.
Every step works on one row at a time in a fixed order, so a row's value does not depend on its block.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from causal_aim.compiled import kernel
from causal_aim.data.binning import Binning
from causal_aim.data.rows import Floats, Integers

Positions = NDArray[np.int32]

PRODUCT_STEP = 1 / 8
PRODUCT_VALUES = np.arange(-48, 49) * PRODUCT_STEP


def look_up(positions: Positions, tables: Floats) -> Floats:
    """The value of each table's function at each row: (tables, cells) to (tables, rows)."""
    values = np.zeros((len(tables), positions.shape[1]))
    _gather(positions, np.ascontiguousarray(tables), values)
    return values


def tally(positions: Positions, weights: Floats, cells: int) -> Floats:
    """The sum of each kind of weight in each cell: (kinds, rows) to (kinds, cells)."""
    sums = np.zeros((len(weights), cells))
    _scatter(positions, np.ascontiguousarray(weights), sums)
    return sums


@kernel
def _gather(positions: Positions, tables: Floats, values: Floats) -> None:
    for column in range(len(positions)):
        places = positions[column]
        for k in range(len(tables)):
            table, out = tables[k], values[k]
            for i in range(len(places)):
                out[i] += table[np.uint32(places[i])]


@kernel
def _scatter(positions: Positions, weights: Floats, sums: Floats) -> None:
    # Columns go innermost, so that successive additions never wait on the same cell.
    for k in range(len(weights)):
        out = sums[k]
        for start in range(0, len(positions), 4):
            for i in range(positions.shape[1]):
                for column in range(start, min(start + 4, len(positions))):
                    out[np.uint32(positions[column, i])] += weights[k, i]


@dataclass(frozen=True, eq=False)
class Factor:
    """A function of one covariate, with a value for each of its cells."""

    covariate: int
    values: Floats


@dataclass(frozen=True, eq=False)
class Layout:
    binning: Binning
    products: tuple[tuple[Factor, Factor], ...] = ()

    @cached_property
    def starts(self) -> Integers:
        """Where each column's cells begin, and last the number of cells."""
        return np.cumsum([0, *self.binning.sizes, 1, *[len(PRODUCT_VALUES)] * len(self.products)])

    @property
    def size(self) -> int:
        return int(self.starts[-1])

    @property
    def constant(self) -> int:
        """The position that every row has."""
        return int(self.starts[len(self.binning.sizes)])

    def span(self, column: int) -> slice:
        return slice(self.starts[column], self.starts[column + 1])

    def positions(self, x: Floats) -> Positions:
        codes = self.binning.encode(x)
        positions = np.zeros((len(self.starts) - 1, x.shape[1]), dtype=np.int32)
        positions[: len(codes)] = codes
        reach = len(PRODUCT_VALUES) // 2
        for column, (left, right) in enumerate(self.products, start=len(codes) + 1):
            product = left.values[codes[left.covariate]] * right.values[codes[right.covariate]]
            positions[column] = np.clip(np.rint(product / PRODUCT_STEP), -reach, reach) + reach
        positions += self.starts[:-1, None].astype(np.int32)
        return positions


@dataclass(frozen=True, eq=False)
class Predictions:
    propensity: Floats
    control: Floats
    treated: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """`tables` give the log odds of treatment, a baseline b and an effect τ: arm t has mean b + (t − p) τ.

    Outcomes are in standard units, (y − centre) / spread, and p is `treated_share`. Means are kept within `limits`,
    and no row's inverse-propensity weight exceeds `largest_weight` times its arm's mean weight.
    """

    layout: Layout
    tables: Floats
    centre: float
    spread: float
    treated_share: float
    largest_weight: float
    limits: tuple[float, float]

    def predict(self, positions: Positions) -> Predictions:
        log_odds, baseline, effect = look_up(positions, self.tables)
        return self._bounded(log_odds, *self._arms(baseline, effect))

    def ranges(self) -> Floats:
        """The least propensity and arms' means that any row could have, and then the greatest."""
        tables = np.array([self.tables[0], *self._arms(*self.tables[1:])])
        ends = [
            pick.reduceat(tables, self.layout.starts[:-1], axis=1).sum(axis=1)
            for pick in (np.minimum, np.maximum)
        ]
        bounded = self._bounded(*np.transpose(ends))
        return np.transpose([bounded.propensity, bounded.control, bounded.treated])

    def _arms(self, baseline: Floats, effect: Floats) -> tuple[Floats, Floats]:
        return baseline - self.treated_share * effect, baseline + (1 - self.treated_share) * effect

    def _bounded(self, log_odds: Floats, control: Floats, treated: Floats) -> Predictions:
        return Predictions(
            np.clip(
                expit(log_odds),
                self.treated_share / self.largest_weight,
                1 - (1 - self.treated_share) / self.largest_weight,
            ),
            np.clip(control, *self.limits),
            np.clip(treated, *self.limits),
        )
