"""The tails of a score, and what lies beyond a limit in them.

A window is worth its noise only if few rows lie beyond it: too few to count. So each tail is counted further in, and
carried outwards as a lognormal one. Its posterior gives the mean and variance of the excess beyond any limit.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr, ndtri, softmax

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.methods.targeted.measure.score_rule import Fitted, ScoreRule
from causal_aim.methods.targeted.record import Noisy
from causal_aim.privacy.budget import Budget
from causal_aim.tables.table import Summable, ticks

# How many standard deviations of its noise each look aims to count, and whether it pools the arms.
_LOOKS = ((15, True), (3.5, True), (2.5, False))
# The grid, in the prior's standard deviations: a factor of 2 in the size of scores, and of 1.3 in their logs' spread.
_SIZES, _SPREADS = np.linspace(-5, 5, 81), np.linspace(-2.5, 2.5, 11)
_ARMS_DIFFER = math.sqrt(2)  # the typical factor between one arm's residuals and those of both together
_MISFIT = 1 / 8  # no real tail is exactly lognormal
_FEW_ROWS = 10
_LIMITS = 48


@dataclass(frozen=True, kw_only=True, eq=False)
class Excess:
    """The mean excess beyond each of the `limits`, over all n rows, and the variance of that estimate."""

    limits: Floats
    mean: Floats
    variance: Floats

    @classmethod
    def of(cls, values: Floats, chances: Floats) -> "Excess":
        """Of a distribution that a model gives. Its error is taken to be as large as itself."""
        limits = np.linspace(0, max(values.max(), values.std()), _LIMITS + 1)[1:]
        mean = np.array([np.maximum(values - limit, 0) @ chances for limit in limits])
        return cls(limits=limits, mean=mean, variance=mean**2)


@dataclass(frozen=True, kw_only=True, eq=False)
class Tail:
    """A grid of lognormal distributions for a part `mass` of the rows. No score is beyond `largest`."""

    mass: float
    largest: float
    centres: Floats
    spreads: Floats
    log_posterior: Floats

    @classmethod
    def around(cls, mass: float, mean: float, mean_square: float, largest: float) -> "Tail":
        """A prior about the lognormal with these moments, and no lighter than an exponential distribution's."""
        size, spread = (axis.ravel() for axis in np.meshgrid(_SIZES, _SPREADS))
        spreads = math.sqrt(math.log(max(mean_square / mean**2, 2))) * 1.3**spread
        centres = math.log(mean) + size * math.log(2) - spreads**2 / 2
        log_prior = -(size**2 + spread**2) / 2
        return cls(mass=mass, largest=largest, centres=centres, spreads=spreads, log_posterior=log_prior)

    @property
    def posterior(self) -> Floats:
        return softmax(self.log_posterior)

    def threshold(self, beyond: float) -> float:
        """Where about that share of the rows is expected to lie further out."""
        logs = self.centres - self.spreads * ndtri(min(beyond / self.mass, 1 / 2))
        return min(math.exp(self.posterior @ logs), self.largest / 2)

    def beyond(self, threshold: float) -> Floats:
        return self.mass * ndtr((self.centres - math.log(threshold)) / self.spreads)

    def squares(self, limit: float) -> Floats:
        """Each distribution's mean square, once clipped at the limit."""
        z = (math.log(limit) - self.centres) / self.spreads
        within = np.exp(2 * self.centres + 2 * self.spreads**2) * ndtr(z - 2 * self.spreads)
        return self.mass * (within + limit**2 * ndtr(-z))

    def given(self, seen: Noisy, expected: Floats) -> "Tail":
        variance = seen.variance + (_MISFIT * expected) ** 2
        misfit = ((seen.value - expected) ** 2 / variance + np.log(variance)) / 2
        return replace(self, log_posterior=self.log_posterior - misfit)

    def of_one_arm(self) -> "Tail":
        steps = math.log2(_ARMS_DIFFER) / (_SIZES[1] - _SIZES[0])
        blurred = gaussian_filter1d(self.posterior.reshape(len(_SPREADS), -1), steps, mode="constant")
        return replace(self, log_posterior=np.log(blurred.ravel() + 1e-300))

    def excess(self, limits: Floats | None = None) -> Excess:
        limits = np.geomspace(self.threshold(self.mass), self.largest, _LIMITS) if limits is None else limits
        ends = np.append(limits, self.largest)[:, None]
        z = (self.centres - np.log(ends)) / self.spreads
        hinges = np.exp(self.centres + self.spreads**2 / 2) * ndtr(z + self.spreads) - ends * ndtr(z)
        excess = self.mass * (hinges[:-1] - hinges[-1])
        mean = excess @ self.posterior
        return Excess(limits=limits, mean=mean, variance=(excess - mean[:, None]) ** 2 @ self.posterior)


