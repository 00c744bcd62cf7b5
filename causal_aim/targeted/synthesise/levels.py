"""Each row's cell, from its own chances and a quantile level. The levels are even, so counts are nearly exact."""

from functools import lru_cache

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.compiled import ordered_kernel
from causal_aim.targeted.synthesise.entropy import Singles

_STRATUM = 256  # rows with alike chances, which share out the levels between them
_JITTER = 0.01  # of a cell: it parts alike rows at random, faster than a shuffle would
_APART = 64.0  # further than any two normal scores


def drawn_cells(chances: Singles, scores: Floats, rng: np.random.Generator) -> tuple[Integers, Floats]:
    """And how far through its cell each row lies. Among alike rows, the higher `scores` get the later cells."""
    levels = _levels(np.arange(len(chances), dtype=np.float32) @ chances, scores, rng)
    cells, within = np.zeros(len(levels), np.int64), levels.astype(np.float32)
    _walk(np.ascontiguousarray(chances), cells, within)
    return cells, within.clip(0, 1 - 1e-6).astype(np.float64)


@ordered_kernel
def _walk(chances: Singles, cells: Integers, left: Singles) -> None:
    """Each row passes cells while its level lasts. What is `left` of it becomes a part of the cell where it stops."""
    for k in range(len(chances) - 1):
        for i in range(len(cells)):
            beyond = (cells[i] == k) & (left[i] >= chances[k, i])
            left[i] -= chances[k, i] * np.float32(beyond)
            cells[i] += beyond
    for i in range(len(cells)):
        left[i] /= max(chances[cells[i], i], np.float32(1e-30))


def _levels(keys: Singles, scores: Floats, rng: np.random.Generator) -> Floats:
    """A Latin hypercube: even within each stratum of the `keys`, and over all the rows."""
    rows, count = len(keys), max(len(keys) // _STRATUM, 1)
    keys = keys + _JITTER * rng.random(rows, np.float32)
    coarse = ((keys - keys.min()) * (2**15 / (float(np.ptp(keys)) + _JITTER))).astype(np.uint16)
    order = np.argsort(coarse, kind="stable")
    strata, ranks, sizes = _strata(rows, count)
    order = order[np.argsort(strata * _APART + scores[order])]
    levels = np.empty(rows)
    levels[order] = (ranks + (rng.permutation(count)[strata] + rng.random(rows)) / count) / sizes
    return levels


@lru_cache(maxsize=4)
def _strata(rows: int, count: int) -> tuple[Integers, Floats, Floats]:
    """Each place's stratum, its rank there, and the stratum's size."""
    strata = np.arange(rows) * count // rows
    sizes = np.bincount(strata).astype(np.float64)
    return strata, np.arange(rows) - (np.cumsum(sizes) - sizes)[strata], sizes[strata]
