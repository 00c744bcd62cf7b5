"""The lines' mean products, and the Gaussian copula that they stand for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from causal_aim.arrays import Floats
from causal_aim.data.binning import Codes
from causal_aim.data.rows import Rows, WeightedRows
from causal_aim.inference.normal import symmetric_power
from causal_aim.methods.targeted.measure.basis import Basis, on_grid
from causal_aim.methods.targeted.record import Factor
from causal_aim.privacy.budget import Budget
from causal_aim.tables.table import UNIT, Table, Totals

MISFIT = 0.15  # the least error in the public population's curvatures, which a copula gives
_CLEAR = 0.2  # an error in the correlations' eigenvalues that leaves a small one visible
_TYPICAL = 0.4  # the least that one line's squared correlations with all the others are expected to sum to
_ROOT_HALF = math.floor(UNIT / math.sqrt(2))


@dataclass(frozen=True, kw_only=True, eq=False)
class Moments:
    """The `correlations` of a Gaussian copula, or None if noise would hide them all, and the `error` in one of them.

    `squares` are the lines' mean squares, which were measured with them, and `products` are the mean products,
    denoised, that the correlations come from. The correlations' own mean square is the noisy ones' `excess` over their
    noise.
    """

    correlations: Floats | None
    error: float
    squares: Floats | None
    products: Floats | None = None
    excess: float = 0.0

    def posterior_error(self, count: int) -> float:
        """Of a correlation, among so many lines. It is less than the `error` where correlations are small."""
        least = _TYPICAL / max(count, 1)
        if self.squares is None:
            return math.sqrt(least)
        scale = _kept(self.squares)
        prior = max(self.excess / scale**2, least)
        return math.sqrt(1 / (1 / prior + (scale / self.error) ** 2) + MISFIT**2 * prior)


def measure_moments(table: Table, budget: Budget, basis: Basis, share: float) -> Moments:
    lines, count = basis.lines, len(basis.lines)
    noise = count * budget.gaussian_scale(share) / table.n
    # An eigenvalue shows if it differs from 1 by noise · √d. The small ones must, or else confounding by the
    # difference of two close covariates is neither removed nor seen. Only then does less noise need a smaller share.
    if count < 2 or noise * math.sqrt(count) > 3:
        return Moments(correlations=None, error=1 / math.sqrt(count) if count > 1 else 0.0, squares=None)
    share *= float(np.clip(noise * math.sqrt(count) / _CLEAR, basis.plan.emphasis.least_correlations, 1.5))
    binning = basis.layout.binning

    def products(rows: Rows) -> Floats:
        exact = within_ball(lines, binning.encode(rows.x))
        if isinstance(rows, WeightedRows):
            exact = on_grid(exact * np.sqrt(rows.weights))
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
    scale = _kept(matrix.diagonal())
    observed = _denoised(matrix / scale, seen.sd / scale)
    return Moments(
        correlations=latent_matrix(basis, observed / line_loadings(basis)),
        products=observed * scale,
        error=min(seen.sd, 1 / math.sqrt(count)),
        squares=matrix.diagonal(),
        excess=float(np.mean(seen.values[left < right] ** 2)) - seen.sd**2,
    )


def within_ball(lines: Sequence[Factor], codes: Codes) -> Floats:
    """The lines' values, with each row scaled to a length of at most the root of their number."""
    values = np.array([line.values.take(codes[line.covariate]) for line in lines])
    return on_grid(values * np.sqrt(len(lines) / np.maximum((values**2).sum(axis=0), len(lines))))


def _kept(squares: Floats) -> float:
    """The part of a product that is left once the rows are scaled into the ball."""
    return float(np.clip(squares.mean(), 0.5, 1))


def _denoised(noisy: Floats, sd: float) -> Floats:
    """Keep the eigenvalues that stand out of the noise's semicircle, shrunk for least squared error."""
    eigenvalues, vectors = np.linalg.eigh(noisy - np.diag(noisy.diagonal()))
    edge = 2 * sd * math.sqrt(len(noisy))
    return vectors * np.sign(eigenvalues) * np.sqrt(np.maximum(eigenvalues**2 - edge**2, 0)) @ vectors.T


def line_loadings(basis: Basis) -> Floats:
    """Cutting a normal into cells weakens its correlations. To first order, by each line's covariance with it."""
    masses, loadings = basis.marginals.masses, []
    for line in basis.lines:
        cuts = ndtri(np.clip(np.r_[0, np.cumsum(masses[line.covariate])], 0, 1))
        loadings.append(max(-line.values @ np.diff(np.exp(-(cuts**2) / 2)) / math.sqrt(2 * math.pi), 0.5))
    return np.outer(loadings, loadings)


def latent_matrix(basis: Basis, among_lines: Floats) -> Floats:
    """A correlation matrix of all the covariates, with about those entries."""
    columns, latent = [line.covariate for line in basis.lines], np.eye(len(basis.marginals.masses))
    latent[np.ix_(columns, columns)] = np.clip(among_lines, -1, 1)
    np.fill_diagonal(latent, 1)
    latent = symmetric_power(latent, 1, least=0.05)
    return latent / np.sqrt(np.outer(latent.diagonal(), latent.diagonal()))
