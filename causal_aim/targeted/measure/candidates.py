"""The partitions that a search tries, and the residuals' sums in their cells. The sums are confidential."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure import layout
from causal_aim.targeted.measure.cells import Cells, centred
from causal_aim.targeted.measure.crossings import Crossings
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.partitions import Grid, Partition
from causal_aim.targeted.measure.people import People

RESIDUAL_CLIP = 1.5  # in a response's residual standard deviations, in a small table
_LEVELS = {1: (4, 12, 32, 96), 2: (2, 4, 8), 3: (2, 4)}  # cells on each axis, for so many covariates
_MOST_COVARIATES = {1: 200, 2: 24, 3: 9}  # the strongest so many are tried alone, in pairs and in threes
_CUTS = 2000  # about so many are tried, among all the numbers
_CUT_WINDOW = 0.2  # the share of the rows on each side of a cut that are compared
_HALF = 0.35  # of the rows, at least
_ROWS_PER_CELL = 12  # at least, for a finer partition to be tried


@dataclass(frozen=True)
class Candidate:
    """So many `levels` on each of the `columns`, or else two, which part after one fine bin. No columns: the strata.

    Halves of several columns are `chequered`: they make two cells, as on a chessboard, in which errors in lines cancel.
    """

    columns: tuple[int, ...]
    levels: int
    cut: int | None = None
    chequered: bool = False

    def partition(self, grid: Grid) -> Partition:
        if self.cut is None:
            return grid.partition(self.columns, self.levels)
        (j,) = self.columns
        return Partition((grid.merged(j, 1 * (np.arange(len(grid.shares[j])) > self.cut)),))


def candidate_sums(
    people: People,
    models: Models,
    within: Cells | None,
    strata: Cells | None,
    only: list[int] | None,
    clip: float,
) -> list[tuple[list[Candidate], Floats]]:
    """Groups of candidates, each with its (residuals, candidates, cells). The logits' residuals come first."""
    ranked, grid = _strongest(models), models.features.grid
    sets = [some for k, most in _MOST_COVARIATES.items() for some in combinations(sorted(ranked[:most]), k)]
    sets = sets if only is None else [(j,) for j in only]
    tables = _residual_sums(people, models, sets, within, strata, clip)
    groups = [own for pair in zip(sets, tables, strict=False) for own in _coarsened(grid, *pair, people.size)]
    if strata:
        groups.append(([Candidate((), 0)], tables[-1][:, None]))
    return groups


def _residual_sums(
    people: People,
    models: Models,
    sets: list[tuple[int, ...]],
    within: Cells | None,
    strata: Cells | None,
    clip: float,
) -> list[Floats]:
    """(residuals, cells) for the finest partition of each set of covariates, and then for the strata."""
    grid, order = models.features.grid, [*models.choices, *models.responses]
    units = np.r_[models.peaks[models.choices], RESIDUAL_CLIP / models.gains[models.responses]][:, None]

    def columns(rows: Rows) -> Floats:
        """Each row's cell, its clipped residuals, and its fine bins."""
        own = models.columns(rows, within)
        residuals = models.residuals(rows, models.indices(own[layout.HEAD :]))[order] / units
        return np.vstack([own[layout.CELL], (residuals / clip).clip(-1, 1), grid.binning.encode(rows.x)])

    def plain(rows: Rows) -> Floats:
        return rows.x[1 : 1 + len(order)]

    ready = people.with_columns(columns)
    residuals: Callable[[Rows], Floats] = plain
    if within:  # the spill holds for each residual alone, which is all that a statistic's bound needs
        residuals = centred(ready, Cells(lambda rows: rows.x[0].astype(np.int64), within.count), plain)
    axes = [[grid.axis(j, _finest(grid, some)) for j in some] for some in sets]
    places = {axis: k for k, axis in enumerate(dict.fromkeys(axis for own in axes for axis in own))}
    crossings = Crossings(
        [*(len(axis.shares) for axis in places), strata.count if strata else 1],
        [[places[axis] for axis in own] for own in axes] + [[len(places)]] * bool(strata),
    )

    def sums(rows: Rows, weights: Floats) -> Floats:
        bins = rows.x[1 + len(order) :].astype(np.int64)
        codes = [*(axis.cells[bins[axis.column]] for axis in places), rows.stratum * bool(strata)]
        return crossings.sums(codes, weights * residuals(rows).clip(-1, 1))

    return np.split(clip * ready.sums(sums).reshape(len(order), -1), crossings.ends[1:-1], axis=1)


def _finest(grid: Grid, columns: tuple[int, ...]) -> int:
    return _LEVELS[len(columns)][-1] if len(columns) > 1 else grid.FINEST


def _strongest(models: Models) -> list[int]:
    """The covariates, by how much the models make of their terms. Those that they cannot follow come first."""
    strengths = [own if models.features.holds(j) else np.inf for j, own in enumerate(models.strengths())]
    return np.argsort(-np.array(strengths), kind="stable").tolist()


def _coarsened(
    grid: Grid, columns: tuple[int, ...], sums: Floats, rows: float
) -> Iterator[tuple[list[Candidate], Floats]]:
    """The candidates that these covariates' finest cells merge into, and their (residuals, candidates, cells)."""
    finest, j = _finest(grid, columns), columns[0]
    if len(columns) == 1:
        if not grid.columns[j].distribution:
            yield [Candidate(columns, finest)], sums[:, None]
            return
        if len(cuts := np.flatnonzero(np.diff(grid.axis(j, _CUTS // len(grid.columns) + 32).cells))):
            yield [Candidate(columns, 2, int(cut)) for cut in cuts], _beside(cuts, grid.shares[j], sums)
    last = 0
    for levels in _LEVELS[len(columns)]:
        merges = [grid.merging(j, finest, levels) for j in columns]
        size = math.prod(merge.shape[1] for merge in merges)
        if size > last and (not last or size * _ROWS_PER_CELL <= rows):
            table = sums.reshape(len(sums), *(len(merge) for merge in merges))
            for merge in merges:
                table = table.transpose(0, *range(2, table.ndim), 1) @ merge
            halves = len(columns) > 1 and all(grid.axis(j, levels).shares.min() > _HALF for j in columns)
            candidate, cells = Candidate(columns, levels, chequered=halves), table.reshape(len(sums), 1, size)
            if candidate.chequered:
                cells = cells @ _chequer(table.shape[1:])
            yield [candidate], cells
        last = size


@cache
def _chequer(shape: tuple[int, ...]) -> Floats:
    """(cells, 2): each one's colour."""
    return np.eye(2)[np.indices(shape).sum(axis=0).ravel() % 2]


def _beside(cuts: Integers, shares: Floats, sums: Floats) -> Floats:
    """What a line leaves of a step is greatest beside it. So a cut's two cells are the rows on either side."""
    below = np.cumsum(np.pad(sums, ((0, 0), (1, 0))), axis=1)
    heights = np.cumsum(np.r_[0, shares])
    start, stop = (
        np.searchsorted(heights, heights[cuts + 1] + side).clip(0, len(heights) - 1)
        for side in (-_CUT_WINDOW, _CUT_WINDOW)
    )
    ends = [np.minimum(start, cuts), cuts + 1, stop]
    return np.diff(below[:, np.transpose(ends)], axis=-1)
