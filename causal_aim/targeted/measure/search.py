"""Confounding that the features miss: partitions in whose cells both residuals lean the same way, or opposite ways.

For a cell's sums A and B of two residuals in [−1, 1], take (|A + B| ∓ |A − B|) / 2: the smaller of the two in size, with
the sign of their product, and the larger. A row moves each by 1 at most, whatever the cells are. Summed over the cells,
they are the partition's `agreement` and its `reach`, whose product says how much it confounds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure.cells import SPILL, Cells, centred
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.partitions import Axis, Partition
from causal_aim.targeted.measure.people import Noisy, People, on_grid
from causal_aim.targeted.questions.regressions import Mean

_RESIDUAL_CLIP = 1.5
_BINS, _CUTS = (4, 16, 64), 64
_PAIRED, _TRIPLED, _SINGLE = 24, 9, 200  # so many covariates at most, the strongest first
_ROWS_PER_CELL = 12


@dataclass(frozen=True, kw_only=True, eq=False)
class Candidate:
    """No `partition` means the strata. Its cells are unions of those of the `finest` partition of its covariates."""

    partition: Partition | None
    kind: str


class Search:
    """The exact sums in every candidate's cells. They are confidential: only the methods' answers are not."""

    def __init__(self, people: People, models: Models, within: Cells | None, strata: Cells | None) -> None:
        self._people, self._sensitivity = people, 2 + SPILL * bool(within)
        grid, outcomes = models.features.grid, [s.start for r, s in zip(models.regressions, models.spans, strict=True) if isinstance(r, Mean)]
        choices = [k for k in np.flatnonzero(models.gains) if k not in outcomes]
        # A choice's residual is cut at its rarest label's.
        peaks = np.concatenate([[getattr(r, "peak", 0)] * r.size for r in models.regressions])
        self.units = np.where(peaks, peaks, _RESIDUAL_CLIP / np.maximum(models.gains, 1e-300))
        order, self._first = [*choices, *outcomes], len(choices)
        self.unit = float(peaks[choices].max(initial=1)) * _RESIDUAL_CLIP

        def columns(rows: Rows) -> Floats:
            residuals = models.residuals(rows, models.indices(models.columns(rows, None)[2:])) / self.units[:, None]
            cells = within.of(rows) if within else np.zeros(len(rows))
            return np.vstack([cells, residuals[order].clip(-1, 1), grid.binning.encode(rows.x)])

        ready, count = people.with_columns(columns), len(order)
        residuals: Callable[[Rows], Floats] = lambda rows: rows.x[1 : 1 + count]
        if within:
            residuals = _each_centred(ready, Cells(lambda rows: rows.x[0].astype(np.int64), within.count), residuals)
        ranked = _strongest(models)[:_SINGLE]
        finest = [Partition((grid.merged(j, np.arange(len(grid.shares[j]))),)) for j in ranked]
        finest += [grid.partition(some, 4) for some in combinations(sorted(ranked[:_PAIRED]), 2)]
        finest += [grid.partition(some, 4) for some in combinations(sorted(ranked[:_TRIPLED]), 3)]
        sizes = [p.size for p in finest] + ([strata.count] if strata else [])

        def sums(rows: Rows, weights: Floats) -> Floats:
            bins, values = rows.x[1 + count :].astype(np.int64), on_grid(weights * residuals(rows))
            coarse = {j: grid.axis(j, 4) for j in ranked[:_PAIRED]}
            codes = {j: axis.cells[bins[j]] for j, axis in coarse.items()}

            def cells(p: Partition) -> Floats:
                if len(p.axes) == 1:
                    return bins[p.columns[0]]
                own = codes[p.columns[0]]
                for axis in p.axes[1:]:
                    own = own * len(axis.shares) + codes[axis.column]
                return own

            each = (*map(lambda p: lambda: cells(p), finest), *[lambda: rows.stratum] * bool(strata))
            return np.hstack([[np.bincount(own, v, size) for v in values] for make, size in zip(each, sizes, strict=True) for own in [make()]])

        tables = np.split(ready.sums(sums).reshape(count, -1), np.cumsum(sizes)[:-1], axis=1)
        self.candidates: list[Candidate] = []
        stats = []
        for partition, table in zip(finest, tables, strict=False):
            for kind, coarser, merged in _coarsened(grid, partition, table, people.size / _ROWS_PER_CELL):
                self.candidates.append(Candidate(partition=coarser, kind=kind))
                stats.append(self._statistics(merged))
        if strata:
            self.candidates.append(Candidate(partition=None, kind="strata"))
            stats.append(self._statistics(tables[-1]))
        self._agreements, self._reaches = np.reshape(stats, (-1, 2)).T
        self.open = np.ones(len(self.candidates), dtype=bool)

    def _statistics(self, sums: Floats) -> tuple[float, float]:
        """The largest over the pairs of a choice's residual and an outcome's."""
        a, b = sums[: self._first, None], sums[None, self._first :]
        plus, minus = np.abs(a + b).sum(axis=-1), np.abs(a - b).sum(axis=-1)
        return np.abs(plus - minus).max() / 2, (plus + minus).max() / 2

    def strongest(self, name: str, share: float) -> Noisy:
        """The largest agreement."""
        sums = self._agreements[self.open].max(initial=0)
        return self._people.measure_sums(name, sums, sensitivity=self._sensitivity, share=share)

    def share_to_find(self, agreement: float) -> float:
        """With which a pick is likely to find one so large."""
        scale = 2 * self._sensitivity / self._people.budget.selection_epsilon(1) / self._people.size
        return (scale * (4 + math.log(len(self.candidates))) / agreement) ** 2

    def pick(self, name: str, share: float) -> int:
        """Each kind of candidate is as likely as any other, before the rows are seen."""
        kinds = np.unique([c.kind for c in self.candidates], return_inverse=True)[1]
        (open_,) = np.nonzero(self.open)
        prior = -np.log(np.bincount(kinds))[kinds[open_]]
        choice = self._people.select(name, self._agreements[open_], sensitivity=self._sensitivity, share=share, log_prior=prior)
        return int(open_[choice])

    def strength(self, name: str, which: int, share: float) -> Noisy:
        """One candidate's agreement and reach."""
        sums = np.array([self._agreements[which], self._reaches[which]])
        return self._people.measure_sums(name, sums, sensitivity=math.sqrt(2) * self._sensitivity, share=share)


