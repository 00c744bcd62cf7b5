"""The paper's estimate of the bias that a workload leaves, for its bias-aware interval."""

from collections.abc import Sequence

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.binning import Codes


def score_moments(codes: Codes, sizes: Sequence[int], scores: Floats) -> Floats:
    """The mean of ψ(W) · b(X) over the rows, for a dictionary b that is richer than the one-hot features.

    It has every level's indicator, and the product of each two neighbouring covariates' standardised codes.
    Each entry of b has mean 0 and variance 1 on these rows, so where the scores are centred makes no
    difference.
    """
    rows = len(scores)
    centred = (scores - scores.mean()) / rows
    moments, previous = [np.empty(0)], None
    for column, size in zip(codes, sizes, strict=True):
        levels = column.astype(np.intp)
        shares = np.bincount(levels, minlength=size) / rows
        moments.append(_over_root(np.bincount(levels, centred, minlength=size), shares * (1 - shares)))
        offsets = np.arange(size) - shares @ np.arange(size)
        current = offsets[levels]
        if previous is not None:
            product = current * previous
            variance = product @ product / rows - product.mean() ** 2
            moments.append(_over_root(np.array([product @ centred]), np.array([variance])))
        previous = current
    return np.concatenate(moments)


def _over_root(values: np.ndarray, variances: Floats) -> Floats:
    """A constant entry of the dictionary shows nothing."""
    return np.where(variances > 1e-12, values / np.sqrt(np.maximum(variances, 1e-12)), 0.0)
