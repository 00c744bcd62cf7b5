"""A few factors that many columns share. What each of their correlations hides in its noise, all together show."""

from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats

_MOST_FACTORS = 6
_ROUNDS = 12
_FAINTEST = 1e-6  # the least prior variance of a loading


@dataclass(frozen=True, eq=False)
class Factors:
    """Each function's `loadings`, (functions, factors), and their `covariances`. Two's product is their correlation.

    It is a variational posterior, with the functions independent. A factor that the noise hides fades to nothing.
    """

    loadings: Floats
    covariances: Floats

    @classmethod
    def leading(cls, correlations: Floats) -> "Factors":
        """A start, from a matrix whose diagonal is 0. Its signs do not depend on the BLAS."""
        eigenvalues, axes = (own[..., -_MOST_FACTORS:] for own in np.linalg.eigh(correlations))
        loadings = axes * np.sign(np.sum(axes**3, axis=0)) * np.sqrt(eigenvalues.clip(0))
        return cls(loadings, np.zeros((*loadings.shape, len(eigenvalues))))

    def refitted(self, values: Floats, precisions: Floats, sizes: Floats) -> "Factors":
        """To a matrix of noisy correlations. A loading's prior variance is its function's size times its factor's."""
        fitted = self
        for _ in range(_ROUNDS):
            moments = fitted._moments
            priors = sizes[:, None] * (np.einsum("ikk->k", moments) / sizes.sum()) + _FAINTEST
            covariances = np.linalg.inv(
                np.tensordot(precisions, moments, 1) + np.eye(priors.shape[1]) / priors[:, None]
            )
            best = np.einsum("ikl,il->ik", covariances, precisions * values @ fitted.loadings)
            # All move at once, so a whole step would overshoot.
            fitted = Factors((fitted.loadings + best) / 2, covariances)
        return fitted

    @property
    def products(self) -> Floats:
        return self.loadings @ self.loadings.T

    @property
    def variances(self) -> Floats:
        """Of the `products`."""
        return np.tensordot(self._moments, self._moments, ((1, 2), (1, 2))) - self.products**2

    def draw(self, rng: np.random.Generator) -> Floats:
        """Of the `products`."""
        normals = rng.standard_normal(self.loadings.shape)
        loadings = self.loadings + np.einsum("ikl,il->ik", np.linalg.cholesky(self.covariances), normals)
        return loadings @ loadings.T

    @property
    def _moments(self) -> Floats:
        return self.loadings[:, :, None] * self.loadings[:, None] + self.covariances
