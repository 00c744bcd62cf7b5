"""What MST and AIM share: the columns as codes, marginals counted and measured, and the final fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import import_module

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.data.rows import Rows
from causal_aim.mechanisms.preparation import Bins, Scale, settle
from causal_aim.privacy.budget import Budget
from causal_aim.privacy.ledger import Measurement
from causal_aim.releases.marginals import KIND, Attributes, MarginalDesign
from causal_aim.releases.release import Release
from causal_aim.releases.workload import MARGINALS, WorkloadDesign
from causal_aim.synthesis.junction import Clique, Elimination, JunctionTree, cell_count
from causal_aim.synthesis.levels import Levels
from causal_aim.synthesis.pgm import Targets, fit
from causal_aim.tables.table import UNIT, Table, Totals


def choose_attributes(
    table: Table, budget: Budget, bins: Bins, outcome_scale: Scale, outcome_bins: int
) -> Attributes:
    def attributes(design: WorkloadDesign) -> Attributes:
        return Attributes(table.schema, design.binning, design.scale, outcome_bins)

    # Only the last fit uses mbi. If it is installed but does not load, that must show before anything is spent.
    import_module("causal_aim.synthesis.mbi_bridge")
    return attributes(settle(table, budget, bins, outcome_scale, None, attributes))


def _cell_counts(codes: Integers, sizes: Sequence[int], cliques: Sequence[Clique]) -> Integers:
    counts = []
    for clique in cliques:
        cells = codes[clique[0]]
        for attribute in clique[1:]:
            cells = cells * sizes[attribute] + codes[attribute]
        counts.append(np.bincount(cells, minlength=cell_count(sizes, clique)))
    return np.concatenate(counts) * UNIT


@dataclass(eq=False)
class Survey:
    """The marginals measured so far. `exact` is confidential, and leaves only through the budget."""

    table: Table
    budget: Budget
    attributes: Attributes
    merged: bool
    levels: Levels
    measurements: list[Measurement]
    cliques: list[Clique] = field(default_factory=list)
    exact: dict[Clique, Totals] = field(default_factory=dict)

    @classmethod
    def begin(
        cls, table: Table, budget: Budget, attributes: Attributes, share: float, *, merge: bool
    ) -> "Survey":
        """Measure all d one-way marginals. Replacing a row moves two counts of each by 1, so √(2d) in ℓ₂."""
        sizes = attributes.columns.sizes
        singles = [(attribute,) for attribute in range(len(sizes))]
        totals = table.total(
            lambda rows: _cell_counts(attributes.encode(rows).astype(np.int64), sizes, singles)
        )
        one_way = budget.gaussian(MARGINALS, totals, sensitivity=math.sqrt(2 * len(sizes)), share=share)
        levels = Levels.choose(attributes.columns, one_way, table.n, merge=merge)
        return cls(table, budget, attributes, merge, levels, [one_way])

    def count(self, candidates: Sequence[Clique]) -> None:
        """One pass over the rows, for every marginal that may be chosen."""
        attributes, levels, sizes = self.attributes, self.levels, self.levels.sizes

        def counts(rows: Rows) -> Integers:
            return _cell_counts(levels.compress(attributes.encode(rows)), sizes, candidates)

        if candidates:
            totals, start = self.table.total(counts), 0
            for clique in candidates:
                end = start + cell_count(sizes, clique)
                self.exact[clique], start = totals[start:end], end

    def error(self, clique: Clique, modelled: Floats) -> float:
        """The ℓ₁ distance from a public marginal. Replacing a row moves two shares by 1/n, so this by 2/n."""
        return float(np.abs(self.exact[clique].means - self.levels.total * modelled).sum())

    def measure(self, clique: Clique, share: float) -> Measurement:
        """Replacing a row moves two counts by 1, so √2 in ℓ₂."""
        columns = " × ".join(self.attributes.columns.covariates[attribute].name for attribute in clique)
        name = f"marginal {len(self.cliques) + 1}: {columns}"
        measurement = self.budget.gaussian(name, self.exact[clique], sensitivity=math.sqrt(2), share=share)
        self.cliques.append(clique)
        self.measurements.append(measurement)
        return measurement

    @property
    def published(self) -> int:
        """The most numbers that the release holds so far: each noisy cell, and a potential for it."""
        return 2 * sum(len(measurement.values) for measurement in self.measurements)

    @property
    def targets(self) -> Targets:
        return Targets.combine(self.levels.marginals(self.cliques, self.measurements[1:]), self.levels.total)

    def publish(self, method: str, elimination: Elimination, potentials: Floats) -> Release:
        """Fit the model, starting from `potentials`."""
        targets = self.targets
        design = MarginalDesign(
            attributes=self.attributes,
            merged=self.merged,
            cliques=tuple(self.cliques),
            order=elimination.order,
            potentials=fit(JunctionTree(elimination, targets.cliques), targets, potentials),
        )
        return Release(
            schema=self.table.schema,
            n=self.table.n,
            method=method,
            kind=KIND,
            design=design.to_dict(),
            measurements=tuple(self.measurements),
            privacy=self.budget.ledger(),
        )
