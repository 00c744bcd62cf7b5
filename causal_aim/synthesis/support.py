"""Maximum-entropy calibration over an explicit support, for feature maps that do not factor by covariate.

The support is every cell of a partition, or else a public sample from the reference, crossed with the arms and
the outcome grid.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from causal_aim.arrays import Bools, Floats, Integers
from causal_aim.data.binning import Binning
from causal_aim.data.features import FeatureMap
from causal_aim.data.maps import Partition
from causal_aim.data.rows import Rows
from causal_aim.synthesis.dual import maximise

SAMPLE_POINTS = 2048

_UNMEASURED = 1e12


class _Support(Protocol):
    """Points with features Φ (p × points). Arrays over points have that axis last."""

    def spread(self, multipliers: Floats) -> Floats:
        """ξᵀΦ."""

    def gather(self, weights: Floats) -> Floats:
        """Φw."""

    def solve(self, weights: Floats, penalty: Floats, sides: Floats) -> Floats:
        """Solve one arm's system, whose block (k, l) is Φ diag(weights[k + l]) Φᵀ, plus the penalty."""

    def covariates(self, points: Integers, rng: np.random.Generator) -> Floats: ...


@dataclass(frozen=True, eq=False)
class _Reference:
    """Independent covariates, with these chances for their codes."""

    binning: Binning
    chances: Sequence[Floats]

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return self.binning.decode(np.array([rng.choice(len(p), count, p=p) for p in self.chances]), rng)


@dataclass(frozen=True, eq=False)
class _Sample:
    x: Floats
    features: Floats

    def spread(self, multipliers: Floats) -> Floats:
        return np.tensordot(multipliers, self.features, 1)

    def gather(self, weights: Floats) -> Floats:
        return np.tensordot(weights, self.features.T, 1)

    def solve(self, weights: Floats, penalty: Floats, sides: Floats) -> Floats:
        # Under heavy noise a few points hold nearly all the mass, and the rest add nothing to the curvature.
        heavy = weights[0] > 1e-2 * penalty.min() / weights.shape[1]
        features = self.features[:, heavy]
        if features.shape[1] < len(features) and penalty.min() > 1e-8:
            return _solve_by_points(features, weights[:, heavy], penalty, sides)
        mass, first, second = ((features * w) @ features.T for w in weights[:, heavy])
        matrix = np.block([[mass, first], [first, second]])
        matrix[np.diag_indices_from(matrix)] += penalty.ravel() + 1e-13 * np.trace(matrix)
        factor = cho_factor(matrix, overwrite_a=True, check_finite=False)
        return cho_solve(factor, sides.reshape(len(sides), -1).T, check_finite=False).T.reshape(sides.shape)

    def covariates(self, points: Integers, rng: np.random.Generator) -> Floats:
        return self.x[:, points]


def _solve_by_points(features: Floats, weights: Floats, penalty: Floats, sides: Floats) -> Floats:
    """With fewer points than features, Woodbury's identity gives a smaller system: two unknowns a point."""
    mass, first, second = weights
    # The Cholesky factor of each point's 2 × 2 matrix of weights.
    a, b, c = np.sqrt(mass), first / np.sqrt(mass), np.sqrt(np.maximum(second - first**2 / mass, 0))
    scales = penalty.reshape(-1, 1) ** -0.5
    factors = scales * np.block([[features * a, np.zeros_like(features)], [features * b, features * c]])
    right = scales * sides.reshape(len(sides), -1).T
    inner = cho_factor(factors.T @ factors + np.eye(factors.shape[1]), overwrite_a=True, check_finite=False)
    solved = right - factors @ cho_solve(inner, factors.T @ right, check_finite=False)
    return (scales * solved).T.reshape(sides.shape)


@dataclass(frozen=True, eq=False)
class _Cells:
    """Φ is the identity, so each cell has its own 2 × 2 system."""

    partition: Partition
    reference: _Reference

    def spread(self, multipliers: Floats) -> Floats:
        return multipliers

    def gather(self, weights: Floats) -> Floats:
        return weights

    def solve(self, weights: Floats, penalty: Floats, sides: Floats) -> Floats:
        (mass, second), first = weights[::2] * (1 + 1e-13) + penalty, weights[1]
        adjugate = np.array([[second, -first], [-first, mass]])
        return np.einsum("klp,slp->skp", adjugate, sides) / (mass * second - first**2)

    def covariates(self, points: Integers, rng: np.random.Generator) -> Floats:
        x = self.reference.sample(len(points), rng)
        self.partition.place(x, points, rng)
        return x


