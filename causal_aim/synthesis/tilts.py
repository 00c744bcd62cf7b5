"""Draws from each row's own chances."""

import numpy as np

from causal_aim.arrays import Floats, Integers


def draw_cells(chances: Floats, rng: np.random.Generator) -> Integers:
    """A cell for each row, by systematic sampling of one cell after another, so that each gets about its share."""
    cells, left = np.full(chances.shape[1], len(chances) - 1), rng.permutation(chances.shape[1])
    beyond = np.cumsum(chances[::-1], axis=0)[::-1]
    for cell in range(len(chances) - 1):
        reached = np.floor(np.cumsum(chances[cell, left] / (beyond[cell, left] + 1e-300)) + rng.random())
        taken = np.diff(reached, prepend=0) > 0
        cells[left[taken]], left = cell, left[~taken]
    return cells
