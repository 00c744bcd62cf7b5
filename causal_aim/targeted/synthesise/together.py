"""How a copy's outcomes go together beyond their means: a Gaussian copula, set to give the measured correlations."""

from collections.abc import Callable

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.inference.normal import correlation_root
from causal_aim.targeted.record import Record, Together

_ROUNDS = 6
_LEAST_SLOPE = 0.05  # of a correlation in its copula's


def outcomes_root(
    record: Record, count: int, outcomes: Callable[[Floats], Floats], rng: np.random.Generator
) -> Floats:
    """It mixes white noise into so many outcomes' normal scores. `outcomes` gives some rows' for any such root.

    What the release did not measure may be any correlations at all.
    """
    if count == 1 and record.together:  # the other response is a dose
        return np.eye(1)
    if not (together := record.together):
        scores = rng.standard_normal((count, count + 1))
        return correlation_root(np.corrcoef(np.hstack([scores, -scores])).reshape(count, count))
    noise = np.triu(together.correlations.errors[:count, :count] * rng.standard_normal((count, count)), 1)
    target = together.correlations.values[:count, :count] + noise + noise.T

    def reached(root: Floats) -> Floats:
        return _correlations(outcomes(root), record, together)

    same = root = np.eye(count)
    slopes = np.maximum(reached(same[[0] * count]) - reached(same), _LEAST_SLOPE)
    for _ in range(_ROUNDS):
        root = correlation_root(
            np.where(same, 1, root @ root.T + (target - reached(root)) / slopes).clip(-1, 1)
        )
    return root


def _correlations(outcomes: Floats, record: Record, together: Together) -> Floats:
    """As they were measured."""
    units = [[outcome.sd] for outcome in record.outcomes[: len(outcomes)]]
    values = (outcomes - outcomes.mean(axis=1, keepdims=True)) / units
    covariance = np.cov(values / np.maximum(np.linalg.norm(values, axis=0) / together.radius, 1))
    sds = np.sqrt(covariance.diagonal()) + 1e-9
    return covariance / np.outer(sds, sds)