Tails = tuple[Tail, Tail]
"""The lower, in size, and the upper."""


def measure_tails(
    table: Summable,
    budget: Budget,
    name: str,
    share: float,
    rule: ScoreRule,
    prior: Tail,
    typical_chance: float,
) -> Tails:
    """Of a table of `Fitted` rows.

    A rare arm has few rows to count. So the first looks count every row, in each arm by its chance. The last counts
    the real scores, in case the arms' residuals differ.
    """
    lower, upper, share = prior, prior, share / len(_LOOKS)
    for number, (aim, pooled) in enumerate(_LOOKS, 1):
        unit = typical_chance if pooled else 1.0
        if not pooled:
            lower, upper = lower.of_one_arm(), upper.of_one_arm()
        # With no noise to speak of, still enough rows that chance does not decide the count.
        rows_aimed_at = aim * max(unit * math.sqrt(2) * budget.gaussian_scale(share), _FEW_ROWS)
        low, high = (tail.threshold(rows_aimed_at / table.n) for tail in (lower, upper))

        def counts(packed: Rows, low: float = low, high: float = high, pooled: bool = pooled) -> Floats:
            rows = Fitted.of(packed)
            scores = rule(rows)
            # Few rows are in a tail, and the others add nothing.
            far = np.flatnonzero(((scores < -low) | (scores > high)).any(axis=0))
            scores, e, t = scores[:, far], rows.propensity[far], rows.t[far]
            weights = np.array([1 - e, e]) / typical_chance if pooled else np.array([~t, t], dtype=np.float64)
            beyond = np.array([sum(weights * (scores < -low)), sum(weights * (scores > high))])
            return ticks(np.minimum(beyond, 1)).sum(axis=1)

        # A row adds between 0 and 1 to each count.
        seen = budget.gaussian(f"{name} {number}", table.total(counts), sensitivity=math.sqrt(2), share=share)
        below, above = (
            Noisy(unit * value, (unit * seen.sd) ** 2 + _FEW_ROWS / table.n**2) for value in seen.values
        )
        lower, upper = lower.given(below, lower.beyond(low)), upper.given(above, upper.beyond(high))
    return lower, upper


def choose_window(
    lower: Excess, upper: Excess, noise_per_width: float, free_noise: float, narrowest: float
) -> tuple[tuple[float, float], Noisy]:
    """The window with the least noise and excess, and what it takes from the mean. No end is below `narrowest`."""
    noise = np.maximum(noise_per_width * (lower.limits[:, None] + upper.limits), free_noise)
    variance = lower.variance[:, None] + upper.variance
    # The excess is a cost even where it seems known, so that little rests on the tails' form.
    cost = noise**2 + variance + 2 * (lower.mean[:, None] ** 2 + upper.mean**2)
    for side in (lower.limits[:, None], upper.limits):
        cost = np.where(side < min(narrowest, side.max()), np.inf, cost)
    low, high = np.unravel_index(np.argmin(cost), cost.shape)
    window = (-float(lower.limits[low]), float(upper.limits[high]))
    return window, Noisy(float(upper.mean[high] - lower.mean[low]), float(variance[low, high]))


def revised(tails: Tails, window: tuple[float, float], mean_square: Noisy) -> Noisy:
    """What clipping took, now that the clipped score's mean square is known too. It is large if the tails are."""
    limits = (-window[0], window[1])
    squares = [tail.squares(limit) for tail, limit in zip(tails, limits, strict=True)]
    excesses = []
    for side, other in ((0, 1), (1, 0)):
        rest = tails[other].posterior @ squares[other]
        seen = Noisy(
            mean_square.value,
            mean_square.variance + float(tails[other].posterior @ (squares[other] - rest) ** 2),
        )
        excesses.append(tails[side].given(seen, squares[side] + rest).excess(np.array([limits[side]])))
    lower, upper = excesses
    return Noisy(float(upper.mean[0] - lower.mean[0]), float(lower.variance[0] + upper.variance[0]))
