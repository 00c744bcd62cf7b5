"""A public stand-in for the covariates. It supplies the curvatures that would be too dear to measure."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.binning import Codes
from causal_aim.methods.targeted.additive import Positions
from causal_aim.methods.targeted.measure.basis import Basis
from causal_aim.methods.targeted.measure.moments import Moments, latent_matrix, line_loadings, within_ball
from causal_aim.methods.targeted.synthesise.covariates import draw_codes

_ROWS = (1500, 6000)  # half as many as the table has, or 40 a feature, within these limits
_CALIBRATIONS, _CALIBRATED_ROWS = 5, 6000
_NARROWEST = 0.5  # below this, the noise in a line's variance would be most of it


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

    def calibrated(self) -> "Population":
        """With correlations under which these rows, measured as the real ones were, would give the same products."""
        population, basis, moments = self, self.basis, self.moments
        if moments.correlations is None or moments.products is None:
            return self
        columns = [line.covariate for line in basis.lines]
        correlations, loadings, rng = moments.correlations, line_loadings(basis), np.random.default_rng(0)
        for _ in range(_CALIBRATIONS):
            lines = within_ball(basis.lines, population.codes)
            gaps = moments.products - lines @ lines.T / lines.shape[1]
            correlations = latent_matrix(
                basis, correlations[np.ix_(columns, columns)] + 0.7 * gaps / loadings
            )
            codes = draw_codes(basis.marginals, correlations, _CALIBRATED_ROWS, rng)
            population = Population(basis, codes, replace(moments, correlations=correlations))
        return population

    @cached_property
    def narrowing(self) -> Floats:
        """Each feature's real standard deviation over the one that it has here, where it is measurably less.

        Noise makes a rare value look commoner than it is, and its line then varies less than it was built to.
        """
        ratios, lines, seen = np.ones(len(self.basis.features)), self.basis.lines, self.moments.squares
        if seen is None:
            return ratios
        expected, noise = (within_ball(lines, self.codes) ** 2).mean(axis=1), 2 * self.moments.error**2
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

    def kept(self, weights: Floats) -> Floats:
        """E[wφ²] / E[φ²]: the part of each feature's link that shows in a gradient with these weights."""
        return self._squares @ weights / self._squares.sum(axis=1)

    def gram(self, weights: Floats) -> Floats:
        """E[wφφᵀ]. A matrix times its own transpose takes half the work, so the weights are shifted to have roots."""
        least = min(weights.min(), 0)
        scaled = self._singles * np.sqrt(weights - least).astype(np.float32)
        gram = (scaled @ scaled.T).astype(np.float64) / len(weights)
        return gram + least * self._plain_gram if least else gram

    @cached_property
    def _plain_gram(self) -> Floats:
        return self.gram(np.ones(self.codes.shape[1]))

    @cached_property
    def _squares(self) -> Floats:
        return self.features**2 + 1e-12

    @cached_property
    def _singles(self) -> np.ndarray:
        return self.features.astype(np.float32)
