"""The sum over the clusters of each one's squared total. Nothing about one cluster is published.

One person can move a square without bound, so two functions stand in for the sum. Let a person move the totals by Δ in
all. The root of the sum is a norm, so it moves by Δ at most. And Huber's function, which is |u|² up to a length M and
then goes on straight, moves by 2MΔ at most. The first finds the scale of M, and the second then has far less noise.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, softmax

from causal_aim.arrays import Floats
from causal_aim.targeted.measure.people import People

_PARTS = (0.2, 0.25, 0.55)  # of the share: for the norm, and for each round of Huber's function
_BEND = 1.5  # M, over a cluster's typical total, in a small table
_SMALL_TABLE_EASE = 20  # the μ√n past which that grows
_MISFIT = 0.5  # the relative error of what a normal law says that the straight part loses
_GRID = 400


@dataclass(frozen=True, eq=False)
class Squares:
    """The posterior's mean and standard deviation of each sum."""

    values: Floats
    errors: Floats


def measure_squares(
    people: People,
    name: str,
    lengths: Floats,
    *,
    moved: Floats,
    emphasis: Floats,
    usual: Floats,
    span: tuple[float, float],
    count: float | None,
    share: float,
) -> Squares:
    """Of the confidential `lengths` of the totals, (sums, clusters), each of which a person has `moved` so far.

    Each sum lies within the `span` of its `usual` size, and is seldom below that. The clusters amount to about `count`
    of equal size. Without that, the totals are the clusters' own sizes.
    """
    ratios = np.geomspace(*span, _GRID)
    sums, logs = usual[:, None] * ratios, 2 * np.log(ratios).clip(None, 0) + 0 * usual[:, None]
    typical = np.sqrt(sums / count) if count else sums / people.size
    sensitivity, step = float(np.linalg.norm(emphasis)), math.log(ratios[1] / ratios[0])
    emphasis = emphasis / moved

    def evidence(name: str, exact: Floats, expected: Floats, doubt: Floats | float, share: float) -> Floats:
        seen = people.measure_sums(name, emphasis * exact, sensitivity=sensitivity, share=share) * people.size
        variances = (seen.sd / emphasis[:, None]) ** 2 + (step**2 + np.square(doubt)) * expected**2
        return -(((seen.values / emphasis)[:, None] - expected) ** 2 / variances + np.log(variances)) / 2

    logs += evidence(f"{name} 1", np.linalg.norm(lengths, axis=1), np.sqrt(sums), 0, share * _PARTS[0])
    bend = _BEND * max(people.ease / _SMALL_TABLE_EASE, 1) ** (1 / 4)
    for round_, part in enumerate(_PARTS[1:], 2):
        bends = bend * np.sum(softmax(logs, axis=1) * typical, axis=1, keepdims=True)
        huber = np.where(lengths < bends, lengths**2 / (2 * bends), lengths - bends / 2).sum(axis=1)
        kept = _kept(bends / typical)
        expected, doubt = kept * sums / (2 * bends), _MISFIT * (1 - kept)
        logs += evidence(f"{name} {round_}", huber, expected, doubt, share * part)
    chances = softmax(logs, axis=1)
    values = np.sum(chances * sums, axis=1)
    return Squares(values, np.sqrt(np.sum(chances * (sums - values[:, None]) ** 2, axis=1)))


def _kept(bends: Floats) -> Floats:
    """The mean of Huber's function of a standard normal number."""
    density = np.exp(-(bends**2) / 2) / math.sqrt(2 * math.pi)
    return 1 - 2 * ((1 + bends**2) * ndtr(-bends) - bends * density)
