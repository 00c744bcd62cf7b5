"""An outcome whose distribution in each arm is set outright. Its rows keep their order, and so their links."""

from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.data.binning import Binning
from causal_aim.targeted.synthesise.entropy import Singles
from causal_aim.targeted.synthesise.levels import drawn_cells
from causal_aim.targeted.synthesise.targets import Target

_HIGHEST = 1 - 1e-9  # of a row's level, so that rounding takes none into an empty cell


@dataclass(frozen=True, eq=False)
class ArmShares:
    """Each arm's `masses` in one column's cells, were a target's whole population in that arm."""

    binning: Binning
    masses: Floats
    among: Target


@dataclass(frozen=True, eq=False)
class Matched:
    """`unmatched` are the shares of the outcome's groups, in the same rows: (arms, groups)."""

    wanted: ArmShares
    unmatched: Floats

    def draw(self, chances: Singles, scores: Floats, arm: Integers, rng: np.random.Generator) -> Floats:
        """Each row's value is the same quantile of the `wanted` shares that it would be of the unmatched ones."""
        groups, within = drawn_cells(chances, scores, rng)
        starts = np.cumsum(self.unmatched, axis=1) - self.unmatched
        levels = starts[arm, groups] + within * self.unmatched[arm, groups]
        levels = (levels / self.unmatched.sum(axis=1)[arm]).clip(0, _HIGHEST)
        cells = np.zeros(len(arm), np.int64)
        for k, heights in enumerate(np.cumsum(self.wanted.masses, axis=1)):
            cells[arm == k] = np.searchsorted(heights / heights[-1], levels[arm == k], "right")
        return self.wanted.binning.decode(cells[None], rng)[0]
