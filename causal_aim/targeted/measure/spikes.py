"""The few rows beside a value that nearly all rows have. It is post-processing.

Their number can be clear while the noise hides every cell that they are in, and the spike's width says nothing of how
far they extend.
"""

import math

import numpy as np
from scipy.special import softmax

from causal_aim.arrays import Floats

_CLEAR_SDS = 3.0  # the rows beside a spike stand out of the noise by so many standard deviations
# Of an exponential tail, as parts of the distance to the bound.
_TAIL_SCALES = np.geomspace(1 / 256, 1, 33)[:, None]


def spike_among(cuts: Floats, masses: Floats, whole: bool) -> int | None:
    """The cell that is one value and holds most of the rows, if there is one."""
    cell = int(masses.argmax())
    narrow = cuts[cell + 1] - cuts[cell] <= (1 if whole else 4 * np.spacing(abs(cuts[cell])))
    return cell if narrow and masses[cell] > 1 / 2 else None


def with_lost_tails(masses: Floats, cuts: Floats, whole: bool, mean: Floats, covariance: Floats) -> Floats:
    """A side of a spike where the `masses` lack half of the rows that are clearly there gets an exponential tail.

    `mean` and `covariance` are the cells' posterior, which may be negative.
    """
    if (spike := spike_among(cuts, masses, whole)) is None:
        return masses
    mended = masses.copy()
    for cells, ends in (
        (np.arange(spike + 1, len(masses)), cuts[spike + 1 :]),
        (np.arange(spike)[::-1], cuts[spike::-1]),
    ):
        total, block = float(mean[cells].sum()), covariance[np.ix_(cells, cells)]
        if max(_CLEAR_SDS * math.sqrt(max(block.sum(), 0)), 2 * masses[cells].sum()) < total < 1 / 4:
            shapes = -np.diff(np.exp(-(ends - ends[0]) / (ends[-1] - ends[0]) / _TAIL_SCALES))
            shapes *= total / shapes.sum(axis=1, keepdims=True)
            gaps = shapes - mean[cells]
            misfits = np.sum(gaps @ np.linalg.pinv(block, hermitian=True, rcond=1e-6) * gaps, axis=1)
            mended[cells] = softmax(-misfits / 2) @ shapes
    mended[spike] += np.sum(masses - mended)
    return mended
