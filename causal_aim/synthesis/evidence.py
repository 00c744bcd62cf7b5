"""A workload's noisy measurements, arranged for calibration, and their posterior."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.features import FeatureMap, OneHot
from causal_aim.data.maps import from_design
from causal_aim.errors import InputError
from causal_aim.privacy.ledger import Measurement
from causal_aim.releases.workload import ARM_SIZES, ARM_SUMS, MARGINALS, MOMENTS, WorkloadDesign, group_name
from causal_aim.schema.columns import Outcome

GRID_POINTS = 21

# Both in standard deviations of the noise.
_CLEARLY_MISSING = 4.5
_CLEARLY_INCOMPLETE = 3.0


def as_distribution(shares: Floats, noise: float) -> Floats:
    """Noisy shares, made positive and to sum to 1. A share below the noise is not known to be zero."""
    floored = np.maximum(shares, max(noise / 10, 1e-12))
    return floored / floored.sum()


@dataclass(frozen=True, eq=False)
class Noisy:
    """Values with independent Gaussian noise."""

    values: Floats
    noise: Floats

    @classmethod
    def side_by_side(cls, parts: Sequence["Noisy"]) -> "Noisy":
        values = np.concatenate([part.values for part in parts], axis=-1)
        return cls(values, np.concatenate([part.noise for part in parts], axis=-1))

    def __getitem__(self, levels: slice) -> "Noisy":
        return Noisy(self.values[..., levels], self.noise[..., levels])

    def __truediv__(self, divisor: float) -> "Noisy":
        return Noisy(self.values / divisor, self.noise / divisor)

    def posterior(self, draws: int, rng: np.random.Generator | None) -> Floats:
        """Draws of the true values under a flat prior; without a generator, the noisy values themselves."""
        shape = (draws, *self.values.shape)
        return self.values + self.noise * (np.zeros(shape) if rng is None else rng.standard_normal(shape))


@dataclass(frozen=True, kw_only=True, eq=False)
class Evidence:
    """Moments are laid out as (power of y, arm, feature), and are means over the rows that count.

    `linked` are the covariates whose moments were measured; with none, the one feature is the constant.
    Covariate j has `sizes[j]` levels, which include its missing one only if blanks clearly show. `masses[j]`
    is its one-way marginal, by itself if `design.marginals` and otherwise from the moments, or None if
    neither was measured. `counted` is the share of rows that have a treatment and an outcome.
    """

    design: WorkloadDesign
    features: FeatureMap
    grid: Floats
    linked: tuple[int, ...]
    sizes: tuple[int, ...]
    moments: Noisy | None
    masses: tuple[Noisy | None, ...]
    counted: float

    @classmethod
    def read(
        cls, design: WorkloadDesign, measurements: Sequence[Measurement], outcome: Outcome
    ) -> "Evidence":
        def find(name: str, *shape: int) -> Noisy:
            for each in measurements:
                if each.name == name and len(each.values) == math.prod(shape):
                    if not (0 < each.sd < 1e12 and (np.abs(each.values) < 1e14).all()):
                        raise InputError(f"the release's measurement {name!r} has impossible values")
                    return Noisy(each.values.reshape(shape), np.full(shape, each.sd))
            raise InputError(f"the release lacks the measurement {name!r} that its design describes")

        binning = design.binning
        starts = OneHot(binning).starts.tolist()
        spans = [slice(*pair) for pair in itertools.pairwise(starts)]
        features = OneHot(binning) if design.one_hot else from_design(design.features, binning.covariates)
        whole = None
        if design.groups is None:
            whole = find(MOMENTS, 2, 2, features.size)
            blocks = {j: whole[span] for j, span in enumerate(spans)} if design.one_hot else {}
        else:
            blocks = {
                j: find(group_name(binning.covariates[j].name), 2, 2, binning.sizes[j]) for j in design.groups
            }
        if design.arms:
            arms = find(ARM_SIZES, 2, 1), find(ARM_SUMS, 2, 1)
            whole = Noisy(np.stack([arm.values for arm in arms]), np.stack([arm.noise for arm in arms]))

        masses = {j: Noisy(b.values[0].sum(axis=0), math.sqrt(2) * b.noise[0, 0]) for j, b in blocks.items()}
        if design.marginals:
            marginals = find(MARGINALS, starts[-1])
            masses = {j: marginals[span] for j, span in enumerate(spans)}
        sizes = list(binning.levels)
        for j, mass in masses.items():
            if mass.values[-1] > _CLEARLY_MISSING * mass.noise[-1]:
                sizes[j] = binning.sizes[j]
        if blocks:
            whole = Noisy.side_by_side([block[: sizes[j]] for j, block in blocks.items()])

        counted = _counted(list(masses.values()))
        return cls(
            design=design,
            features=features,
            grid=np.linspace(design.scale.low, design.scale.high, 2 if outcome.binary else GRID_POINTS),
            linked=tuple(blocks if design.one_hot else range(len(sizes))),
            sizes=tuple(sizes),
            moments=None if whole is None else whole / counted,
            masses=tuple(masses[j][:size] / counted if j in masses else None for j, size in enumerate(sizes)),
            counted=counted,
        )

    def arm_shares(self) -> Noisy | None:
        """Each arm's share of the rows that count, which each covariate's masses add up to."""
        if self.moments is None or not self.design.one_hot:
            return None
        sizes = [self.sizes[j] for j in self.linked] or [1]
        firsts = np.cumsum([0, *sizes[:-1]])
        sums = np.add.reduceat(self.moments.values[0], firsts, axis=1)
        precisions = 1 / np.add.reduceat(self.moments.noise[0] ** 2, firsts, axis=1)
        return Noisy(np.average(sums, axis=1, weights=precisions), precisions.sum(axis=1) ** -0.5)

    def targets(self, draws: int, rng: np.random.Generator | None) -> Floats:
        """Posterior draws of the moments, or without a generator the posterior mean.

        The two arms' masses add up to a one-way marginal. Where that was measured too, moving a draw of the
        masses towards a draw of the marginal, by the Kalman gain, gives a draw from the posterior given both.
        """
        assert self.moments is not None
        targets = self.moments.posterior(draws, rng)
        if self.design.marginals and self.design.one_hot and self.linked:
            marginals = Noisy.side_by_side([mass for j in self.linked if (mass := self.masses[j])])
            variance = self.moments.noise[0, 0] ** 2
            gaps = marginals.posterior(draws, rng) - targets[:, 0].sum(axis=1)
            targets[:, 0] += (gaps * variance / (2 * variance + marginals.noise**2))[:, None]
        return targets


def _counted(masses: Sequence[Noisy]) -> float:
    """Each marginal sums to the share of rows that count. Take it to be 1 unless it is clearly less."""
    if not masses:
        return 1.0
    precisions = [1 / (len(mass.noise) * mass.noise[0] ** 2) for mass in masses]
    share = float(np.average([mass.values.sum() for mass in masses], weights=precisions))
    error = sum(precisions) ** -0.5
    return min(max(share, error), 1.0) if share < 1 - _CLEARLY_INCOMPLETE * error else 1.0
