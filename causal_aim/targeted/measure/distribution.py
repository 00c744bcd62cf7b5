"""A number's distribution, pieced together from noisy histograms on different edges. It is post-processing."""

import math

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.schema.columns import Numeric
from causal_aim.targeted.measure.spikes import spike_among, with_lost_tails

# When a cell is split, its mass is shared as expected, give or take as in a Dirichlet distribution of total weight 2.
_ROUGHNESS = 1 / 3
_OUTER_CUTS = 1.5 * 2.0 ** np.arange(8)  # unmeasured, in half the range from the first decile to the last
_TOWARDS_ZERO = 20.0 ** -np.arange(1, 12)  # edges, as parts of a crowded bin
_CROWDED_SHARE = 0.8  # of the rows, in one bin or two
_CLEAR_SDS = 4  # a cell in a tail keeps its own mass above so many standard deviations of the noise
_TAIL_SDS = 2.5  # a tail begins where the rows beyond are fewer than so many
_TAIL_INDEX = 4  # of the Pareto law by which a tail thins out


class Distribution:
    """A Kalman filter on the masses between all the edges so far.

    `narrowing` is the part of the bulk's range that the last histogram left.
    """

    def __init__(self, column: Numeric) -> None:
        self._column = column
        low, high = column.bounds  # the whole number k takes up [k, k + 1)
        self._cuts = np.array([np.ceil(low), np.floor(high) + 1] if column.integer else [low, high])
        self._mean, self._covariance = np.ones(1), np.zeros((1, 1))
        self._heights = np.array([0.0, 1.0])
        self._crowded: Floats | None = None
        self.narrowing = 1.0

    @property
    def resolved(self) -> bool:
        """Whether the last histogram told the rows apart, or found one value that most of them have."""
        return self._crowded is None

    @property
    def spike(self) -> float | None:
        """The value that most rows have, as far as the histograms could tell them apart."""
        cell = spike_among(self._cuts, np.diff(self._heights), self._column.integer)
        if cell is None:
            return None if self.resolved else float(self.quantiles(np.array(0.5)))
        return float(self._cuts[cell])

    def quantiles(self, levels: Floats) -> Floats:
        return np.interp(levels, self._heights, self._cuts)

    def values(self, count: int) -> Floats:
        """So many evenly spaced quantiles."""
        values = self.quantiles((np.arange(count) + 0.5) / count)
        return np.floor(values) if self._column.integer else values

    def masses(self, edges: tuple[float, ...]) -> Floats:
        cuts = np.array(edges)
        cell = np.minimum(np.searchsorted(self._cuts, cuts, "right") - 1, len(self._cuts) - 2)
        # Not np.interp, whose slope overflows in a sliver.
        part = (cuts - self._cuts[cell]) / np.diff(self._cuts)[cell]
        return np.maximum(np.diff([0, *(self._heights[cell] + part * np.diff(self._heights)[cell]), 1]), 0)

    def edges(self, bins: int) -> Floats:
        """Equal-mass edges, the ends of the mass, and cells for spikes at 0 and at a bound that the mass touches.

        If the rows are crowded near 0, their scale is looked for on a log scale.
        """
        low, high = self._column.bounds
        inner = self.quantiles(np.clip(np.linspace(0, 1, bins + 1), 1e-3, 1 - 1e-3))
        near = 0.01 * np.ptp(inner)
        spikes = [spike for spike in (low, 0.0, high) if inner[0] - near <= spike <= inner[-1] + near]
        inside = (inner > self._cuts[0] + near) & (inner < self._cuts[-1] - near)
        inner = inner[inside | (np.arange(bins + 1) % bins > 0)]
        if self._crowded is not None and np.abs(self._crowded).min() <= np.ptp(self._crowded):
            inner = np.r_[inner, np.outer(self._crowded, _TOWARDS_ZERO).ravel()]
        return self._inside([*inner, *spikes, *(math.nextafter(spike, math.inf) for spike in spikes)])

    def fine_edges(self, cells: int) -> Floats:
        """About so many cells, by mass and by width, which extend well past the bulk in case the noise hid a tail."""
        low, middle, high = self.quantiles(np.array([0.1, 0.5, 0.9]))
        steps = np.array([*np.linspace(0, 3, cells // 4), 3.4, 4, 5, 7])
        unit = max(high - low, 2.0 * self._column.integer) / 2
        above, below = middle + steps * max(high - middle, unit), middle - steps * max(middle - low, unit / 2)
        return self._inside([*self.edges(cells // 2), *above, *below, *(self._column.edges or ())])

    def update(self, edges: tuple[float, ...], seen: Floats, sd: float) -> None:
        bulk = np.array([tail := np.clip(2 * sd, 0.02, 0.1), 1 - tail])
        before = np.ptp(self.quantiles(bulk))
        cuts, mean, covariance = self._split(edges, sd)
        sums = 1.0 * (np.arange(len(seen))[:, None] == np.searchsorted(edges, cuts[:-1], "right"))
        shared = sums @ covariance
        gain = np.linalg.solve(shared @ sums.T + (sd**2 + 1e-12) * np.eye(len(seen)), shared).T
        self._cuts = cuts
        self._mean = mean + gain @ (seen - sums @ mean)
        self._covariance = covariance - gain @ shared
        masses = with_lost_tails(
            self._with_smooth_tails(sd), cuts, self._column.integer, self._mean, self._covariance
        )
        self._heights = np.r_[0, np.cumsum(masses)]
        after = np.ptp(self.quantiles(bulk))
        self.narrowing = float(after / before) if min(after, before) > 1e-100 + self._column.integer else 1.0
        self._crowded = self._crowded_among(edges)

    def _split(self, edges: tuple[float, ...], sd: float) -> tuple[Floats, Floats, Floats]:
        """The cuts with these edges too, and their masses' prior, which thins out away from the bulk."""
        low, middle, high = self.quantiles(np.array([0.1, 0.5, 0.9]))
        unit = (
            max((high - low) / 2, self._column.integer) if high - low > 1e-100 else np.ptp(self._cuts) / 100
        )
        outwards = np.outer([-unit, unit], _OUTER_CUTS).ravel() + middle
        outwards = np.ceil(outwards) if self._column.integer else outwards
        cuts = np.unique(
            [*self._cuts, *edges, *outwards[(outwards > self._cuts[0]) & (outwards < self._cuts[-1])]]
        )
        parent, widths = np.searchsorted(self._cuts, cuts[:-1], "right") - 1, np.diff(cuts)
        part = widths / (unit + np.abs((cuts[1:] + cuts[:-1]) / 2 - middle)) ** 2 + 1e-300
        # A sliver may hold a spike, so it is given a little more than its width.
        part = part / np.bincount(parent, part)[parent] + 0.03 * (widths < unit)
        part /= np.bincount(parent, part)[parent]
        variance = _ROUGHNESS * np.maximum(self._mean, sd)[parent] ** 2
        splitting = (parent[:, None] == parent) * variance * (np.diag(part) - np.outer(part, part))
        return (
            cuts,
            part * self._mean[parent],
            np.outer(part, part) * self._covariance[np.ix_(parent, parent)] + splitting,
        )

    def _crowded_among(self, edges: tuple[float, ...]) -> Floats | None:
        """The ends of a bin that nearly all rows are in, or of two, since an edge may happen to part them."""
        ends = np.r_[self._cuts[0], edges, self._cuts[-1]]
        if spike_among(ends, self.masses(edges), self._column.integer) is not None:
            return None
        ends = ends[np.r_[True, np.diff(ends) > 4 * np.spacing(np.abs(ends[:-1]))]]  # without slivers
        shares = self.masses(tuple(ends[1:-1]))
        pairs = np.convolve(shares, [1, 1])
        around = ends[np.clip([pairs.argmax() - 1, pairs.argmax() + 1], 0, len(ends) - 1)]
        crowded = shares.max() > _CROWDED_SHARE or (
            len(shares) > 4 and pairs.max() > _CROWDED_SHARE + 2 / len(shares) ** 2
        )
        return around if crowded and np.ptp(around) > 2 * self._column.integer else None

    def _inside(self, edges: list[float]) -> Floats:
        """An edge on the upper bound would make a cell of no width. One float below, it can hold a spike."""
        return np.minimum(edges, math.nextafter(self._cuts[-1], -math.inf))

    def _with_smooth_tails(self, sd: float) -> Floats:
        """Noise in wide empty stretches would pass for a long tail.

        So the last rows on each side, which are too few to count, thin out smoothly from the bulk. A cell there keeps
        its own mass only if that is clear. The rows that would lie past a bound stay in its last cell.
        """
        masses, cuts = self._mean.copy(), self._cuts
        centre = min(int(np.searchsorted(np.cumsum(onto_simplex(masses)), 1 / 2)), len(masses) - 1)
        middle = (cuts[centre] + cuts[centre + 1]) / 2
        clear = masses > _CLEAR_SDS * np.maximum(np.sqrt(self._covariance.diagonal().clip(0)), sd * 0.75)
        sides = (
            (np.arange(centre + 1, len(masses)), cuts[centre + 1 :]),
            (np.arange(centre)[::-1], cuts[centre::-1]),
        )
        for cells, ends in sides:
            beyond = np.cumsum((masses[cells] * ~clear[cells])[::-1])[::-1]
            if len(few := np.flatnonzero(beyond < min(_TAIL_SDS * sd, 0.15))):
                distances, tail = np.abs(ends[few[0] :] - middle) + 1e-300, cells[few[0] :]
                shape = -np.diff(np.r_[(distances[0] / distances[:-1]) ** _TAIL_INDEX, 0])
                masses[tail] = masses[tail] * clear[tail] + max(beyond[few[0]], 0) * shape
        # A negative mass is taken from its neighbours, which the noise that made it has raised.
        heights = np.r_[0, np.cumsum(masses)]
        masses = np.diff(np.maximum.accumulate(heights) + np.minimum.accumulate(heights[::-1])[::-1]) + 1e-300
        return masses / masses.sum()


def onto_simplex(values: Floats) -> Floats:
    """The nearest probability vector."""
    ordered = np.sort(values)[::-1]
    return np.maximum(values - np.max((np.cumsum(ordered) - 1) / np.arange(1, len(values) + 1)), 0)
