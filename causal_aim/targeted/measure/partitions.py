"""Ways to cut the table into cells: by one, two or three covariates, or by the strata."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from causal_aim.arrays import Floats, Integers
from causal_aim.data.binning import Binning
from causal_aim.targeted.measure.marginals import Column

_ROWS_PER_BIN = 60  # of a number's fine bins
_FEWEST_BINS = 96  # however small the table
_MOST_BINS = 1024  # however large


@dataclass(frozen=True, eq=False)
class Axis:
    """The cell of each of one covariate's fine bins, and the cells' shares of the rows."""

    column: int
    cells: Integers
    shares: Floats


@dataclass(frozen=True, eq=False)
class Partition:
    axes: tuple[Axis, ...]

    @property
    def columns(self) -> tuple[int, ...]:
        return tuple(axis.column for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(len(axis.shares) for axis in self.axes)

    @property
    def shares(self) -> Floats:
        """If the covariates were independent."""
        return np.ravel(math.prod(np.ix_(*(axis.shares for axis in self.axes))))

    def cells(self, bins: NDArray[np.integer]) -> Integers:
        cells = self.axes[0].cells[bins[self.axes[0].column]]
        for axis in self.axes[1:]:
            cells = cells * len(axis.shares) + axis.cells[bins[axis.column]]
        return cells


@dataclass(frozen=True, eq=False)
class Grid:
    """Each covariate's fine bins, and their shares: a number's quantiles or the labels, and then blanks.

    Labels that have `scores` are put in that order, as a number's values are.
    """

    columns: Sequence[Column]
    binning: Binning
    shares: list[Floats]
    scores: dict[int, Floats] = field(default_factory=dict)
    _axes: dict[tuple[int, int], Axis] = field(default_factory=dict, init=False)
    _mergings: dict[tuple[int, int, int], Floats] = field(default_factory=dict, init=False)

    FINEST: ClassVar[int] = 2**30  # so many cells leave every fine bin its own

    @classmethod
    def of(cls, columns: Sequence[Column], rows: float) -> "Grid":
        bins = int(np.clip(rows / _ROWS_PER_BIN, _FEWEST_BINS, _MOST_BINS))
        levels = np.arange(1, bins) / bins
        edges: list[list[float]] = [
            c.distribution.quantiles(levels).tolist() if c.distribution else [] for c in columns
        ]
        binning = Binning.from_edges([c.declared for c in columns], edges)
        known = [
            c.distribution.masses(e) if c.distribution else c.shares
            for c, e in zip(columns, binning.edges, strict=True)
        ]
        shares = [
            own if c.declared.complete else np.append(own * (1 - c.blank), c.blank)
            for c, own in zip(columns, known, strict=True)
        ]
        return cls(columns, binning, shares)

    def axis(self, j: int, count: int) -> Axis:
        """With so many cells at most: the quantiles, or else the commonest labels and the rest."""
        if (j, count) in self._axes:
            return self._axes[j, count]
        shares = self.shares[j]
        if count >= len(shares):
            cells = np.arange(len(shares))
        elif self.columns[j].distribution or j in self.scores:
            order = np.argsort(self.scores.get(j, np.zeros(len(shares))), kind="stable")
            middles = np.cumsum(shares[order]) - shares[order] / 2
            cells = np.minimum(middles * count, count - 1).astype(np.int64)[np.argsort(order)]
        else:
            cells = np.minimum(np.argsort(np.argsort(-shares, kind="stable")), count - 1)
        return self._axes.setdefault((j, count), self.merged(j, cells))

    def merging(self, j: int, fine: int, coarse: int) -> Floats:
        """The matrix that adds up the cells of one axis into those of a coarser one."""
        if (key := (j, fine, coarse)) not in self._mergings:
            small, large = self.axis(j, fine), self.axis(j, coarse)
            cells = np.zeros(len(small.shares), np.int64)
            cells[small.cells] = large.cells
            self._mergings[key] = np.eye(len(large.shares))[cells]
        return self._mergings[key]

    def merged(self, j: int, cells: Integers) -> Axis:
        cells = np.unique(cells, return_inverse=True)[1]
        return Axis(j, cells, np.bincount(cells, self.shares[j]).astype(np.float64))

    def partition(self, columns: Sequence[int], count: int) -> Partition:
        """With so many cells on each axis."""
        return Partition(tuple(self.axis(j, count) for j in columns))
