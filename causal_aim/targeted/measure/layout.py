"""Where things are in `rows.x`, once `Models.columns` or `Scorer.columns` has replaced the covariates.

Both begin with a row's length and its cell. The models' go on with the features, and the scorer's with the indices.
"""

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.data.rows import Rows

LENGTH, CELL = 0, 1  # their positions
HEAD = 2  # the number of columns before the features or the indices


def length(rows: Rows) -> Floats:
    """Of each row's features, with 1 for its arm's."""
    return rows.x[LENGTH]


def cell(rows: Rows) -> Integers:
    return rows.x[CELL].astype(np.int64)


def features(rows: Rows, width: int | None = None) -> Floats:
    """Of the models' columns: the first so many features, or else all of them and the arm's."""
    return rows.x[HEAD:][:width]


def indices(rows: Rows) -> Floats:
    """Of the scorer's columns: the regressions' indices, and whatever follows them."""
    return rows.x[HEAD:]
