"""One-way marginals, found by zooming in: a holder's bounds may be far wider than the data."""

import math

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.binning import Binning
from causal_aim.data.rows import Rows, WeightedRows
from causal_aim.methods.targeted.additive import Layout, tally
from causal_aim.methods.targeted.marginals import Marginals, columns_of
from causal_aim.methods.targeted.measure.distribution import Distribution, onto_simplex
from causal_aim.methods.targeted.measure.plan import Plan
from causal_aim.privacy.budget import Budget
from causal_aim.schema.columns import Numeric
from causal_aim.tables.table import Table, ticks

# A missing level is kept if it stands this many standard deviations above 0: by chance, 3 in 100,000 do.
_CLEARLY_MISSING = 4.0


def measure_marginals(
    table: Table, sample: Table, budget: Budget, plan: Plan, window: tuple[float, float], present: float
) -> tuple[Marginals, list[Floats]]:
    """With each share's error. The last histograms are of the whole table, and those before them of its `sample`."""
    columns = columns_of(table.schema, window)
    numbers = {j: Distribution(column) for j, column in enumerate(columns) if isinstance(column, Numeric)}
    # Precision-weighted sums of each label's share, and of the missing share.
    sums, precisions = [np.zeros(1) for _ in columns], np.zeros(len(columns))
    missing = np.zeros(len(columns))
    for zoom in range(1, plan.zooms + 1):
        edges: list[list[float]] = [
            numbers[j].edges(plan.bins).tolist() if j in numbers else [] for j in range(len(columns))
        ]
        binning = Binning.from_edges(columns, edges)
        source = table if zoom == plan.zooms else sample
        histograms, sds = _measure(
            source, budget, f"histograms {zoom}", plan.marginal_share / plan.zooms, binning
        )
        for j, (seen, sd) in enumerate(zip(histograms, sds / present, strict=True)):
            sums[j] = sums[j] + (seen[-1:] if j in numbers else seen) / present / sd**2
            precisions[j] += sd**-2
            if not columns[j].complete:
                clearly = sums[j][-1] > _CLEARLY_MISSING * math.sqrt(precisions[j])
                missing[j] = min(sums[j][-1] / precisions[j], 0.999) * clearly
            if j in numbers:
                known = 1 - missing[j]
                numbers[j].update(binning.edges[j], seen[: binning.levels[j]] / present / known, sd / known)

    edges = [numbers[j].fine_edges(plan.cells).tolist() if j in numbers else [] for j in range(len(columns))]
    binning = Binning.from_edges(columns, edges)
    # Interpolated shares miss values that heap. A large table's search sees what that leaves in the features, and the
    # fit then diverges along shapes that the public population has all but no rows in.
    if plan.large and numbers:
        name = f"histograms {plan.zooms + 1}"
        histograms, sds = _measure(table, budget, name, plan.marginal_share / 2, binning)
        for j, number in numbers.items():
            part = present * (1 - missing[j])
            number.update(binning.edges[j], histograms[j][: binning.levels[j]] / part, sds[j] / part)
    masses, errors = [], []
    for j, column in enumerate(columns):
        if j in numbers:
            shares = numbers[j].masses(binning.edges[j])
        else:
            shares = sums[j][: binning.levels[j]] / precisions[j] / (1 - missing[j])
            # A label that the noise hides may still be there, and a model could not fit one that had no mass.
            shares = np.maximum(onto_simplex(shares), precisions[j] ** -0.5 * min(2 / len(shares), 1) ** 2)
        shares = shares / shares.sum()
        masses.append(shares if column.complete else np.append(shares * (1 - missing[j]), missing[j]))
        # A number's cells share the noise of the bin that they are in.
        noise = precisions[j] ** -0.5
        in_bins = noise * np.sqrt(np.minimum(masses[j] * plan.bins, 1))
        errors.append(in_bins if j in numbers else np.minimum(noise, masses[j] / 2))
    return Marginals(binning, masses), errors


def _measure(
    table: Table, budget: Budget, name: str, share: float, binning: Binning
) -> tuple[list[Floats], Floats]:
    """Each column's histogram, and the noise on each column's cells.

    A column of K cells is counted with weight ∛K, which minimises the total error over all the cells.
    """
    layout, count = Layout(binning), len(table.schema.covariates)
    # The outcome is binned apart, since putting it beside the covariates would copy every block.
    parts = [
        Binning(binning.covariates[part], binning.edges[part]) for part in (slice(count), slice(count, None))
    ]
    weights = np.round(np.cbrt(np.minimum(binning.sizes, 30)) * 16) / 16
    cell_ticks = ticks(np.repeat(weights, binning.sizes))

    def histograms(rows: Rows) -> Floats:
        codes = [
            part.encode(x[: len(part.edges)]) for part, x in zip(parts, (rows.x, rows.y[None]), strict=True)
        ]
        positions = layout.positions_of(np.vstack(codes))
        counts = rows.weights if isinstance(rows, WeightedRows) else np.ones(len(rows))
        return cell_ticks * tally(positions, counts[None], layout.size)[0, :-1]

    # In each column's histogram a row leaves one cell and enters another.
    sensitivity = math.sqrt(2 * weights @ weights)
    measurement = budget.gaussian(name, table.total(histograms), sensitivity=sensitivity, share=share)
    return [measurement.values[layout.span(j)] / w for j, w in enumerate(weights)], measurement.sd / weights