@dataclass(frozen=True, eq=False)
class SupportModel:
    """`chances` is laid out as (outcome, arm, point), and `moments` as (power, arm, feature)."""

    support: _Support
    grid: Floats
    chances: Floats
    moments: Floats

    def sample(self, rows: int, rng: np.random.Generator) -> Rows:
        """Rows whose outcomes are on the standardised grid."""
        drawn = rng.choice(self.chances.size, rows, p=self.chances.ravel())
        outcomes, arms, points = np.unravel_index(drawn, self.chances.shape)
        return Rows(self.support.covariates(points, rng), arms == 1, self.grid[outcomes])


@dataclass(frozen=True, eq=False)
class _Dual:
    support: _Support
    log_reference: Floats
    grid: Floats
    penalty: Floats
    target: Floats

    def assess(self, multipliers: Floats) -> tuple[float, Floats]:
        level, slope = self.support.spread(multipliers)
        scores = self.log_reference + level + self.grid[:, None, None] * slope
        peak = scores.max()
        chances = np.exp(np.maximum(scores - peak, -200.0)) * np.isfinite(self.log_reference)
        total = chances.sum()
        value = np.sum(multipliers * (self.target - self.penalty * multipliers / 2)) - peak - np.log(total)
        return float(value), chances / total

    def newton(self, multipliers: Floats, chances: Floats) -> tuple[Floats, Floats]:
        weights = np.tensordot(self.grid ** np.arange(3)[:, None], chances, 1)
        moments = self.support.gather(weights[:2])
        gradient = self.target - moments - self.penalty * multipliers
        return gradient, self._newton_step(weights, moments, gradient)

    def model(self, chances: Floats) -> SupportModel:
        moments = self.support.gather(np.tensordot(self.grid ** np.arange(2)[:, None], chances, 1))
        return SupportModel(self.support, self.grid, chances, moments)

    def _newton_step(self, weights: Floats, moments: Floats, gradient: Floats) -> Floats:
        """The Hessian is one block an arm, less the outer product of the moments (Sherman and Morrison)."""
        sides = np.stack([gradient, moments])
        arms = [self.support.solve(weights[:, t], self.penalty[:, t], sides[:, :, t]) for t in (0, 1)]
        plain, along = np.stack(arms, axis=2)
        return plain + along * np.sum(moments * plain) / max(1 - np.sum(moments * along), 1e-10)


def calibrate_support(
    features: FeatureMap,
    binning: Binning,
    grid: Floats,
    targets: Floats,
    penalty: Floats,
    rng: np.random.Generator,
    allow_missing: Bools,
    marginals: Sequence[Floats] | None = None,
) -> list[SupportModel]:
    """A model for each of `targets`, laid out as (draw, power, arm, feature).

    `penalty` is infinite where a moment was not measured. Only covariates in `allow_missing` may have blanks.
    Covariates are drawn from their `marginals`, or else uniformly over their bins: for the sample of points,
    or within a partition's cells, which are equally likely in the reference.
    """
    uniform = [np.full(size, 1 / size) for size in np.where(allow_missing, binning.sizes, binning.levels)]
    reference = _Reference(binning, uniform if marginals is None else marginals)
    support: _Support
    if isinstance(features, Partition):
        support = _Cells(features, reference)
        log_reference = np.where(features.reachable(allow_missing), 0.0, -np.inf)
    else:
        x = reference.sample(SAMPLE_POINTS, rng)
        support, log_reference = _Sample(x, features(x)), np.zeros(SAMPLE_POINTS)
    measured = np.isfinite(penalty)
    penalty, targets = (
        np.where(measured, np.maximum(penalty, 1e-14), _UNMEASURED),
        np.where(measured, targets, 0),
    )

    # A small penalty makes the dual nearly flat and Newton's steps short, so approach it from larger ones.
    def descend(target: Floats, multipliers: Floats, floor: float) -> tuple[Floats, SupportModel]:
        while floor > 3 * penalty.min():
            relaxed = _Dual(support, log_reference, grid, np.maximum(penalty, floor), target)
            multipliers, floor = maximise(relaxed, multipliers)[0], floor / 10
        dual = _Dual(support, log_reference, grid, penalty, target)
        multipliers, chances = maximise(dual, multipliers)
        return multipliers, dual.model(chances)

    centre = descend(targets.mean(axis=0), np.zeros_like(penalty), 1e-2)[0]
    return [descend(target, centre, 0.0)[1] for target in targets]
