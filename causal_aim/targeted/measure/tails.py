"""Where to clip a score, from counts of its tail on a log scale, and what the clipping takes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure.people import Noisy, People, by_cell

_MOST_KNOTS = 40
_STEPS = 8  # radii between two knots
_FIRST = (0.35, 0.06)  # the masses expected at the first two knots
_DECAY, _DOUBT, _FREEDOM = 0.1, 0.8, 3
_LOGS = np.linspace(-30, 0, 601)
_HIGH = 0.24
_SKEW = 0.5
_LEAST = 2.2


@dataclass(frozen=True, kw_only=True, eq=False)
class Tail:
    """The people's `masses` at each of the `knots`, which double. Each is shared between the two on either side."""

    knots: Floats
    masses: Floats
    high: Floats

    def excess(self, radius: Floats | float, *, high: bool = False) -> Floats:
        """The mean length beyond a radius. It is exact at the knots."""
        at_knots = np.maximum(self.knots - self.knots[:, None], 0) @ (self.high if high else self.masses)
        floor = np.maximum(at_knots, 1e-9 * at_knots[0] + 1e-300)
        floor[-1] = max(floor[-1], floor[-2] / 100)
        return np.exp(np.interp(radius, self.knots, np.log(floor)))

    def radius(self, noise: float, least: float) -> float:
        """The one with the least error, if a radius of 1 has this `noise`."""
        least = max(least, _LEAST)
        radii = np.geomspace(least, max(self.knots[-1], least), _STEPS * len(self.knots))
        return float(radii[np.argmin((noise * radii) ** 2 + (_SKEW * self.excess(radii)) ** 2)])


def measure_tail(
    people: People, name: str, lengths: Callable[[Rows], Floats], members: float, longest: float, share: float
) -> Tail:
    """Of each person's `lengths`, which are typically about 1."""
    knots = 2.0 ** np.arange(int(np.clip(math.ceil(math.log2(max(longest, 1))) + 1, 4, _MOST_KNOTS)))

    def hats(rows: Rows, _: Floats) -> Floats:
        place = np.interp(lengths(rows), np.r_[0, knots], np.arange(len(knots) + 1))
        below = place.astype(np.int64)
        lower, upper = by_cell(below, np.array([below + 1 - place, place - below]), len(knots) + 1)
        return lower[1:] + upper[:-1]

    # A person adds non-negative terms that sum to 1 at most.
    measured = people.measure(name, hats, sensitivity=math.sqrt(2), share=share)
    masses, high = _denoised(measured, members)
    return Tail(knots=knots, masses=masses, high=high)


def _denoised(seen: Noisy, members: float) -> tuple[Floats, Floats]:
    """Each mass is expected to fall a little faster than the last did, unless its own count shows otherwise."""
    logs: list[float] = []
    highs: list[float] = []
    for k, value in enumerate(seen.values):
        if k < 2:
            expected = math.log(_FIRST[k] * members)
        else:
            expected = logs[-1] + min(logs[-1] - logs[-2], -0.7) - _DECAY
        prior = -(_FREEDOM + 1) / 2 * np.log1p(((_LOGS - expected) / _DOUBT) ** 2 / _FREEDOM)
        noise = seen.sd**2 + (0.025 * np.exp(_LOGS)) ** 2  # the grid's step
        chances = softmax(prior - (value - np.exp(_LOGS)) ** 2 / noise / 2)
        logs.append(float(chances @ _LOGS))
        # What is not known of one mass carries over to the next, as far as its own count allows.
        carried = logs[-1] + (highs[-1] - logs[-2] if k else 0) * min(seen.sd / np.exp(logs[-1]), 1)
        highs.append(
            min(
                carried + _HIGH * math.sqrt(chances @ (_LOGS - logs[-1]) ** 2),
                math.log(max(value, 0) + 2 * seen.sd),
            )
        )
    return np.exp(logs), np.maximum(np.exp(highs), np.exp(logs))