def _each_centred(people: People, cells: Cells, values: Callable[[Rows], Floats]) -> Callable[[Rows], Floats]:
    """The `SPILL` holds in the largest of the residuals, as in any other norm."""
    inner = centred(people, cells, values)
    return lambda rows: inner(rows).clip(-1, 1)


def _strongest(models: Models) -> list[int]:
    """The covariates, by how much the models make of their terms."""
    strengths, start = np.zeros(len(models.features.grid.columns)), 1
    for block in models.features.blocks:
        stop = start + len(block.variances)
        if term := next(filter(None, block.terms), None):
            strengths[term.column] += np.sum(models.coefficients[:, start:stop] ** 2 * block.variances)
        start = stop
    return np.argsort(-strengths, kind="stable").tolist()


def _coarsened(grid, finest: Partition, sums: Floats, most: float):
    """The candidates that one partition's cells can be merged into: their kinds, themselves and their sums."""
    (j, *others), size = finest.columns, finest.size
    if others:
        yield f"{len(finest.axes)} in quarters", finest, sums
        halves = grid.partition(finest.columns, 2)
        if halves.size < size:
            table = sums.reshape(len(sums), *(len(axis.shares) for axis in finest.axes))
            for k, (fine, half) in enumerate(zip(finest.axes, halves.axes, strict=True)):
                merge = np.zeros((len(fine.shares), len(half.shares)))
                merge[fine.cells, half.cells] = 1
                table = np.moveaxis(np.tensordot(table, merge, (k + 1, 0)), -1, k + 1)
            yield f"{len(finest.axes)} in halves", halves, table.reshape(len(sums), -1)
    elif not grid.columns[j].distribution:
        yield "labels", finest, sums
    else:
        for count in (count for count in _BINS if count == _BINS[0] or count <= most):
            axis = grid.axis(j, count)
            yield f"{count} bins", Partition((axis,)), np.array([np.bincount(axis.cells, own) for own in sums])
        below = np.cumsum(sums, axis=1)
        for cut in np.flatnonzero(np.diff(grid.axis(j, _CUTS).cells)):
            cells = 1 * (np.arange(size) > cut)
            axis = Axis(j, cells, np.bincount(cells, grid.shares[j]))
            yield "cut", Partition((axis,)), np.stack([below[:, cut], below[:, -1] - below[:, cut]], axis=1)
