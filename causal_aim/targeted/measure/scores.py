"""One query measures each person's clipped vector of scores and its products. The means follow by the delta method."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, helmert

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure.people import People, norms, on_grid, shortened
from causal_aim.targeted.measure.tails import Tail, measure_tail
from causal_aim.targeted.questions import Score

_LEVEL, _BASELINE, _WEIGHTS = 0.3, 0.2, 0.2  # beside a contrast between the arms
_FOR_TAIL, _FOR_DIRECTION = 0.1, 0.08
_COARSE = 2.0**-13  # products of its multiples are exact
_SKEW, _SIZE_ERROR = 0.6, 0.6


@dataclass(frozen=True, kw_only=True, eq=False)
class Moments:
    """The mean of a vector, and its covariance from sampling, from noise and from clipping."""

    mean: Floats
    sampling: Floats
    noise: Floats
    clipping: Floats

    def mapped(self, matrix: Floats) -> "Moments":
        return Moments(
            mean=matrix @ self.mean,
            **{name: matrix @ getattr(self, name) @ matrix.T for name in ("sampling", "noise", "clipping")},
        )


def ingredients(score: Score, own: Floats | float) -> Floats:
    """For each response: each arm's weighted residual, each arm's weight, and the baseline.

    What the weights leave unbalanced of each arm's `own` terms is taken from its residual.
    """
    unbalanced = score.weights - (score.members * score.reach)[:, None]
    parts = [
        score.weights * score.residuals[:, None] - unbalanced * own,
        score.weights,
        (score.members * score.baseline)[:, None],
    ]
    return np.concatenate(parts, axis=1)


def metric(arms: int, residual: float, sd: float, weight: float) -> Floats:
    """What turns one response's ingredients into a vector about 1 long, most of which is the contrasts."""
    basis = helmert(arms, full=True) * np.r_[_LEVEL, np.ones(arms - 1)][:, None]
    return block_diag(basis / residual / weight, _WEIGHTS * np.eye(arms) / weight, [[_BASELINE / sd]])


def measure_moments(
    people: People,
    name: str,
    vectors: Callable[[Rows, Floats], Floats],
    *,
    blocks: int,
    members: float,
    least: float,
    longest: float,
    share: float,
) -> list[Moments]:
    """Of each person's `vectors`, in so many `blocks`. No length below the `least` is clipped."""

    def by_person(rows: Rows) -> Floats:
        return rows.by_person(on_grid(vectors(rows, people.weights(rows)).clip(-(2.0**16), 2.0**16)))

    tail = measure_tail(
        people, f"tail of {name}", lambda rows: norms(by_person(rows)), members, longest, share * _FOR_TAIL
    )
    share *= 1 - _FOR_TAIL
    radius = tail.radius(people.noise(2, share), least)
    excess = float(tail.excess(radius)) * (radius < longest)
    unseen = float(tail.excess(radius, high=True)) * (radius < longest) - excess
    direction, doubt = 0.0, 1.0
    # Which way the tail leans is measured further in, where there are enough people to count.
    if _SKEW * excess > people.noise(2 * radius, share) / 3:
        part = share * _FOR_DIRECTION
        inner = _inner(tail, people.noise(2, part), radius)

        def between(rows: Rows, _: Floats) -> Floats:
            own = by_person(rows) / inner
            return on_grid(shortened(own, 2) - shortened(own)).sum(axis=1)

        leaning = people.measure(f"lean of {name}", between, sensitivity=2, share=part)
        leaning *= inner / float(tail.excess(inner) - tail.excess(2 * inner))
        direction, variances = leaning.given_prior(0, _SKEW)
        direction, doubt, share = (
            shortened(direction[:, None])[:, 0],
            float(variances[0]) / _SKEW**2,
            share - part,
        )

    def moments(rows: Rows, _: Floats) -> Floats:
        own = shortened(by_person(rows) / radius)
        own = own.reshape(blocks, len(own) // blocks, own.shape[1])
        coarse = on_grid(own, _COARSE)
        return np.concatenate(
            [on_grid(own).sum(axis=-1)[:, None], coarse @ coarse.transpose(0, 2, 1)], axis=1
        )

    sums = people.sums(moments)
    size = round((math.sqrt(1 + 4 * len(sums) / blocks) - 1) / 2)
    sums, upper = sums.reshape(blocks, size + 1, size), np.triu_indices(size)
    # With p = u·v, the vectors (u, uuᵀ/√2) of two people are √(4 − (1 + p)²) apart at most. So the products are free.
    halving = np.where(upper[0] == upper[1], math.sqrt(1 / 2), 1)
    measured = people.measure_sums(
        f"score of {name}",
        np.hstack([sums[:, 0], sums[:, 1:][:, *upper] * halving]),
        sensitivity=2 + 3 * _COARSE * math.sqrt(blocks * size),
        share=share,
    )
    found = []
    lost = np.reshape(direction * excess * np.ones(blocks * size), (blocks, size))
    for values, own in zip(measured.values.reshape(blocks, -1), lost, strict=True):
        mean, squares = radius * values[:size], np.zeros((size, size))
        squares[upper] = radius**2 * values[size:] / halving
        squares += np.triu(squares, 1).T
        found.append(
            Moments(
                mean=mean + own,
                sampling=squares / people.size,
                noise=(radius * measured.sd) ** 2 * np.eye(size),
                clipping=np.outer(own, own) * _SIZE_ERROR**2
                + _SKEW**2 * (excess**2 * (doubt + 0.15 * (1 - doubt)) + unseen**2) * np.eye(size),
            )
        )
    return found


def _inner(tail: Tail, noise: float, radius: float) -> float:
    """The furthest radius, up to this one, beyond which the people stand well out of the noise."""
    radii = np.geomspace(1, radius, 20)
    enough = (tail.excess(radii) - tail.excess(2 * radii)) / radii > 5 * noise
    return float(radii[enough].max(initial=1))
