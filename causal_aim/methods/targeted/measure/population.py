"""A public stand-in for the covariates. It supplies the curvatures that would be too dear to measure."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from causal_aim.data.binning import Codes
from causal_aim.data.rows import Floats, Rows
from causal_aim.data.table import UNIT, Table, Totals
from causal_aim.methods.targeted.additive import Positions
from causal_aim.methods.targeted.measure.basis import Basis, on_grid
from causal_aim.methods.targeted.synthesise.covariates import draw_codes
from causal_aim.privacy.budget import Budget

_ROWS = (1500, 6000)  # half as many as the table has, or 40 a feature, within these limits
_ROOT_HALF = math.floor(UNIT / math.sqrt(2))


@dataclass(frozen=True, eq=False)
class Population:
    """`gram_error` is the error in one of its correlations."""

    basis: Basis
    codes: Codes
    gram_error: float

    @classmethod
    def of(cls, basis: Basis, correlations: Floats | None, gram_error: float) -> "Population":
        rows = int(np.clip(max(basis.plan.n / 2, 40 * len(basis.features)), *_ROWS))
        # These rows are made from public values alone, so their seed hides nothing.
        return cls(
            basis, draw_codes(basis.marginals, correlations, rows, np.random.default_rng(0)), gram_error
        )

    @cached_property
    def positions(self) -> Positions:
        return self.basis.layout.positions_of(self.codes)

    @cached_property
    def x(self) -> Floats:
        return self.basis.layout.binning.decode(self.codes, np.random.default_rng(0))

    @cached_property
    def features(self) -> Floats:
        return self.basis.values(self.positions)

    def mean(self, weights: Floats) -> Floats:
        """E[wφ]."""
        return self.features @ weights / len(weights)

    def gram(self, weights: Floats) -> Floats:
        """E[wφφᵀ]."""
        return ((self._singles * weights.astype(np.float32)) @ self._singles.T).astype(np.float64) / len(
            weights
        )

    @cached_property
    def _singles(self) -> np.ndarray:
        return self.features.astype(np.float32)


def measure_correlations(
    table: Table, budget: Budget, basis: Basis, share: float
) -> tuple[Floats | None, float]:
    """The correlations of a Gaussian copula, unless noise would hide them all. And the error in one of them."""
    lines, count = basis.lines, len(basis.lines)
    noise = count * budget.gaussian_scale(share) / table.n
    # An eigenvalue shows if it exceeds 1 by noise · √d. A smaller noise needs a smaller share.
    if count < 2 or noise * math.sqrt(count) > 3:
        return None, 1 / math.sqrt(count) if count > 1 else 0.0
    share *= float(np.clip(noise * math.sqrt(count), 0.1, 1.5))
    binning = basis.layout.binning

    def products(rows: Rows) -> Floats:
        codes = binning.encode(rows.x)
        values = np.array([line.values.take(codes[line.covariate]) for line in lines])
        exact = on_grid(values * np.sqrt(count / np.maximum((values**2).sum(axis=0), count)))
        return UNIT * (exact @ exact.T)

    # For vectors of length r at most, ‖vvᵀ − wwᵀ‖² = |v|⁴ + |w|⁴ − 2(v·w)² ≤ 2r⁴. The upper triangle, with its
    # diagonal divided by √2, holds half of that. Rounding the diagonal adds at most a tick to each of its entries.
    left, right = np.triu_indices(count)
    triangle = table.total(products).ticks.reshape(count, count)[left, right]
    triangle[left == right] = [int(value) * _ROOT_HALF // UNIT for value in triangle[left == right]]
    seen = budget.gaussian(
        "correlations", Totals(triangle, table.n), sensitivity=count + math.sqrt(count) / UNIT, share=share
    )
    matrix = np.empty((count, count))
    matrix[left, right] = matrix[right, left] = seen.values * np.where(left == right, math.sqrt(2), 1)
    return _latent(basis, _denoised(matrix, seen.sd)), min(seen.sd, 1 / math.sqrt(count))


def _denoised(noisy: Floats, sd: float) -> Floats:
    """Keep the eigenvalues that stand out of the noise's semicircle, shrunk for least squared error."""
    scale = np.clip(noisy.diagonal().mean(), 0.5, 1)
    eigenvalues, vectors = np.linalg.eigh((noisy - np.diag(noisy.diagonal())) / scale)
    edge = 2 * sd / scale * math.sqrt(len(noisy))
    return vectors * np.sign(eigenvalues) * np.sqrt(np.maximum(eigenvalues**2 - edge**2, 0)) @ vectors.T


def _latent(basis: Basis, observed: Floats) -> Floats:
    """Cutting a normal into cells weakens its correlations. To first order, by each line's covariance with it."""
    masses, columns = basis.marginals.masses, [line.covariate for line in basis.lines]
    loadings = []
    for line in basis.lines:
        cuts = ndtri(np.clip(np.r_[0, np.cumsum(masses[line.covariate])], 0, 1))
        loadings.append(max(-line.values @ np.diff(np.exp(-(cuts**2) / 2)) / math.sqrt(2 * math.pi), 0.5))
    latent = np.eye(len(masses))
    latent[np.ix_(columns, columns)] = np.clip(observed / np.outer(loadings, loadings), -1, 1)
    np.fill_diagonal(latent, 1)
    eigenvalues, vectors = np.linalg.eigh(latent)
    latent = vectors * np.maximum(eigenvalues, 0.05) @ vectors.T
    return latent / np.sqrt(np.outer(latent.diagonal(), latent.diagonal()))
