"""The effects that each copy must have: one draw from their posterior."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.methods.targeted.estimate import SAMPLING, Estimate
from causal_aim.schema.where import Where


@dataclass(frozen=True, kw_only=True)
class Target:
    """An effect that a copy must have: among the rows that meet `where`, or among those of them treated."""

    value: float
    where: Where | None = None
    treated: bool = False

    def weights(self, x: Floats, propensity: Floats) -> Floats:
        weights = propensity if self.treated else np.ones(len(propensity))
        return weights * self.where.mask(x) if self.where else weights


def draw_targets(
    ate: Estimate,
    subgroups: Mapping[str, tuple[Where, Estimate]],
    att: Estimate | None,
    copies: int,
    sampling_seen: float,
    rng: np.random.Generator,
) -> list[list[Target]]:
    """They vary by the error that an analysis of one copy will not report. It reports `sampling_seen` of that one."""

    def deviations(variance: float) -> Floats:
        draws = rng.standard_normal(copies)
        # They have exactly the mean and variance meant, so that pooling adds no error of its own.
        if copies > 1:
            draws = (draws - draws.mean()) / draws.std(ddof=1)
        return math.sqrt(max(variance, 0)) * draws * (copies > 1)

    def unseen(estimate: Estimate) -> float:
        return max(estimate.variance - estimate.errors[SAMPLING] * sampling_seen, 1e-300)

    shared = deviations(unseen(ate))
    columns = [[Target(value=ate.value + draw) for draw in shared]]
    for where, part in [*subgroups.values(), *([(None, att)] if att else [])]:
        if part.known:
            # A rare arm's own effect can be known far better than everyone's.
            draws = shared * min(math.sqrt(unseen(part) / unseen(ate)), 1) + deviations(
                unseen(part) - unseen(ate)
            )
            columns.append(
                [Target(value=part.value + draw, where=where, treated=where is None) for draw in draws]
            )
    return [list(targets) for targets in zip(*columns, strict=True)]


def correction(x: Floats, propensity: Floats, effect: Floats, targets: Sequence[Target]) -> Floats:
    """The least change to the rows' effects that meets the targets. A ridge settles those that nearly coincide."""
    weights, gaps = [], []
    for target in targets:
        if (weight := target.weights(x, propensity)).any():
            weights.append(weight / weight.mean())
            gaps.append(target.value - np.average(effect, weights=weight))
    matrix = np.array(weights)
    ridge = 0.003 * np.diag(np.arange(len(matrix)) > 0)
    return np.linalg.solve(matrix @ matrix.T / len(effect) + ridge, gaps) @ matrix
