"""Design 2's seeded draws of a marginal, with its tails. Its arms' means and its balance were worked out from them."""

import numpy as np
from scipy.special import exprel, softmax

from causal_aim.arrays import Floats
from causal_aim.data.binning import Binning, as_cells, cell_ends
from causal_aim.schema.columns import Covariate, Numeric
from causal_aim.targeted.record import Marginal

_SHAPES, _SCALES = np.linspace(-0.45, 0.75, 13)[:, None, None], np.geomspace(1 / 3, 3, 41)[:, None]
_DEPTHS = 0.6 ** np.arange(13)


def varied(
    marginal: Marginal, column: Covariate, rng: np.random.Generator, wider: Numeric | None = None
) -> Marginal:
    """Each end of a number follows a generalised Pareto distribution, up to its bounds or the `wider` column's."""
    shapes = np.clip(marginal.masses / np.maximum(marginal.errors, 1e-300), 1e-3, 1e6) ** 2
    masses, edges = marginal.masses * rng.gamma(shapes) / shapes, marginal.edges
    masses = masses / masses.sum() if masses.sum() > 0 else marginal.masses
    known, blank = np.split(masses, [len(edges) + 1])
    if isinstance(column, Numeric) and known.sum() > 0:
        noise = min(float(np.linalg.norm(marginal.errors)) / 2 / known.sum(), 1 / 2)
        edges, shares = _with_tails(
            wider or column, cell_ends(column, edges), known / known.sum(), noise, rng
        )
        masses = np.r_[shares * known.sum(), blank]
    return Marginal(edges=edges, masses=masses, errors=np.zeros(len(masses)))


def outcome_law(marginal: Marginal, column: Numeric, spread: float) -> tuple[Floats, Floats]:
    """Values and their chances, with a little weight past the last rows."""
    cuts, occupied = cell_ends(column, marginal.edges), np.flatnonzero(marginal.masses)
    start, stop, steps = cuts[occupied[0]], cuts[occupied[-1] + 1], spread * 1.5 ** np.arange(-2, 20)
    kept = cuts[(start <= cuts) & (cuts <= stop)]
    (edges,) = Binning.from_edges([column], [[*kept, *(start - steps), *(stop + steps)]]).edges
    finer = cell_ends(column, np.array(edges))
    values = (finer[1:] + finer[:-1] - column.integer) / 2
    shares = np.bincount(np.searchsorted(edges, cuts[:-1], "right"), marginal.masses, len(values))
    shares += 1e-4 * np.exp(-((np.maximum(start - values, values - stop).clip(0) / spread) ** 2) / 2)
    return values, shares / shares.sum()


def _with_tails(
    column: Numeric, cuts: Floats, masses: Floats, noise: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    (low, high), levels = cell_ends(column, []), np.r_[0, np.cumsum(masses)]
    if masses.max() > 1 - noise / 2:
        levels = (1 - noise) * levels + noise * np.linspace(0, 1, len(levels))
    piled = max(masses[0] * (cuts[0] > low), masses[-1] * (cuts[-1] < high))
    tail, places = float(np.clip(4 * max(noise, piled), 0.002, 0.1)), cuts
    for _ in ("upper end", "lower end"):
        places, levels = _with_upper_tail(places, levels, tail, noise, column.integer, rng)
        places, levels = -places[::-1], 1 - levels[::-1]
    edges, shares = as_cells(column, np.clip(places, low, high), levels)
    return np.array(edges), shares


def _with_upper_tail(
    places: Floats, levels: Floats, tail: float, noise: float, whole: bool, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Its shape and scale are drawn from their posterior, given three quantiles. No row of a spike moves."""
    masses = np.diff(levels)
    spike = int(masses.argmax())
    if masses[spike] > 1 / 2 and np.diff(places)[spike] <= (1 if whole else 1e-9 * np.ptp(places)):
        tail = min(tail, (1 - levels[spike + 1]) / 2)
    beyond = tail * np.array([2, 1, 1 / 2, 1 / 4])
    first, *others = np.interp(1 - beyond, levels, places)
    gaps = np.array(others) - first
    if tail < 1e-9 or np.diff(gaps, prepend=0).min() <= 1e-9 * np.ptp(places) or gaps[-1] < whole:
        return places, levels
    scales = _SCALES * gaps[0] / np.log(2)
    expected = beyond[0] * np.maximum(1 + _SHAPES * gaps / scales, 1e-30) ** (-1 / _SHAPES)
    misses = np.sum((expected - beyond[1:]) ** 2 / (noise**2 + (beyond[1:] / 10) ** 2), axis=2)
    chances = softmax(-(misses + ((_SHAPES[:, 0] - 0.1) / 0.25) ** 2) / 2)
    i, k = np.unravel_index(rng.choice(chances.size, p=chances.ravel()), chances.shape)
    logs = -np.log(_DEPTHS / 2)
    drawn, kept = first + scales[k] * logs * exprel(_SHAPES[i, 0] * logs), 1 - tail * _DEPTHS
    body = (levels < kept[0]) & (places < drawn[0])
    places, levels = places[body], levels[body]
    if places[-1] < first:
        places, levels = np.r_[places, first], np.r_[levels, 1 - beyond[0]]
    return np.r_[places, drawn], np.r_[levels, kept[:-1], 1]
