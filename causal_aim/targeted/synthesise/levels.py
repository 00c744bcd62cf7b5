"""Each row's cell, from its own chances and a quantile level. The levels are even, so counts are nearly exact."""

import numpy as np
from scipy.special import ndtr

from causal_aim.arrays import Floats, Integers
from causal_aim.targeted.synthesise.entropy import Singles

_STRATUM = 256  # rows with alike chances, which share out the levels between them


def drawn_cells(chances: Singles, scores: Floats, rng: np.random.Generator) -> tuple[Integers, Floats]:
    """And how far through its cell each row lies. Among alike rows, the higher normal `scores` get the later cells."""
    levels = _levels(np.arange(len(chances), dtype=np.float32) @ chances, scores, rng)
    cells, left, singles = (
        np.zeros(len(levels), np.int64),
        levels.astype(np.float32),
        np.zeros(len(levels), np.float32),
    )
    for own in chances[:-1]:
        beyond = left >= own + singles
        cells += beyond
        left -= own * beyond
        singles += ~beyond
    within = left / np.maximum(chances[cells, np.arange(len(cells))], 1e-30)
    return cells, within.clip(0, 1 - 1e-6).astype(np.float64)


def _levels(keys: Singles, scores: Floats, rng: np.random.Generator) -> Floats:
    """A Latin hypercube: even within each stratum of the `keys`, and over all the rows."""
    rows, count = len(keys), max(len(keys) // _STRATUM, 1)
    order = rng.permutation(rows)
    coarse = ((keys - keys.min()) * (2**15 / (float(np.ptp(keys)) + 1e-3))).astype(np.uint16)
    order = order[np.argsort(coarse[order], kind="stable")]
    strata = np.arange(rows) * count // rows
    order = order[np.argsort(strata + ndtr(scores[order]) / 2)]
    sizes, levels = np.bincount(strata), np.empty(rows)
    ranks = np.arange(rows) - (np.cumsum(sizes) - sizes)[strata]
    levels[order] = (ranks + (rng.permutation(count)[strata] + rng.random(rows)) / count) / sizes[strata]
    return levels
