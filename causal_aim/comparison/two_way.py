"""The two-way table of every pair of columns, and how far a copy's are from the real ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.comparison.marginals import Cells, cells_of, columns
from causal_aim.data.rows import Rows
from causal_aim.schema.schema import Schema

MOST_COVARIATES = 60
_CELLS, _BLOCK_ROWS = 5, 5_000


@dataclass(frozen=True, kw_only=True, eq=False)
class TwoWay:
    """Shares of the rows, by the cells `down` and `across`. The `synthetic` ones are the copies' mean.

    `distance` is the total variation between the real table and a copy's, as a mean over the copies. `strength` is that
    between the real table and the one that its columns would have if they were independent.
    """

    down: Cells
    across: Cells
    real: Floats
    synthetic: Floats
    distance: float
    strength: float


class TwoWays:
    """All the tables are blocks of one matrix: the products of the cells' indicators. Copies are added one by one."""

    def __init__(self, real: Rows, schema: Schema) -> None:
        cells, count = cells_of(real, schema, _CELLS), len(schema.covariates)
        self._schema = schema
        self._kept = [*range(min(count, MOST_COVARIATES)), *range(count, len(cells))]
        self._cells: Sequence[Cells] = [cells[j] for j in self._kept]
        self._starts = np.cumsum([0, *(len(cut.titles) for cut in self._cells)])
        self._real = self._shares(real)
        self._copies, self._sum, self._gaps = 0, np.zeros_like(self._real), np.zeros_like(self._real)

    def add(self, copy: Rows) -> None:
        shares = self._shares(copy)
        self._copies += 1
        self._sum += shares
        self._gaps += np.abs(shares - self._real)

    def tables(self) -> list[TwoWay]:
        spans = [slice(*ends) for ends in pairwise(self._starts)]
        dependence = np.abs(self._real - np.outer(self._real.diagonal(), self._real.diagonal()))
        return [
            TwoWay(
                down=down,
                across=across,
                real=self._real[i, j],
                synthetic=self._sum[i, j] / self._copies,
                distance=float(self._gaps[i, j].sum() / self._copies / 2),
                strength=float(dependence[i, j].sum() / 2),
            )
            for (down, i), (across, j) in combinations(zip(self._cells, spans, strict=True), 2)
        ]

    def _shares(self, rows: Rows) -> Floats:
        size = self._starts[-1]
        total = np.zeros((size, size))
        for block in rows.blocks(_BLOCK_ROWS):
            values, indicators = columns(block, self._schema), np.zeros((size, len(block)))
            for j, cut, start in zip(self._kept, self._cells, self._starts, strict=False):
                indicators[start + cut.codes(values[j]), np.arange(len(block))] = np.sqrt(block.weight)
            total += indicators @ indicators.T
        return total / (rows.weight.sum() or 1)
