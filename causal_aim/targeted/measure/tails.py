"""Where to clip a score, from counts of its tail on a log scale, and what the clipping takes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure.people import Noisy, People, by_cell

_NOBODY = 0.003  # people: a smaller mass is none, however far out its knot is
_MOST_KNOTS = 40  # each is twice the last
_RADII_PER_KNOT = 8  # the candidates for the clipping radius
_FIRST_MASSES = (0.35, 0.06)  # expected at the first two knots
_DECAY = 0.1  # in logs: each mass is expected to fall by so much more than the last did
_PRIOR_SCALE = 0.8  # of Student's t for a log mass, about what is expected
_PRIOR_FREEDOM = 3  # its degrees of freedom
_LOG_MASSES = np.linspace(-30, 0, 601)  # the grid of a mass's posterior
_HEAVY_TAIL_SDS = 0.24  # the heavier tail is so many posterior standard deviations higher at each knot
_BIAS_PER_EXCESS = 0.8  # the part of the clipped length that is taken to be bias, in choosing the radius
_VARIANCE_SDS = 2.0  # the error in the sampling variance is taken at so many standard deviations
_LEAST_RADIUS = 2.2  # in typical lengths


@dataclass(frozen=True, kw_only=True, eq=False)
class Tail:
    """The people's `masses` at each of the `knots`, which double. Each is shared between the two on either side."""

    knots: Floats
    masses: Floats
    high: Floats

    def excess(self, radius: Floats | float, *, high: bool = False) -> Floats:
        """The mean length beyond a radius. It is exact at the knots."""
        at_knots = np.maximum(self.knots - self.knots[:, None], 0) @ (self.high if high else self.masses)
        floor = np.maximum(at_knots, 1e-6 * at_knots[0] / self.knots**2 + 1e-300)
        floor[-1] = max(floor[-1], floor[-2] / 100)
        return np.exp(np.interp(radius, self.knots, np.log(floor)))

    def radius(self, noise: float, people: float, least: float, part: float) -> float:
        """The one with the least error, if a radius of 1 has this `noise`, and this `part` of the bias counts.

        The noise on the products is an error in the sampling variance, which counts too.
        """
        least = max(least, _LEAST_RADIUS)
        radii = np.geomspace(least, max(self.knots[-1], least), _RADII_PER_KNOT * len(self.knots))
        variances = noise * (noise + _VARIANCE_SDS / people) * radii**2
        return float(radii[np.argmin(variances + (part * _BIAS_PER_EXCESS * self.excess(radii)) ** 2)])


def measure_tail(
    people: People, name: str, lengths: Callable[[Rows], Floats], members: float, longest: float, share: float
) -> Tail:
    """Of each person's `lengths`, which are typically about 1."""
    count = int(np.clip(math.ceil(math.log2(max(longest, 1))) + 1, 4, _MOST_KNOTS))
    knots: Floats = np.ldexp(1.0, np.arange(count))

    def hats(rows: Rows, _: Floats) -> Floats:
        place = np.interp(lengths(rows), np.r_[0, knots], np.arange(len(knots) + 1))
        below = place.astype(np.int64)
        lower, upper = by_cell(below, np.array([below + 1 - place, place - below]), len(knots) + 1)
        return lower[1:] + upper[:-1]

    # A person adds non-negative terms that sum to 1 at most.
    measured = people.measure(name, hats, sensitivity=math.sqrt(2), share=share)
    masses, high = _denoised(measured, members)
    some = masses * people.size > _NOBODY
    return Tail(knots=knots, masses=masses * some, high=high * some)


def _denoised(seen: Noisy, members: float) -> tuple[Floats, Floats]:
    """Each mass is expected to fall a little faster than the last did, unless its own count shows otherwise."""
    logs: list[float] = []
    highs: list[float] = []
    for k, value in enumerate(seen.values):
        if k < len(_FIRST_MASSES):
            expected = math.log(_FIRST_MASSES[k] * members)
        else:
            slope = min(logs[-1] - logs[-2], -0.7)
            expected = max(logs[-1] + slope - _DECAY, _LOG_MASSES[0] + 3)
        prior = (
            -(_PRIOR_FREEDOM + 1)
            / 2
            * np.log1p(((_LOG_MASSES - expected) / _PRIOR_SCALE) ** 2 / _PRIOR_FREEDOM)
        )
        noise = seen.sd**2 + (0.025 * np.exp(_LOG_MASSES)) ** 2  # the grid's step
        chances = softmax(prior - (value - np.exp(_LOG_MASSES)) ** 2 / noise / 2)
        logs.append(float(chances @ _LOG_MASSES))
        # What is not known of one mass carries over to the next, as far as its own count allows.
        carried = logs[-1] + (highs[-1] - logs[-2] if k else 0) * min(seen.sd / np.exp(logs[-1]), 1)
        sd = math.sqrt(chances @ (_LOG_MASSES - logs[-1]) ** 2)
        highs.append(min(carried + _HEAVY_TAIL_SDS * sd, math.log(max(value, 0) + 2 * seen.sd)))
    return np.exp(logs), np.maximum(np.exp(highs), np.exp(logs))
