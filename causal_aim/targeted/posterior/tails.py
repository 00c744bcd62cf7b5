"""A number's tails, which hold too few rows to count and may hold most of its variance."""

import numpy as np
from scipy.special import exprel, softmax

from causal_aim.arrays import Bools, Floats
from causal_aim.data.binning import as_cells
from causal_aim.schema.columns import Numeric

_TAILS = (0.002, 0.1)  # of the rows: four times the error in a quantile's level, within these limits
# A normal tail has a shape of about −0.1 at such levels, an exponential one 0, and a lognormal one about 0.3.
_SHAPES, _SHAPE_PRIOR = np.linspace(-0.45, 0.75, 13)[:, None, None], (0.1, 0.25)
_SCALES, _SCALE_PRIOR = np.geomspace(1 / 3, 3, 41)[:, None], 0.5
_WIDE = 4  # times the median cell
_EDGES = 3  # their errors are shared, so any more count for so many
# The error that an end's shares have in common: in errors, and in logs at most.
_TOGETHER, _MOST_SPREAD = (0.8, 0.8)
# So many rows' distances vary, in logs, by so many errors, up to this.
_OUTER, _STRETCH, _MOST_STRETCH = (0.18, 12, 0.6)
_RECTIFIED = (
    0.7  # noise in a wide, empty bin can only add rows. So a draw falls by this times its variance, in logs
)
_SPIKE = 0.03  # of the rows, at one value
# In errors, the rows that noise may hide; and their mean, to the bound.
_HIDDEN, _HIDDEN_SCALES = (4, (1 / 100, 1 / 2))
_DEPTHS = 0.6 ** np.arange(13)


def with_tails(
    column: Numeric, ends: Floats, masses: Floats, error: float, rng: np.random.Generator, noise: float = 1
) -> tuple[tuple[float, ...], Floats]:
    """New edges and shares, in which each end follows a generalised Pareto distribution, up to the bounds.

    `error` is that of the share of the rows beyond a point. An end that is one value stays as it is. Each end's
    mass then varies by `noise` times that error.
    """
    places, levels = ends, np.r_[0, np.cumsum(masses)]
    for bound in (ends[-1], -ends[0]):
        places, levels = _with_upper_tail(places, levels, error, column.integer, rng)
        places, levels = _with_hidden_rows(places, levels, noise * error, bound, column.integer, rng)
        places, levels = _varied(places, levels, noise * error, column.integer, rng.standard_normal())
        places, levels = -places[::-1], 1 - levels[::-1]
    return as_cells(column, np.clip(places, ends[0], ends[-1]), levels)


def _with_hidden_rows(
    places: Floats, levels: Floats, error: float, bound: float, whole: bool, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Beside a value that most rows have, noise can hide all the others, and how far out they lie."""
    masses = np.diff(levels)
    start, above = places[spike := masses.argmax() + 1], 1 - levels[masses.argmax() + 1]
    if not (
        masses.max() > 1 / 2
        and _points(places, whole)[spike - 1]
        and above < _HIDDEN * error
        and bound - start > 1e-200  # or a part of the gap could round to 0
    ):
        return places, levels
    scale = (bound - start) * np.exp(rng.uniform(*np.log(_HIDDEN_SCALES)))
    others = np.union1d(places[spike:], np.minimum(start - scale * np.log(_DEPTHS), bound))
    beyond = 1 - np.interp(others, places[spike:], levels[spike:])
    beyond += min(error * rng.exponential(), 1 / 8) * np.exp((start - others) / scale)
    return np.r_[places[:spike], others], np.r_[levels[:spike], 1 - beyond[:-1], 1]


def _varied(
    places: Floats, levels: Floats, error: float, whole: bool, normal: float
) -> tuple[Floats, Floats]:
    """The upper end comes from a few wide bins. So its shares err together, and so do its places, but for spikes."""

    def factors(spreads: Floats | float) -> Floats:
        return np.exp(spreads * normal - _RECTIFIED * np.square(spreads))

    beyond, spikes = np.maximum(1 - levels, 1e-300), _points(places, whole) & (np.diff(levels) > _SPIKE)
    spreads = np.minimum(_TOGETHER * error / beyond, _MOST_SPREAD) * np.clip(2 - 4 * beyond, 0, 1)
    start = places[1:][spikes].max(initial=places[np.searchsorted(levels, 1 - _OUTER)])
    stretch = factors(min(_STRETCH * error, _MOST_STRETCH)) - 1
    return places + np.maximum(places - start, 0) * stretch, 1 - np.minimum.accumulate(
        beyond * factors(spreads)
    )


def _points(places: Floats, whole: bool) -> Bools:
    """Which cells are one value."""
    return np.diff(places) <= (1 if whole else 1e-9 * np.ptp(places))


def _with_upper_tail(
    places: Floats, levels: Floats, error: float, whole: bool, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Its shape and scale are drawn from their posterior, given the shares beyond each edge past twice the tail.

    No row short of that point moves, and none of a value that most rows have.
    """
    masses, widths, point = np.diff(levels), np.diff(places), 1 if whole else 1e-9 * np.ptp(places)
    tail = float(np.clip(4 * error, *_TAILS))
    if widths[-1] > _WIDE * max(np.median(widths), point):  # such a cell says nothing of where its rows lie
        tail = max(tail, min(masses[-1], 1 / 4))
    if masses[commonest := masses.argmax()] > 1 / 2 and widths[commonest] <= point:
        tail = min(tail, (1 - levels[commonest + 1]) / 2)
    first, *others = np.interp(1 - tail * np.array([2, 1, 1 / 2, 1 / 4]), levels, places)
    gaps = np.array(others) - first
    if tail < 1e-9 or np.diff(gaps, prepend=0).min() <= 1e-9 * np.ptp(places) or gaps[-1] < whole:
        return places, levels
    scales, counted = _SCALES * gaps[0] / np.log(2), (first < places) & (places < places[-1])
    expected = (
        2 * tail * np.maximum(1 + _SHAPES * (places[counted] - first) / scales, 1e-30) ** (-1 / _SHAPES)
    )
    # No tail is exactly of this family, so a share is never known to within less than a tenth.
    beyond = 1 - levels[counted]
    misses = np.sum((expected - beyond) ** 2 / (error**2 + (beyond / 10) ** 2 + 1e-12), axis=2)
    misses *= min(_EDGES / max(len(beyond), 1), 1)
    priors = ((_SHAPES[:, 0] - _SHAPE_PRIOR[0]) / _SHAPE_PRIOR[1]) ** 2 + (
        np.log(_SCALES.T) / _SCALE_PRIOR
    ) ** 2
    chances = softmax(-(misses + priors) / 2)
    i, k = np.unravel_index(rng.choice(chances.size, p=chances.ravel()), chances.shape)
    logs = -np.log(_DEPTHS / 2)
    drawn, kept = first + scales[k] * logs * exprel(_SHAPES[i, 0] * logs), 1 - tail * _DEPTHS
    body = (levels < kept[0]) & (places < drawn[0])
    places, levels = places[body], levels[body]
    # A wide cell would otherwise be spread up to the first point that was drawn.
    if places[-1] < first:
        places, levels = np.r_[places, first], np.r_[levels, 1 - 2 * tail]
    return np.r_[places, drawn], np.r_[levels, kept[:-1], 1]
