"""Confounding that the features miss: partitions in whose cells both residuals lean the same way, or opposite ways.

For a cell's sums A and B of two residuals in [−1, 1], take (|A + B| ∓ |A − B|) / 2: the smaller of the two in size, with
the sign of their product, and the larger. A row moves each by 1 at most, whatever the cells are. Summed over the cells,
they are the partition's agreement and its reach, whose product says how much it confounds.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure.cells import SPILL, Cells, centred
from causal_aim.targeted.measure.fit import loosening
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.partitions import Grid, Partition
from causal_aim.targeted.measure.people import STEP, Noisy, People, on_grid

RESIDUAL_CLIP = 1.5
_LEVELS = {1: (4, 12, 32, 96), 2: (2, 4, 8), 3: (2, 4)}  # cells on each axis, for so many covariates
_COVARIATES = {1: 200, 2: 24, 3: 9}  # the strongest
_CHANCE, _LEAN, _KAPPA = 0.55, 0.4, 2.2
_CUTS, _BESIDE, _ROWS_PER_CELL = 2000, 0.2, 12
_FAVOUR = 5.0  # in log odds
_ORDER, _CELLS = 0.8, 0.08


@dataclass(frozen=True)
class Candidate:
    """So many `levels` on each of the `columns`, or else two, which part after one fine bin. No columns: the strata."""

    columns: tuple[int, ...]
    levels: int
    cut: int | None = None

    def partition(self, grid: Grid) -> Partition:
        if self.cut is None:
            return grid.partition(self.columns, self.levels)
        (j,) = self.columns
        return Partition((grid.merged(j, 1 * (np.arange(len(grid.shares[j])) > self.cut)),))


class Search:
    """Every candidate's agreement and reach. They are confidential, and leave only through these methods."""

    def __init__(
        self,
        people: People,
        models: Models,
        within: Cells | None,
        strata: Cells | None,
        only: list[int] | None = None,
    ) -> None:
        self._people, clip = people, loosening(people, models)
        self._sensitivity = clip * (2 + (SPILL + 3 * people.table.n * STEP) * bool(within))
        grid, ranked = models.features.grid, _strongest(models)
        sets = [some for k, most in _COVARIATES.items() for some in combinations(sorted(ranked[:most]), k)]
        sets = sets if only is None else [(j,) for j in only]
        self._unit = RESIDUAL_CLIP * float(models.peaks.max())
        tables = _residual_sums(people, models, sets, within, strata, clip)
        found = [
            own for pair in zip(sets, tables, strict=False) for own in _coarsened(grid, *pair, people.size)
        ]
        if strata:
            found.append(([Candidate((), 0)], tables[-1][:, None]))
        self.candidates = [candidate for own, _ in found for candidate in own]
        first = len(models.choices)
        self._agreements, self._reaches, sizes = np.hstack(
            [_statistics(sums[:first], sums[first:]) for _, sums in found]
        )
        # Sampling alone gives a response's sums this size. The number of strata is confidential.
        cells = np.concatenate([[sums.shape[-1]] * len(own) for own, sums in found])
        named = np.array([bool(candidate.columns) for candidate in self.candidates])
        excess = np.maximum(sizes - _CHANCE * np.sqrt(cells * people.size), 0)
        self._strengths = np.where(named, (1 - _LEAN) * self._agreements + _LEAN * excess, self._agreements)
        # A pick prefers what takes fewer features.
        orders = np.array([max(len(candidate.columns), 1) for candidate in self.candidates])
        self._merits = self._strengths * np.where(
            named, _ORDER ** (orders - 1) * np.minimum(4 / cells, 1) ** _CELLS, 1
        )
        # Nothing could be added for one covariate's labels.
        self._open = np.array(
            [
                only is not None or len(c.columns) > 1 or any(j in models.features.lines for j in c.columns)
                for c in self.candidates
            ]
        )

    def strongest(self, name: str, share: float) -> Noisy:
        """The largest strength, and the largest agreement."""
        sums = np.array([self._strengths.max(), self._agreements.max()])
        return self._people.measure_sums(
            name, sums, sensitivity=math.sqrt(2) * self._sensitivity, share=share
        )

    def share_to_find(self, agreement: float) -> float:
        """With which a pick is likely to find one so large."""
        scale = 2 * self._sensitivity / self._people.budget.selection_epsilon(0.01) / 10 / self._people.size
        return (scale * (2 + math.log(len(self.candidates))) / agreement) ** 2

    def pick(self, name: str, share: float, favoured: Collection[tuple[int, ...]] = ()) -> int | None:
        """One whose covariates are not among an earlier pick's, nor those among them. Each kind is as likely as any other, before the rows are seen."""
        if not len(open_ := np.flatnonzero(self._open)):
            return None
        kinds = np.unique([len(c.columns) + 4 * c.levels for c in self.candidates], return_inverse=True)[1]
        prior = -np.log(np.bincount(kinds)[kinds[open_]])
        prior += _FAVOUR * np.array([self.candidates[k].columns in favoured for k in open_])
        choice = open_[
            self._people.select(
                name, self._merits[open_], sensitivity=self._sensitivity, share=share, log_prior=prior
            )
        ]
        picked = set(self.candidates[choice].columns)
        self._open &= [not (picked <= set(c.columns) or picked >= set(c.columns)) for c in self.candidates]
        return int(choice)

    def pick_cut(self, name: str, columns: tuple[int, ...], share: float) -> int | None:
        cuts = [k for k, c in enumerate(self.candidates) if c.columns == columns and c.cut is not None]
        if not cuts:
            return None
        return cuts[
            self._people.select(name, self._strengths[cuts], sensitivity=self._sensitivity, share=share)
        ]

    def confounding(self, strength: float, agreement: float) -> float:
        """About the covariance of the standardised residuals between the cells of a candidate so strong."""
        return _KAPPA * self._unit * strength * agreement

    def strength(self, name: str, which: int, share: float) -> Noisy:
        return self._people.measure_sums(
            name, self._strengths[which], sensitivity=self._sensitivity, share=share
        )

    def agreement(self, name: str, which: int, share: float) -> Noisy:
        """One candidate's agreement and reach."""
        sums = np.array([self._agreements[which], self._reaches[which]])
        return self._people.measure_sums(
            name, sums, sensitivity=math.sqrt(2) * self._sensitivity, share=share
        )


