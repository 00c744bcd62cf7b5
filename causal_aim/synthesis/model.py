"""The distributions that one-hot calibration yields, and ancestral sampling from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from causal_aim.arrays import Bools, Floats, Integers
from causal_aim.compiled import kernel
from causal_aim.data.binning import Codes


@dataclass(frozen=True, eq=False)
class CodedRows:
    """Synthetic rows: `codes[j]` is the bin of the model's covariate j, and `y` is standardised.

    `x` holds the covariates' values, if the model drew them and not just their bins.
    """

    codes: Codes
    t: Bools
    y: Floats
    x: Floats | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class ProductModel:
    """A distribution under which the covariates are independent given treatment and outcome.

    `cells[t, g]` is the chance of arm t and outcome `grid[g]`. `conditionals[t, i, g]` is the chance of level
    i in that cell, the levels of all covariates standing side by side, `sizes[j]` of them for covariate j.
    """

    sizes: tuple[int, ...]
    grid: Floats
    cells: Floats
    conditionals: Floats

    @classmethod
    def independent(cls, marginals: Sequence[Floats], grid: Floats, cells: Floats) -> "ProductModel":
        """Covariates that depend on nothing."""
        levels = np.concatenate([np.empty(0), *marginals])
        conditionals = np.broadcast_to(levels[:, None], (2, len(levels), len(grid)))
        return cls(sizes=tuple(map(len, marginals)), grid=grid, cells=cells, conditionals=conditionals)

    @property
    def starts(self) -> Integers:
        return np.array([0, *accumulate(self.sizes)])

    @property
    def moments(self) -> Floats:
        """The causal workload's answers, as (power of y, arm, level)."""
        weights = np.array([self.cells, self.cells * self.grid])
        return (self.conditionals @ weights.transpose(1, 2, 0)).transpose(2, 0, 1)

    @property
    def marginals(self) -> list[Floats]:
        return np.split(self.moments[0].sum(axis=0), self.starts[1:])[:-1]

    def sample(self, batches: Sequence[int], rng: np.random.Generator) -> CodedRows:
        """Independent batches of rows, one after another, each sorted by arm and outcome."""
        # NumPy's multinomial takes another path once a cell has over half of the chance that is left, so equal
        # cells must be equal to the last bit, whichever way a BLAS rounded them.
        # It also draws no random number for a cell without a chance, so none is rounded to 0.
        ticks = np.maximum(np.rint(self.cells * 2.0**40), self.cells > 0).ravel()
        counts = rng.multinomial(batches, ticks / ticks.sum()).ravel()
        runs = counts.nonzero()[0]
        arms, points = np.divmod(runs % self.cells.size, len(self.grid))
        counts, rows = counts[runs], sum(batches)
        chances = np.ascontiguousarray(self.conditionals[arms, :, points])
        codes = np.zeros((len(self.sizes), rows), dtype=np.uint16)
        seeds = rng.integers(2**64, size=len(codes), dtype=np.uint64)
        words = np.empty((rows + 1) // 2, dtype=np.uint64)
        _draw(seeds, words, words.view(np.uint32), chances, self.starts, counts, codes)
        return CodedRows(codes, (arms == 1).repeat(counts), self.grid[points].repeat(counts))


# SplitMix64 (Steele, Lea and Flood, 2014). Its outputs depend on a counter and not on each other, so they can
# be made many at a time. Sampling is post-processing: privacy does not rest on this generator.
_STRIDE, _MIX, _REMIX = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
_27, _30, _31 = map(np.uint64, (27, 30, 31))


@kernel
def _draw(
    seeds: NDArray[np.uint64],
    words: NDArray[np.uint64],
    uniforms: NDArray[np.uint32],
    chances: Floats,
    starts: Integers,
    counts: Integers,
    codes: Codes,
) -> None:
    """A row's code is the number of its cell's cumulative chances that its 32-bit uniform exceeds."""
    for j in range(codes.shape[0]):
        seed = seeds[j]
        for i in range(words.shape[0]):
            z = seed + np.uint64(i) * _STRIDE
            z = (z ^ (z >> _30)) * _MIX
            z = (z ^ (z >> _27)) * _REMIX
            words[i] = z ^ (z >> _31)
        last = 0
        for run in range(chances.shape[0]):
            first, last = last, last + counts[run]
            draws, out, below = uniforms[first:last], codes[j, first:last], 0.0
            for level in range(starts[j], starts[j + 1] - 1):
                below += chances[run, level]
                threshold = np.uint32(below * 4294967295.0 + 0.5)
                for i in range(draws.shape[0]):
                    out[i] += draws[i] > threshold
