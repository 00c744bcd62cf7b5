"""A number's tails, which hold too few rows to count and may hold most of its variance."""

import numpy as np
from scipy.special import exprel, softmax

from causal_aim.arrays import Floats
from causal_aim.data.binning import Binning
from causal_aim.methods.targeted.marginals import spike_among, walls
from causal_aim.schema.columns import Numeric

_TAILS = (0.002, 0.1)  # of the rows: four times the noise in a quantile's level, within these limits
# A normal tail has a shape of about −0.1 at such levels, an exponential one 0, and a lognormal one about 0.3.
_SHAPES, _SHAPE_PRIOR = np.linspace(-0.45, 0.75, 13)[:, None, None], (0.1, 0.25)
_SCALES = np.geomspace(1 / 3, 3, 41)[:, None]
_DEPTHS = 0.6 ** np.arange(13)


def with_tails(
    column: Numeric, cuts: Floats, masses: Floats, noise: float, rng: np.random.Generator
) -> tuple[tuple[float, ...], Floats]:
    """New edges and shares, in which each end follows a generalised Pareto distribution, up to the bounds.

    `noise` is the error in the share of the rows beyond a point. An end that is one value stays as it is.
    """
    (low, high), levels = walls(column), np.r_[0, np.cumsum(masses)]
    if masses.max() > 1 - noise / 2:  # all but constant, and the noise hides the rest
        levels = (1 - noise) * levels + noise * np.linspace(0, 1, len(levels))
    # The cuts may end before the bounds do, and the rows beyond them are then in the last cell.
    piled = max(masses[0] * (cuts[0] > low), masses[-1] * (cuts[-1] < high))
    tail, places = float(np.clip(4 * max(noise, piled), *_TAILS)), cuts
    for _ in ("upper end", "lower end"):
        places, levels = _with_upper_tail(places, levels, tail, noise, column.integer, rng)
        places, levels = -places[::-1], 1 - levels[::-1]
    places = np.clip(places, low, high)
    (edges,) = Binning.from_edges([column], [places.tolist()]).edges
    after = np.clip(np.searchsorted(places, edges), 1, len(places) - 1)
    # Not np.interp, whose slope overflows in a cell that is one float wide.
    part = (edges - places[after - 1]) / np.maximum(np.diff(places)[after - 1], 5e-324)
    below = levels[after - 1] + part.clip(0, 1) * np.diff(levels)[after - 1]
    return edges, np.maximum(np.diff(np.r_[0, below, 1]), 0)


def _with_upper_tail(
    places: Floats, levels: Floats, tail: float, noise: float, whole: bool, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Its shape and scale are drawn from their posterior, given three quantiles past the one at twice the `tail`.

    No row short of that quantile moves, and none of a spike.
    """
    if (spike := spike_among(places, np.diff(levels), whole)) is not None:
        tail = min(tail, (1 - levels[spike + 1]) / 2)
    if tail < 1e-9:
        return places, levels
    beyond = tail * np.array([2, 1, 1 / 2, 1 / 4])
    first, *others = np.interp(1 - beyond, levels, places)
    gaps = np.array(others) - first
    if np.diff(gaps, prepend=0).min() <= 1e-9 * np.ptp(places) or gaps[-1] < whole:
        return places, levels
    scales = _SCALES * gaps[0] / np.log(2)
    expected = beyond[0] * np.maximum(1 + _SHAPES * gaps / scales, 1e-30) ** (-1 / _SHAPES)
    # No tail is exactly of this family, so a share is never known to within less than a tenth.
    misses = np.sum((expected - beyond[1:]) ** 2 / (noise**2 + (beyond[1:] / 10) ** 2), axis=2)
    chances = softmax(-(misses + ((_SHAPES[:, 0] - _SHAPE_PRIOR[0]) / _SHAPE_PRIOR[1]) ** 2) / 2)
    i, k = np.unravel_index(rng.choice(chances.size, p=chances.ravel()), chances.shape)
    logs = -np.log(_DEPTHS / 2)
    drawn, kept = first + scales[k] * logs * exprel(_SHAPES[i, 0] * logs), 1 - tail * _DEPTHS
    body = (levels < kept[0]) & (places < drawn[0])
    places, levels = places[body], levels[body]
    # A wide cell would otherwise be spread up to the first point that was drawn.
    if places[-1] < first:
        places, levels = np.r_[places, first], np.r_[levels, 1 - beyond[0]]
    return np.r_[places, drawn], np.r_[levels, kept[:-1], 1]


def stretch_for(values: Floats, masses: Floats, part: float, limit: float) -> float:
    """The factor on a link that restores that `part` of what clipping at the `limit` may have taken."""
    return unclipped_response(values, masses, limit) ** part


def unclipped_response(values: Floats, masses: Floats, limit: float) -> float:
    """How much more a tilt moves the mean than it moves the point about which clipped residuals balance."""
    residuals = values - values @ masses
    clipped = np.clip(residuals, -limit, limit)
    kept = float(masses @ (residuals * clipped)) / max(float(masses @ residuals**2), 1e-300)
    return max(float(masses @ (residuals == clipped) / max(kept, 1e-300)), 1)
