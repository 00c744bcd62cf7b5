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

from causal_aim.arrays import Floats, Integers
from causal_aim.compiled import kernel, ordered_kernel
from causal_aim.data.binning import Binning, Codes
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


@ordered_kernel
def _gather(positions: Positions, tables: Floats, values: Floats) -> None:
    fours = len(positions) // 4 * 4
    for column in range(0, fours, 4):
        a, b, c, d = positions[column], positions[column + 1], positions[column + 2], positions[column + 3]
        for k in range(len(tables)):
            table, out = tables[k], values[k]
            for i in range(len(a)):
                first = table[np.uint32(a[i])] + table[np.uint32(b[i])]
                out[i] += first + (table[np.uint32(c[i])] + table[np.uint32(d[i])])
    for column in range(fours, len(positions)):
        places = positions[column]
        for k in range(len(tables)):
            table, out = tables[k], values[k]
            for i in range(len(places)):
                out[i] += table[np.uint32(places[i])]


@kernel
def _scatter(positions: Positions, weights: Floats, sums: Floats) -> None:
    # Columns go innermost, so that successive additions never wait on the same cell.
    fours = len(positions) // 4 * 4
    for k in range(len(weights)):
        out, own = sums[k], weights[k]
        for column in range(0, fours, 4):
            a, b, c, d = (
                positions[column],
                positions[column + 1],
                positions[column + 2],
                positions[column + 3],
            )
            for i in range(len(own)):
                weight = own[i]
                out[np.uint32(a[i])] += weight
                out[np.uint32(b[i])] += weight
                out[np.uint32(c[i])] += weight
                out[np.uint32(d[i])] += weight
        for i in range(len(own)):
            for column in range(fours, len(positions)):
                out[np.uint32(positions[column, i])] += own[i]


@kernel
def _place(codes: Codes, starts: Positions, positions: Positions) -> None:
    for j in range(len(codes)):
        own, start, places = codes[j], starts[j], positions[j]
        for i in range(len(own)):
            places[i] = start + own[i]


@ordered_kernel
def _place_products(factors: Floats, pairs: Integers, starts: Positions, positions: Positions) -> None:
    for k in range(len(pairs)):
        left, right, places, middle = (
            factors[pairs[k, 0]],
            factors[pairs[k, 1]],
            positions[k],
            starts[k] + _REACH,
        )
        for i in range(len(places)):
            steps = np.rint(left[i] * right[i] * (1 / PRODUCT_STEP))
            places[i] = np.int32(min(max(steps, -_REACH), _REACH)) + middle


@kernel
def _read(positions: Positions, columns: Integers, offsets: Integers, table: Floats, values: Floats) -> None:
    for k in range(len(columns)):
        places, offset, out = positions[columns[k]], offsets[k], values[k]
        for i in range(len(places)):
            out[i] = table[np.uint32(places[i] + offset)]


class Functions:
    """Each of one of a layout's columns, as that column and the function's value in each of its cells."""

    def __init__(self, layout: "Layout", functions: Sequence[tuple[int, Floats]]) -> None:
        self._columns = np.array([column for column, _ in functions], dtype=np.int64)
        sizes = np.diff(layout.starts)[self._columns]
        if [len(values) for _, values in functions] != sizes.tolist():
            raise ValueError("a function lacks a value for each cell")
        self._offsets = sizes.cumsum() - sizes - layout.starts[self._columns]
        self._table = np.concatenate([np.zeros(0), *(values for _, values in functions)])

    def at(self, positions: Positions) -> Floats:
        """(functions, rows)."""
        assert len(positions) > self._columns.max(initial=-1), "the kernel does not check its indices"
        values = np.empty((len(self._columns), positions.shape[1]))
        _read(positions, self._columns, self._offsets, self._table, values)
        return values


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
        starts, count = self.starts[:-1].astype(np.int32), len(codes)
        positions = np.empty((len(starts), codes.shape[1]), dtype=np.int32)
        assert count == len(self.binning.sizes), "the kernel does not check its indices"
        _place(np.ascontiguousarray(codes), starts, positions)
        positions[count] = self.constant
        if self.products:
            factors, pairs = self._factors
            _place_products(factors.at(positions), pairs, starts[count + 1 :], positions[count + 1 :])
        return positions

    @cached_property
    def _factors(self) -> tuple[Functions, Integers]:
        """The products' distinct factors, and each product's two places among them."""
        every = [factor for pair in self.products for factor in pair]
        keys = [(factor.covariate, factor.values.tobytes()) for factor in every]
        distinct = dict(zip(keys, every, strict=True))
        places = {key: place for place, key in enumerate(distinct)}
        functions = Functions(self, [(factor.covariate, factor.values) for factor in distinct.values()])
        return functions, np.reshape([places[key] for key in keys], (-1, 2))