def _statistics(choices: Floats, means: Floats) -> Floats:
    """From (residuals, candidates, cells): the largest over the pairs of a choice's residual and a response's."""
    plus, minus = (np.abs(choices[:, None] + sign * means).sum(axis=-1) for sign in (1, -1))
    both = np.array([np.abs(plus - minus), plus + minus]).max(axis=(1, 2)) / 2
    return np.vstack([both, np.abs(means).sum(axis=-1).max(axis=0)])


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
        own = models.columns(rows, within)
        residuals = models.residuals(rows, models.indices(own[2:]))[order] / units
        return np.vstack([own[1], (residuals / clip).clip(-1, 1), grid.binning.encode(rows.x)])

    def plain(rows: Rows) -> Floats:
        return rows.x[1 : 1 + len(order)]

    ready, residuals = people.with_columns(columns), plain
    if within:  # the spill holds for each residual alone, which is all that a statistic's bound needs
        residuals = centred(ready, Cells(lambda rows: rows.x[0].astype(np.int64), within.count), plain)
    axes = [[grid.axis(j, _finest(grid, some)) for j in some] for some in sets]
    sizes = [math.prod(len(axis.shares) for axis in own) for own in axes] + ([strata.count] if strata else [])

    def cells(rows: Rows) -> Iterator[Integers]:
        bins = rows.x[1 + len(order) :].astype(np.int64)
        codes = {axis: axis.cells[bins[axis.column]] for axis in {axis for own in axes for axis in own}}
        for first, *others in axes:
            own = codes[first]
            for axis in others:
                own = own * len(axis.shares) + codes[axis]
            yield own
        yield rows.stratum

    def sums(rows: Rows, weights: Floats) -> Floats:
        values = on_grid(weights * residuals(rows).clip(-1, 1))
        return np.hstack(
            [
                [np.bincount(own, v, size) for v in values]
                for size, own in zip(sizes, cells(rows), strict=False)
            ]
        )

    return np.split(clip * ready.sums(sums).reshape(len(order), -1), np.cumsum(sizes)[:-1], axis=1)


def _finest(grid: Grid, columns: tuple[int, ...]) -> int:
    return _LEVELS[len(columns)][-1] if len(columns) > 1 else grid.FINEST


def _strongest(models: Models) -> list[int]:
    """The covariates, by how much the models make of their terms. Those that they cannot follow come first."""
    strengths = [own if models.features.holds(j) else np.inf for j, own in enumerate(models.strengths())]
    return np.argsort(-np.array(strengths), kind="stable").tolist()


def _coarsened(
    grid: Grid, columns: tuple[int, ...], sums: Floats, rows: float
) -> Iterator[tuple[list[Candidate], Floats]]:
    """The candidates that these covariates' finest cells can be merged into, and their (residuals, candidates, cells)."""
    finest, j = _finest(grid, columns), columns[0]
    if len(columns) == 1:
        if not grid.columns[j].distribution:
            yield [Candidate(columns, finest)], sums[:, None]
            return
        if len(cuts := np.flatnonzero(np.diff(grid.axis(j, _CUTS // len(grid.columns) + 32).cells))):
            # What a line leaves of a step is greatest beside it. So the cells are the rows on either side.
            below, heights = (
                np.cumsum(np.pad(sums, ((0, 0), (1, 0))), axis=1),
                np.cumsum(np.r_[0, grid.shares[j]]),
            )
            start, stop = (
                np.searchsorted(heights, heights[cuts + 1] + side).clip(0, len(heights) - 1)
                for side in (-_BESIDE, _BESIDE)
            )
            ends = [np.minimum(start, cuts), cuts + 1, stop]
            yield [Candidate(columns, 2, cut) for cut in cuts], np.diff(below[:, np.transpose(ends)], axis=-1)
    last = 0
    for levels in _LEVELS[len(columns)]:
        merges = [grid.merging(j, finest, levels) for j in columns]
        size = math.prod(merge.shape[1] for merge in merges)
        if size > last and (not last or size * _ROWS_PER_CELL <= rows):
            table = sums.reshape(len(sums), *(len(merge) for merge in merges))
            for merge in merges:
                table = np.moveaxis(table, 1, -1) @ merge
            yield [Candidate(columns, levels)], table.reshape(len(sums), 1, size)
        last = size
