"""A public stand-in for the covariates. It supplies the curvatures that would be too dear to measure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from causal_aim.data.binning import Codes
from causal_aim.data.rows import Floats, Rows
from causal_aim.data.table import UNIT, Table, Totals
from causal_aim.methods.targeted.additive import Positions
from causal_aim.methods.targeted.measure.basis import Basis, on_grid
from causal_aim.methods.targeted.record import Factor
from causal_aim.methods.targeted.synthesise.covariates import draw_codes
from causal_aim.privacy.budget import Budget

_ROWS = (1500, 6000)  # half as many as the table has, or 40 a feature, within these limits
_CLEAR = 0.2  # an error in the correlations' eigenvalues that leaves a small one visible
_NARROWEST = 0.5  # below this, the noise in a line's variance would be most of it
_ROOT_HALF = math.floor(UNIT / math.sqrt(2))


@dataclass(frozen=True, kw_only=True, eq=False)
class Moments:
    """The `correlations` of a Gaussian copula, or None if noise would hide them all, and the `error` in one of them.

    `squares` are the lines' mean squares, which were measured with them.
    """

    correlations: Floats | None
    error: float
    squares: Floats | None


@dataclass(frozen=True, eq=False)
class Population:
    basis: Basis
    codes: Codes
    moments: Moments

    @classmethod
    def of(cls, basis: Basis, moments: Moments) -> "Population":
        rows = int(np.clip(max(basis.plan.n / 2, 40 * len(basis.features)), *_ROWS))
        # These rows are made from public values alone, so their seed hides nothing.
        codes = draw_codes(basis.marginals, moments.correlations, rows, np.random.default_rng(0))
        return cls(basis, codes, moments)

    @cached_property
    def narrowing(self) -> Floats:
        """Each feature's real standard deviation over the one that it has here, where it is measurably less.

        Noise makes a rare value look commoner than it is, and its line then varies less than it was built to.
        """
        ratios, lines, seen = np.ones(len(self.basis.features)), self.basis.lines, self.moments.squares
        if seen is None:
            return ratios
        expected, noise = (_within_ball(lines, self.codes) ** 2).mean(axis=1), 2 * self.moments.error**2
        trust = 1 - noise / max(np.mean((seen - expected) ** 2), noise)
        variances = 1 + trust * (seen / np.maximum(expected, _NARROWEST**2) - 1)
        columns = [feature.column for feature in self.basis.features]
        ratios[[columns.index(line.covariate) for line in lines]] = np.sqrt(
            np.clip(variances, _NARROWEST**2, 1)
        )
        return ratios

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


def measure_moments(table: Table, budget: Budget, basis: Basis, share: float) -> Moments:
    lines, count = basis.lines, len(basis.lines)
    noise = count * budget.gaussian_scale(share) / table.n
    # An eigenvalue shows if it differs from 1 by noise · √d. The small ones must, or else confounding by the
    # difference of two close covariates is neither removed nor seen. Only then does less noise need a smaller share.
    if count < 2 or noise * math.sqrt(count) > 3:
        return Moments(correlations=None, error=1 / math.sqrt(count) if count > 1 else 0.0, squares=None)
    share *= float(np.clip(noise * math.sqrt(count) / _CLEAR, 0.1, 1.5))
    binning = basis.layout.binning

    def products(rows: Rows) -> Floats:
        exact = _within_ball(lines, binning.encode(rows.x))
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
    return Moments(
        correlations=_latent(basis, _denoised(matrix, seen.sd)),
        error=min(seen.sd, 1 / math.sqrt(count)),
        squares=matrix.diagonal(),
    )


def _within_ball(lines: Sequence[Factor], codes: Codes) -> Floats:
    """The lines' values, with each row scaled to a length of at most the root of their number."""
    values = np.array([line.values.take(codes[line.covariate]) for line in lines])
    return on_grid(values * np.sqrt(len(lines) / np.maximum((values**2).sum(axis=0), len(lines))))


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
