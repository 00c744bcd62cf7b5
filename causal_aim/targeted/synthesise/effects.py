"""How each arm tilts an outcome, so that a copy has its effects.

A row's chances in arm k are multiplied by exp(θ_k s), where s is the outcome's line. The tilts θ are a sum of a few
functions of the covariates. They average to 0 over a row's arms, so they hardly change what the covariates explain.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.targeted.synthesise.arms import population_weights
from causal_aim.targeted.synthesise.entropy import Singles
from causal_aim.targeted.synthesise.targets import Target

_HEAVIEST = 4  # times the mean: a row that weighs more in a population is tilted no further
_RIDGE = 0.03  # for the heterogeneity, as for a target
_TOLERANCE = 3e-4  # of the outcome's standard deviation
_MOST_STEPS, _HALVINGS, _LONGEST_STEP = 15, 6, 1.5


class Tiltable(Protocol):
    def moments(self, tilts: Floats) -> Floats:
        """Each row's mean in each arm, and that mean's slope in its tilt: (2, arms, rows)."""


class Effects:
    """On the rows `x`, with these `chances` of the arms and these `terms`. A target with none of them is left out."""

    def __init__(self, targets: Sequence[Target], x: Floats, chances: Floats, terms: Singles) -> None:
        weights = np.array([weights_of(target, x, chances) for target in targets])
        present = weights.prod(axis=1).any(axis=1)
        self.targets = [target for target, some in zip(targets, present, strict=True) if some]
        self._means, self._centres = weights[present].mean(axis=2), terms.mean(axis=1, keepdims=True)
        counted = weights[present].prod(axis=1)
        self._weights = np.vstack([counted / counted.mean(axis=1, keepdims=True), terms - self._centres])
        self._ridges = np.r_[1e-9, [target.ridge for target in self.targets[1:]], np.full(len(terms), _RIDGE)]
        self.chances, self.functions = chances, self.functions_at(x, chances, terms)

    def functions_at(self, x: Floats, chances: Floats, terms: Singles) -> Floats:
        """The constant, how each other population differs from the first, and the terms."""
        weights = (
            np.array([weights_of(target, x, chances) for target in self.targets]) / self._means[..., None]
        )
        each = np.minimum(weights[:, 0], _HEAVIEST) * weights[:, 1]
        return np.vstack([np.ones(x.shape[1]), each[1:] - each[0], terms - self._centres])

    def solved(self, outcome: Tiltable, goals: Floats, start: Floats) -> tuple[Floats, Floats]:
        """The multipliers, (treated arms, functions), that meet the first so many `goals`, by Newton's method.

        A goal is an effect in a population, or its covariance with a term. Then come all those, as they were reached.
        """
        count, rows = goals.shape[1], self._weights.shape[1]
        weights, functions = self._weights[:count], self.functions[:count]

        def assess(multipliers: Floats) -> tuple[Floats, Floats]:
            means, slopes = outcome.moments(tilts(multipliers, self.functions, self.chances))
            return (means[1:] - means[0]) @ self._weights.T / rows, slopes

        multipliers, (reached, slopes) = start, assess(start)
        ridges = self._ridges[:count] * max(float(np.mean(slopes)), 1e-6)
        for _ in range(_MOST_STEPS):
            gaps = goals - reached[:, :count] - ridges * multipliers[:, :count]
            if np.abs(gaps).max() < _TOLERANCE:
                break
            gains = slopes[1:] * (1 - self.chances[1:]) + slopes[0] * self.chances[1:]
            curvatures = [weights * gain @ functions.T / rows + np.diag(ridges + 1e-9) for gain in gains]
            step = np.linalg.solve(curvatures, gaps[..., None])[..., 0]
            step /= max(np.sqrt(np.mean((step @ functions) ** 2)) / _LONGEST_STEP, 1)
            for halving in range(_HALVINGS):
                tried = multipliers + np.pad(step, ((0, 0), (0, start.shape[1] - count))) / 2**halving
                found = assess(tried)
                if np.linalg.norm(goals - found[0][:, :count] - ridges * tried[:, :count]) < np.linalg.norm(
                    gaps
                ):
                    break
            else:
                break
            multipliers, (reached, slopes) = tried, found
        return multipliers, reached


class Tilted:
    """An outcome's `logits` before any tilt, (groups, rows), and each group's `line` and mean value."""

    def __init__(self, logits: Singles, line: Floats, values: Floats) -> None:
        self._logits, self._line = logits, line.astype(np.float32)[:, None]
        self._summed = np.array([np.ones(len(line)), values, line, values * line], np.float32)

    def moments(self, tilts: Floats) -> Floats:
        found = []
        for tilt in tilts.astype(np.float32):
            logits = self._logits + self._line * tilt
            total, *sums = (self._summed @ np.exp(logits - logits.max(axis=0), out=logits)).astype(np.float64)
            mean, line, product = sums / total
            found.append([mean, np.maximum(product - mean * line, 0)])
        return np.swapaxes(found, 0, 1)


def tilts(multipliers: Floats, functions: Floats, chances: Floats) -> Floats:
    """(arms, rows)."""
    own = np.pad(multipliers @ functions, ((1, 0), (0, 0)))
    return own - np.sum(own * chances, axis=0)


def weights_of(target: Target, x: Floats, chances: Floats) -> Floats:
    """How much each row counts in the target's estimand, and whether it is in its subgroup."""
    inside = target.where.mask(x) if target.where else np.ones(x.shape[1])
    return np.array([population_weights(target.estimand, chances), inside])
