"""From a workload's evidence to distributions, one for each posterior draw, and from those to tables."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.binning import Binning
from causal_aim.synthesis.calibration import calibrate
from causal_aim.synthesis.evidence import Evidence, as_distribution
from causal_aim.synthesis.model import CodedRows, ProductModel
from causal_aim.synthesis.support import SupportModel, calibrate_support

Model = ProductModel | SupportModel

_DRAWS_AT_ONCE = 20
_LEAST_ARM = 0.02


@dataclass(frozen=True, eq=False)
class Fit:
    """A calibrated model, and the ℓ₂ distance from its moments to those that it was asked to match."""

    model: Model
    residual: float


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """Models cover the linked covariates. The others are independent, and follow the reference."""

    evidence: Evidence

    @cached_property
    def penalty(self) -> Floats:
        """λ for each moment: infinite for one that the SNR threshold drops."""
        moments, settings = self.evidence.moments, self.evidence.design.calibration
        assert moments is not None
        penalty = np.minimum(settings.rho * moments.noise**2, settings.penalty_cap or np.inf) + settings.ridge
        return np.where(np.abs(moments.values) >= settings.snr_threshold * moments.noise, penalty, np.inf)

    def reference(self, j: int) -> Floats:
        """Covariate j's marginal under P₀. A covariate with nothing but a marginal measured follows that."""
        evidence = self.evidence
        settings, mass, size = evidence.design.calibration, evidence.masses[j], evidence.sizes[j]
        if mass and (settings.reference == "marginals" or j not in evidence.linked):
            return as_distribution(mass.values, mass.noise[0])
        prior = (settings.prior or {}).get(evidence.design.binning.covariates[j].name)
        if prior is None:
            return np.full(size, 1 / size)
        return as_distribution(np.append(prior, np.mean(prior))[:size] / np.sum(prior), 0.0)

    def fits(self, draws: int, rng: np.random.Generator) -> Iterator[Fit]:
        """A single fit is to the noisy moments. Several are to draws from their posterior.

        An outcome regression sees the centred moment q¹ − ȳ q⁰, where ȳ is the arm's mean. Noise z in the
        mass q⁰ puts −ȳ z into it, so the levels on which an arm seems unlike the other also seem to predict
        its outcome. That bias adds up over the features, and a flat draw z′ doubles it. A mirrored draw adds
        2 ȳ z′ to q¹: the centred moment then gets +ȳ z′, which has the same variance, and the two
        correlations cancel.
        """
        evidence, measured = self.evidence, np.isfinite(self.penalty)

        def fitted(targets: Floats, start: Model | None) -> Iterator[Fit]:
            for model, target in zip(self._calibrate(targets, start, rng), targets, strict=True):
                moments = model.moments if evidence.linked else _arm_moments(model)
                yield Fit(model, float(np.linalg.norm((moments - target)[measured])))

        noisy = evidence.targets(1, None)
        [centre] = fitted(noisy, None)
        if draws == 1:
            yield centre
            return
        sizes, sums = _arm_moments(centre.model)
        for first in range(0, draws, _DRAWS_AT_ONCE):
            targets = evidence.targets(min(draws - first, _DRAWS_AT_ONCE), rng)
            if evidence.design.calibration.posterior == "mirrored":
                targets[:, 1] += 2 * sums / np.maximum(sizes, 1e-300) * (targets[:, 0] - noisy[:, 0])
            yield from fitted(targets, centre.model)

    def unmeasured_moments(self) -> dict[int, Floats]:
        """What the fit to the noisy moments implies for each covariate that is not linked."""
        evidence = self.evidence
        model = self._prior
        if evidence.linked:
            [model] = calibrate(model, evidence.targets(1, None), self.penalty)
        arms, sizes = _arm_moments(model), evidence.design.binning.sizes
        return {
            j: arms * np.append(self.reference(j), 0.0)[:size]
            for j, size in enumerate(sizes)
            if j not in evidence.linked
        }

    def sample(self, model: Model, batches: Sequence[int], rng: np.random.Generator) -> CodedRows:
        """Independent batches of rows, one after another, with the codes of the linked covariates."""
        if isinstance(model, ProductModel):
            return model.sample(batches, rng)
        rows = model.sample(sum(batches), rng)
        return CodedRows(self.evidence.design.binning.encode(rows.x), rows.t, rows.y, rows.x)

    def covariates(self, rows: CodedRows, columns: Iterable[int], rng: np.random.Generator) -> Floats:
        """Values as in `Rows.x`, but only those of the given columns are filled in."""
        if rows.x is not None:
            return rows.x
        binning, linked, count = self.evidence.design.binning, self.evidence.linked, len(rows.t)
        x = np.zeros((len(binning.sizes), count))
        for j in sorted(columns):
            if j in linked:
                codes = rows.codes[linked.index(j)]
            else:
                codes = rng.choice(self.evidence.sizes[j], count, p=self.reference(j))
            x[j] = Binning(binning.covariates[j : j + 1], binning.edges[j : j + 1]).decode(codes[None], rng)[
                0
            ]
        return x

    def marginals(self, model: Model, rng: np.random.Generator) -> list[Floats]:
        """Every covariate's one-way marginal, over all of the binning's codes."""
        evidence = self.evidence
        if isinstance(model, ProductModel):
            shares = dict(zip(evidence.linked, model.marginals, strict=True))
        else:
            codes = self.sample(model, [10_000], rng).codes
            shares = {j: np.bincount(row) / len(row) for j, row in enumerate(codes)}
        marginals = [np.zeros(size) for size in evidence.design.binning.sizes]
        for j, marginal in enumerate(marginals):
            known = shares[j] if j in shares else self.reference(j)
            marginal[: len(known)] = known
        return marginals

    @cached_property
    def _prior(self) -> ProductModel:
        grid = self.evidence.grid
        cells = np.full((2, len(grid)), 0.5 / len(grid))
        return ProductModel.independent([self.reference(j) for j in self.evidence.linked], grid, cells)

    def _calibrate(self, targets: Floats, start: Model | None, rng: np.random.Generator) -> Sequence[Model]:
        evidence = self.evidence
        if evidence.design.arms:
            return [_around_arm_means(target[..., 0], evidence.grid) for target in targets]
        if evidence.design.one_hot:
            assert not isinstance(start, SupportModel)
            return calibrate(self._prior, targets, self.penalty, start)
        binning = evidence.design.binning
        blanks = np.greater(evidence.sizes, binning.levels)
        marginals = [as_distribution(mass.values, mass.noise[0]) for mass in evidence.masses if mass]
        return calibrate_support(
            evidence.features, binning, evidence.grid, targets, self.penalty, rng, blanks, marginals
        )


def _arm_moments(model: Model) -> Floats:
    """The moments of the constant feature."""
    cells = model.cells if isinstance(model, ProductModel) else model.chances.sum(axis=2).T
    return np.stack([cells.sum(axis=1), cells @ model.grid])[..., None]


def _around_arm_means(moments: Floats, grid: Floats) -> ProductModel:
    """Normal outcomes around each arm's mean, with a tenth of their range as spread; or yes and no."""
    sizes, sums = moments
    treated = np.clip((1 + sizes[1] - sizes[0]) / 2, _LEAST_ARM, 1 - _LEAST_ARM)
    shares = np.array([1 - treated, treated])
    positions = np.clip((sums / shares - grid[0]) / (grid[-1] - grid[0]), 0, 1)[:, None]
    if len(grid) == 2:
        outcomes = np.hstack([1 - positions, positions])
    else:
        outcomes = np.exp(-50 * (np.linspace(0, 1, len(grid)) - positions) ** 2)
    return ProductModel.independent([], grid, outcomes * (shares / outcomes.sum(axis=1))[:, None])
