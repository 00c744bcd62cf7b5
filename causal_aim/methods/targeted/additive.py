"""Additive models as look-up tables: the propensity and outcome models of a `targeted` release.

A row is a list of positions, one in each column's run of cells, and a function of the row is the sum of a
table's entries at those positions. The columns are the covariates, a constant, and products of two covariates.
Every step works on one row at a time in a fixed order, so a row's value does not depend on its block.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from causal_aim.compiled import kernel
from causal_aim.data.binning import Binning, Codes
from causal_aim.data.rows import Floats, Integers
from causal_aim.methods.targeted.record import Factor, Shape

Positions = NDArray[np.int32]

PRODUCT_STEP = 1 / 8
_REACH = 48
PRODUCT_VALUES = np.arange(-_REACH, _REACH + 1) * PRODUCT_STEP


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


@kernel
def _place_product(
    left: Floats, left_codes: Codes, right: Floats, right_codes: Codes, places: Positions
) -> None:
    for i in range(len(places)):
        steps = np.rint(left[left_codes[i]] * right[right_codes[i]] / PRODUCT_STEP)
        places[i] = int(min(max(steps, -_REACH), _REACH)) + _REACH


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

    def tables(self, shapes: Sequence[Shape], coefficients: Floats) -> Floats:
        """For each row of coefficients on the shapes, their sum as a table over the cells."""
        tables = np.zeros((len(coefficients), self.size))
        for shape, column in zip(shapes, coefficients.T, strict=True):
            tables[:, self.span(shape.column)] += np.outer(column, shape.values)
        return tables

    def positions(self, x: Floats) -> Positions:
        return self.positions_of(self.binning.encode(x))

    def positions_of(self, codes: Codes) -> Positions:
        positions = np.zeros((len(self.starts) - 1, codes.shape[1]), dtype=np.int32)
        positions[: len(codes)] = codes
        for column, (left, right) in enumerate(self.products, start=len(codes) + 1):
            _place_product(
                left.values, codes[left.covariate], right.values, codes[right.covariate], positions[column]
            )
        positions += self.starts[:-1, None].astype(np.int32)
        return positions
