"""The two sources of noise: OpenDP's exact samplers, and a seeded one for experiments."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from causal_aim.arrays import Floats, Integers


class Noise(Protocol):
    @property
    def seeded(self) -> bool: ...

    def gaussian(self, ticks: Integers, scale: float) -> Integers: ...

    def laplace(self, ticks: Integers, scale: float) -> Integers: ...

    def select(self, utilities: Floats, scale: float) -> int:
        """An index, with probability proportional to exp(utility / scale)."""


def _vectors(**atom: Any) -> Any:
    # Not opendp.prelude, which takes over a second to import.
    from opendp.domains import atom_domain, vector_domain
    from opendp.mod import enable_features

    enable_features("contrib")
    return vector_domain(atom_domain(**atom))


class SecureNoise:
    """Discrete Gaussian, discrete Laplace and Gumbel noise from the operating system's randomness."""

    seeded = False

    def gaussian(self, ticks: Integers, scale: float) -> Integers:
        from opendp import measurements, metrics

        add_noise = measurements.make_gaussian(_vectors(T="i64"), metrics.l2_distance(T="f64"), scale)
        return np.array(add_noise(ticks.tolist()), dtype=np.int64)

    def laplace(self, ticks: Integers, scale: float) -> Integers:
        from opendp import measurements, metrics

        add_noise = measurements.make_laplace(_vectors(T="i64"), metrics.l1_distance(T="i64"), scale)
        return np.array(add_noise(ticks.tolist()), dtype=np.int64)

    def select(self, utilities: Floats, scale: float) -> int:
        from opendp import measurements, measures, metrics

        # Under this measure OpenDP adds Gumbel noise, which is the exponential mechanism. Under max_divergence
        # it would run permute-and-flip, to which `selection_mu` does not apply.
        space = _vectors(T=float, nan=False), metrics.linf_distance(T=float)
        choose = measurements.make_noisy_max(*space, measures.zero_concentrated_divergence(), scale)
        return int(choose(utilities.tolist()))


@dataclass(frozen=True)
class SeededNoise:
    """Reproducible, and so not private: whoever knows the seed can subtract the noise."""

    rng: np.random.Generator
    seeded = True

    def gaussian(self, ticks: Integers, scale: float) -> Integers:
        return ticks + np.rint(self.rng.normal(0, scale, len(ticks))).astype(np.int64)

    def laplace(self, ticks: Integers, scale: float) -> Integers:
        return ticks + np.rint(self.rng.laplace(0, scale, len(ticks))).astype(np.int64)

    def select(self, utilities: Floats, scale: float) -> int:
        return int(np.argmax(utilities + self.rng.gumbel(0, scale, len(utilities))))
