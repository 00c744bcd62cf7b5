"""One regression's path: preconditioned steps with momentum, and their average. It is all post-processing.

The same steps are taken on draws of the error, for a table like the measured one. So the error's law is known.
"""

import math
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Bools, Floats

DRAWS = 48  # of the error, for its noise and again for its lag
_MOMENTUM = 0.4  # the part of a step that carries over to the next
_OVERSHOOT = 1.5  # times the bound's curvature: a gradient that turns back by more doubles the bound
_LEAST_AVERAGED = 8  # with fewer steps left, no more are dropped from the average
_HASTENED_DAMPING = 0.05  # the part of the damping which stays along a hastened direction
_NOISE_DAMPING = 7.0  # per unit of a coefficient's noise over its error
_EARLIER_FIT_DAMPING = 8.0  # per unit of that ratio squared, if the coefficient was fitted before
_NOISY_RATIO = 0.25  # from which a caution applies in full
_CURVATURE_MARGIN = 1.5  # a bound on a measured curvature is so many times it
_CLEAR_SDS = 2.5  # a move stands out of the noise by so many standard deviations


@dataclass(frozen=True, kw_only=True, eq=False)
class Errors:
    """Draws of the error in one index's coefficients, (columns, draws), whose squares add up to its variances.

    `noise` is what the gradients' noise left. `lag` is what the steps have not removed of the draws at the `start`.
    """

    noise: Floats
    lag: Floats
    start: Floats

    @property
    def both(self) -> Floats:
        return np.hstack([self.noise, self.lag])


class Path:
    """`curvature` is the loss's, as far as it is known, and adding the `damping` makes a bound on it.

    `noise` is what all the steps' gradients would have together. No step is longer than the `longest`.
    In a refit, or where that noise is a large part of a coefficient's error, it counts for `cautions` times as much.
    """

    def __init__(
        self,
        coefficients: Floats,
        errors: Errors,
        *,
        curvature: Floats,
        damping: Floats,
        noise: float,
        cautions: Floats,
        known: Bools,
        longest: float,
    ) -> None:
        self.coefficients, self._curvature, self._longest = coefficients, curvature, longest
        self._start, self._errors = errors.start, errors.both
        # No coefficient moves so fast that it would get much more noise than it has error.
        # One that is `known` from an earlier fit keeps the weight that its precision gives it.
        ratios = noise / np.linalg.norm(self._errors, axis=1)
        ratios *= 1 + (cautions - 1) * np.minimum(ratios / _NOISY_RATIO + known.any(), 1) ** 2
        self._least = np.maximum(_NOISE_DAMPING * ratios, known * _EARLIER_FIT_DAMPING * ratios**2)
        self._bound = 1.25 * curvature + np.diag(np.maximum(damping, self._least - curvature.diagonal()))
        self._inverse = np.linalg.inv(self._bound)
        self._velocity, self._error_velocity = np.zeros_like(coefficients), np.zeros_like(self._errors)
        self._rng = np.random.default_rng(0)
        self._visited: list[tuple[Floats, Floats]] = []

    def step(self, gradient: Floats, noise: float) -> None:
        # A step that went much too far shows a curvature above the bound, as a rare arm's logit has.
        last = self._velocity
        turned_back = -np.sum(gradient * last) - 3 * noise * np.linalg.norm(last)
        if turned_back > _OVERSHOOT * np.sum(last @ self._bound * last):
            self._bound, self._inverse, last = 2 * self._bound, self._inverse / 2, 0 * last
        velocity = _MOMENTUM * last + gradient @ self._inverse
        shortening = max(
            math.sqrt(np.sum(velocity @ self._curvature * velocity) / len(last)) / self._longest, 1
        )
        self._velocity = velocity / shortening
        self.coefficients = self.coefficients + self._velocity

        forces = -self._curvature @ self._errors
        forces[:, :DRAWS] += noise * self._rng.standard_normal((len(forces), DRAWS)) / math.sqrt(DRAWS)
        self._error_velocity = (_MOMENTUM * self._error_velocity + self._inverse @ forces) / shortening
        self._errors = self._errors + self._error_velocity
        self._visited.append((self.coefficients, self._errors))

    def heading(self, steps: int, among: Bools) -> Floats | None:
        """Where the last so many steps led `among` some columns, if that is further than noise would lead.

        It has the length that would give it a curvature of 1.
        """
        before, errors = self._visited[-1 - steps]
        among = among[: before.shape[1]]
        moved = (self.coefficients - before) * among
        direction = moved[np.argmax(np.sum(moved**2, axis=1))]
        if not _beyond_noise(direction[None], (self._errors - errors)[:, :DRAWS] * among[:, None]):
            return None
        return direction / math.sqrt(direction @ self._curvature @ direction + 1e-4 * direction @ direction)

    def hasten(self, direction: Floats, curvature: float) -> None:
        """The steps lengthen along a direction whose own curvature was measured."""
        curvature = max(curvature, _HASTENED_DAMPING * direction**2 @ self._least)
        if (gain := 1 / (_CURVATURE_MARGIN * curvature) - 1 / (direction @ self._bound @ direction)) > 0:
            self._inverse = self._inverse + gain * np.outer(direction, direction)
            self._bound = np.linalg.inv(self._inverse)
            along = self._curvature @ direction
            believed = float(direction @ along) + 1e-12
            self._curvature = (
                self._curvature - max(believed - curvature, 0) * np.outer(along, along) / believed**2
            )

    def settled(self, first: int) -> int:
        """The step from which to average: later than the `first`, if the path was then still on its way."""
        last = len(self._visited)
        while last - first >= _LEAST_AVERAGED and _beyond_noise(*self.drift(first)):
            first += (last - first) // 3
        return first

    def drift(self, first: int) -> tuple[Floats, Floats]:
        """From the earlier half of the steps after the `first` to the later, and draws of what noise alone gives."""
        half = (first + len(self._visited)) // 2
        (early, before), (late, after) = self.average(first, half), self.average(half)
        return late - early, after.noise - before.noise

    def average(self, first: int, last: int | None = None) -> tuple[Floats, Errors]:
        coefficients, errors = (np.mean(own, axis=0) for own in zip(*self._visited[first:last], strict=True))
        return coefficients, Errors(noise=errors[:, :DRAWS], lag=errors[:, DRAWS:], start=self._start)


def _beyond_noise(moves: Floats, noise: Floats) -> bool:
    """Whether these moves are clearly longer than the draws of `noise` are."""
    spread = noise.T @ noise
    return bool(
        np.sum(moves**2) / len(moves)
        > np.trace(spread) + _CLEAR_SDS * math.sqrt(2 / len(moves)) * np.linalg.norm(spread)
    )
