"""Bins and an outcome scale from private quantiles: the exponential mechanism on a public grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.data.binning import Binning
from causal_aim.data.rows import Rows
from causal_aim.data.scale import OutcomeScale
from causal_aim.errors import require_count, require_number
from causal_aim.privacy.budget import Budget
from causal_aim.schema.columns import Covariate, Numeric
from causal_aim.tables.table import UNIT, Table

GRID_CELLS = 512


@dataclass(frozen=True)
class _Grid:
    """Cells of equal width from `low`. The walls between them are the candidate quantiles."""

    low: float
    width: float
    cells: int

    @classmethod
    def over(cls, bounds: tuple[float, float], integer: bool) -> "_Grid":
        if not integer:
            return cls(bounds[0], (bounds[1] - bounds[0]) / GRID_CELLS, GRID_CELLS)
        low = math.ceil(bounds[0])
        values = max(math.floor(bounds[1]) - low + 1, 1)
        width = math.ceil(values / GRID_CELLS)
        return cls(float(low), float(width), math.ceil(values / width))

    @property
    def walls(self) -> Floats:
        return self.low + self.width * np.arange(1, self.cells)

    def count(self, values: Floats) -> Integers:
        """Each cell's rows, in ticks. A missing value is in no cell."""
        cells = np.clip((values - self.low) / self.width, 0, self.cells - 1)
        return (
            np.bincount(np.nan_to_num(cells, nan=self.cells).astype(np.intp), minlength=self.cells + 1)[:-1]
            * UNIT
        )


def private_binning(table: Table, budget: Budget, *, bins: int = 5, share: float = 0.1) -> Binning:
    """The schema's edges where it has them, and private quantiles elsewhere.

    `share` of the budget is spent if any covariate needs quantiles, and nothing otherwise.
    """
    share = require_number("the share of the budget for bin edges", share, above=0, below=1)
    covariates = table.schema.covariates
    edges, grids = _edges_or_grids(covariates, bins)

    def histograms(rows: Rows) -> Integers:
        return np.concatenate([grid.count(rows.x[j]) for j, grid in grids.items()])

    if grids:
        ends = np.cumsum([grid.cells for grid in grids.values()])
        masses = np.split(table.total(histograms).means, ends[:-1])
        levels = [k / bins for k in range(1, bins)]
        for (j, grid), mass in zip(grids.items(), masses, strict=True):
            edges[j] = _select(covariates[j].name, grid, mass, levels, table.n, budget, share / len(grids))
    return Binning.from_edges(covariates, edges)


def finest_binning(covariates: Sequence[Covariate], bins: int) -> Binning:
    """As many bins as `private_binning` can give, which it does when no two quantiles tie."""
    edges, grids = _edges_or_grids(covariates, bins)
    for j, grid in grids.items():
        walls = np.unique(grid.walls[grid.walls > grid.low])
        edges[j] = walls[: bins - 1].tolist()
    return Binning.from_edges(covariates, edges)


def cut_at_quantiles(covariates: Sequence[Covariate], bins: int) -> list[str]:
    return [covariates[j].name for j in _edges_or_grids(covariates, bins)[1]]


def private_outcome_scale(table: Table, budget: Budget, *, share: float = 0.05) -> OutcomeScale:
    """A scale that clips at about the 5% and 95% quantiles, each moved out by the distance between them."""
    outcome = table.schema.outcome
    grid = _Grid.over(outcome.bounds, outcome.integer)
    if outcome.binary or grid.cells < 3:
        return OutcomeScale.from_bounds(outcome)
    mass = table.total(lambda rows: grid.count(rows.y)).means
    low, high = sorted(_select(outcome.column, grid, mass, (0.05, 0.95), table.n, budget, share))
    margin = max(high - low, grid.width, 2 * math.ulp(high))  # a narrower one would be lost in rounding
    low, high = max(low - margin, outcome.bounds[0]), min(high + margin, outcome.bounds[1])
    return OutcomeScale(centre=(low + high) / 2, spread=(high - low) / 2, low=-1.0, high=1.0)


def _edges_or_grids(
    covariates: Sequence[Covariate], bins: int
) -> tuple[list[Sequence[float]], dict[int, _Grid]]:
    """Each covariate's public edges, and the grids of those that need quantiles instead."""
    bins = require_count("bins", bins, least=2, most=100)
    edges: list[Sequence[float]] = [()] * len(covariates)
    grids = {}
    for j, covariate in enumerate(covariates):
        if isinstance(covariate, Numeric):
            grid = _Grid.over(covariate.bounds, covariate.integer)
            if covariate.edges is not None:
                edges[j] = covariate.edges
            elif covariate.integer and grid.cells <= bins:
                edges[j] = grid.walls.tolist()
            else:
                grids[j] = grid
    return edges, grids


def _select(
    name: str, grid: _Grid, mass: Floats, levels: Sequence[float], n: int, budget: Budget, share: float
) -> list[float]:
    # A row adds 1 − α, −α or (if its value is missing) 0 to n · (below − α · known). These lie within 1 of
    # each other, so replacing a row moves each utility by at most 1/n.
    below, known = np.cumsum(mass)[:-1], mass.sum()
    choices = [
        budget.select(
            f"{level:.0%} quantile of {name}",
            -np.abs(below - level * known),
            sensitivity=1 / n,
            share=share / len(levels),
        )
        for level in levels
    ]
    return grid.walls[choices].tolist()
