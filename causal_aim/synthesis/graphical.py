"""Synthetic rows from a release of noisy marginals."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Copy, Rows
from causal_aim.errors import InputError
from causal_aim.releases.marginals import MAX_CELLS, MarginalDesign
from causal_aim.releases.release import Release
from causal_aim.synthesis.junction import Elimination, JunctionTree, cell_count
from causal_aim.synthesis.levels import Levels
from causal_aim.synthesis.pgm import Targets, refit

_REFIT_STEPS = 100
_CELLS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class GraphicalModel:
    design: MarginalDesign
    levels: Levels
    targets: Targets
    elimination: Elimination

    @classmethod
    def read(cls, release: Release) -> "GraphicalModel":
        """Check that the design and the measurements fit together, before any table is built."""
        design = MarginalDesign.from_dict(release.design, release.schema)
        columns, measurements = design.attributes.columns, release.measurements
        if len(measurements) != 1 + len(design.cliques) or len(measurements[0].values) != sum(columns.sizes):
            raise InputError(
                "the release is damaged: its measurements are not those that its design describes"
            )
        if not all(1e-30 < m.scale < 1e12 and np.all(np.abs(m.values) < 1e15) for m in measurements):
            raise InputError("the release is damaged: a marginal or its noise scale is out of all range")
        levels = Levels.choose(columns, measurements[0], release.n, merge=design.merged)
        for clique, measurement in zip(design.cliques, measurements[1:], strict=True):
            release.measurement(measurement.name, cell_count(levels.sizes, clique))
        targets = Targets.combine(levels.marginals(design.cliques, measurements[1:]), levels.total)
        elimination = Elimination.in_order(levels.sizes, design.cliques, design.order)
        if elimination.cells > MAX_CELLS or elimination.cells * len(targets.cliques) > 1000 * MAX_CELLS:
            raise InputError(f"the release's model is larger than the {MAX_CELLS:,} cells that can be read")
        if len(design.potentials) != len(targets.values):
            raise InputError("the release is damaged: its potentials do not match its marginals")
        return cls(design, levels, targets, elimination)

    @cached_property
    def tree(self) -> JunctionTree:
        return JunctionTree(self.elimination, self.targets.cliques)

    def sample(self, rows: int, rng: np.random.Generator, potentials: Floats | None = None) -> Rows:
        """Rows from the fitted model, or from other potentials."""
        levels = self.tree.sample(self.design.potentials if potentials is None else potentials, rows, rng)
        return self.design.attributes.decode(self.levels.expand(levels, rng), rng)

    def copies(self, copies: int, rng: np.random.Generator) -> Iterator[Copy]:
        """Each from a model refitted to its own draw of the true marginals, given the noisy ones."""
        batch = max(1, min(20, _CELLS_AT_ONCE // self.elimination.cells))
        for start in range(0, copies, batch):
            draws = self.targets.redraw(min(batch, copies - start), rng)
            refitted = refit(self.tree, draws, self.targets.precisions, self.design.potentials, _REFIT_STEPS)
            for potentials in refitted.T:
                yield partial(self.sample, potentials=potentials)
