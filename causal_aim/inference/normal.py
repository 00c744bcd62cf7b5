"""Normal distributions of several numbers, and Bayes' rule for linear measurements of them."""

from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats

_ENOUGH_PAIRS = 5  # with fewer, rescaling the numbers one by one would undo their correlations


def symmetric_power(matrix: Floats, power: float, *, least: float = 0.0) -> Floats:
    """Of a symmetric matrix whose eigenvalues are first raised to the `least`.

    Seeded draws must use this root. One made of eigenvectors would do as well in law, but their signs, and their
    directions where eigenvalues tie, differ from one BLAS to the next.
    """
    eigenvalues, axes = np.linalg.eigh(matrix)
    return axes * np.maximum(eigenvalues, least) ** power @ axes.T


@dataclass(frozen=True, eq=False)
class Normal:
    """`mean` plus `factor` times a white noise."""

    mean: Floats
    factor: Floats

    @classmethod
    def given(cls, variances: Floats, response: Floats, seen: Floats, precisions: Floats) -> "Normal":
        """Of x, with independent priors about 0, given that `response` · x plus independent noise was `seen`."""
        sds, weights = np.sqrt(variances), np.sqrt(precisions)
        scaled = weights[:, None] * response * sds
        roots = symmetric_power(np.eye(len(sds)) + scaled.T @ scaled, -1 / 2, least=1)
        factor = sds[:, None] * roots
        return cls(factor @ (roots.T @ (scaled.T @ (weights * seen))), factor)

    @property
    def variances(self) -> Floats:
        return np.sum(self.factor**2, axis=-1)

    def mapped(self, matrix: Floats) -> "Normal":
        return Normal(matrix @ self.mean, matrix @ self.factor)

    def moved(self, shift: Floats) -> "Normal":
        return Normal(self.mean + shift, self.factor)

    def blurred(self, sds: Floats) -> "Normal":
        """Plus independent errors."""
        return Normal(self.mean, np.hstack([self.factor, np.diag(sds)]))

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Each two err in opposite ways, so their mean is exact. If there are enough, so is each number's variance.

        Pooling then adds little error of its own, to an estimate or to its interval.
        """
        deviations = rng.standard_normal(((count + 1) // 2, self.factor.shape[-1])) @ self.factor.T
        if len(deviations) >= _ENOUGH_PAIRS:
            deviations *= np.sqrt(self.variances / np.maximum(np.mean(deviations**2, axis=0), 1e-300))
        both = np.stack([deviations, -deviations], axis=1)
        return self.mean + both.reshape(2 * len(deviations), len(self.mean))[:count]

    def spread_over(self, copies: int, rng: np.random.Generator) -> Floats:
        """A draw for each. One copy alone is the central one."""
        return self.draws(copies, rng) if copies > 1 else self.mean[None]


def correlation_root(correlations: Floats, *, least: float = 1e-3) -> Floats:
    """It times its transpose is a correlation matrix near this one, which need not be positive definite."""
    return unit_rows(symmetric_power(correlations, 1 / 2, least=least))


def unit_rows(root: Floats) -> Floats:
    return root / np.linalg.norm(root, axis=1, keepdims=True)
