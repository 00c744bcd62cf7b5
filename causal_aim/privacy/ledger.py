"""The public record of privacy spent, and of what it bought."""

import math
from dataclasses import dataclass

from causal_aim.arrays import Floats

ACCOUNTINGS = ("analytic", "classical", "pure")
MECHANISMS = ("gaussian", "laplace", "exponential")

NOT_PRIVATE = "This release was made with a seed, so it is NOT private: use it for tests only."


@dataclass(frozen=True, kw_only=True)
class Charge:
    """One look at the rows.

    `sensitivity` (ℓ₂ for Gaussian noise, ℓ₁ for Laplace noise, ℓ∞ of the utilities for a selection) and
    `scale` are in the units of the answer. A selection has ε = 2 · sensitivity / scale.
    """

    name: str
    mechanism: str
    share: float
    sensitivity: float
    scale: float


@dataclass(frozen=True, kw_only=True)
class Ledger:
    """The charges together are (ε, δ)-differentially private, unless the noise was `seeded`."""

    epsilon: float
    delta: float
    accounting: str
    charges: tuple[Charge, ...]
    seeded: bool

    @property
    def private(self) -> bool:
        return not self.seeded


@dataclass(frozen=True, kw_only=True, eq=False)
class Measurement:
    """Noisy means over the table's n rows, with independent noise of a known `scale` on each."""

    name: str
    values: Floats
    mechanism: str
    scale: float

    def __post_init__(self) -> None:
        self.values.setflags(write=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Measurement) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[str, bytes, str, float]:
        return self.name, self.values.tobytes(), self.mechanism, self.scale

    @property
    def sd(self) -> float:
        """The noise's standard deviation."""
        return self.scale * math.sqrt(2) if self.mechanism == "laplace" else self.scale
