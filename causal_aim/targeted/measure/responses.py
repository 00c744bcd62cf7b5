"""A response's centre, scale and tail, from its histograms."""

import math
from collections.abc import Callable

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure.marginals import Column
from causal_aim.targeted.questions.regressions import Mean

_QUANTILES = 4000  # that stand for an outcome's distribution
# The rows beside a spike that noise may hide, or draw towards it, in standard deviations of a share's noise.
_HIDDEN_SDS = 3.5


def response_of(value: Callable[[Rows], Floats], bounds: tuple[float, float], column: Column) -> Mean:
    """A window must never close on a spike, so it takes in most of the other rows.

    Those that noise hides may be at a bound.
    """
    if column.distribution:
        values, spike = column.distribution.values(_QUANTILES), column.distribution.spike
    else:
        values = 1.0 * (np.arange(_QUANTILES) + 0.5 > column.shares[0] * _QUANTILES)
        spike = float(column.shares.argmax())
    tail = min(1.5 * column.noise, 0.05)
    width, window = bounds[1] - bounds[0], 0.0
    sd = float((values.clip(*np.quantile(values, [tail, 1 - tail])) if spike is None else values).std())
    bulk = math.sqrt(math.pi / 2) * float(np.abs(values - np.median(values)).mean())
    if spike is not None:
        gaps, furthest = np.abs(values - spike), max(bounds[1] - spike, spike - bounds[0])
        hidden = np.full(int(np.clip(_HIDDEN_SDS * column.noise * _QUANTILES, 1, _QUANTILES / 10)), furthest)
        others = np.r_[gaps[gaps > 1e-6 * furthest], hidden]
        window = float(np.quantile(others, 0.75))
        sd = max(sd, window * min(len(others) / _QUANTILES, 1 / 2) ** 0.5 / 2)
    return Mean(
        value=value,
        centre=float(values.mean()),
        sd=max(sd, 1e-17 * width),
        excess=math.sqrt(max(sd**2 - bulk**2, 0)) * (column.distribution is not None and window < 3 * sd),
        least_window=window,
        bounds=bounds,
    )
