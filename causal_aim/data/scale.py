"""The public scale on which outcomes are measured."""

from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.errors import require_number
from causal_aim.schema.columns import Outcome


@dataclass(frozen=True, kw_only=True)
class OutcomeScale:
    """An outcome y is measured as (y − centre) / spread, clipped to [low, high]."""

    centre: float
    spread: float
    low: float
    high: float

    def __post_init__(self) -> None:
        require_number("the outcome's centre", self.centre, above=-1e100, below=1e100)
        require_number("the outcome's spread", self.spread, above=1e-100, below=1e100)
        require_number("the standardised outcome's lower bound", self.low, above=-64)
        require_number("the standardised outcome's upper bound", self.high, above=self.low, below=64)

    @classmethod
    def from_bounds(cls, outcome: Outcome) -> "OutcomeScale":
        """The schema's bounds become −1 and 1, so nothing is clipped."""
        low, high = outcome.bounds
        return cls(centre=(low + high) / 2, spread=(high - low) / 2, low=-1.0, high=1.0)

    @classmethod
    def standardised(
        cls, outcome: Outcome, centre: float, spread: float, bound: float = 5.0
    ) -> "OutcomeScale":
        """The paper's scale, clipped at ±B. A yes/no outcome stays 0 and 1, so its B is 1."""
        if outcome.binary:
            return cls(centre=0.0, spread=1.0, low=0.0, high=1.0)
        return cls(centre=float(centre), spread=float(spread), low=-float(bound), high=float(bound))

    @property
    def bound(self) -> float:
        """The paper's B."""
        return max(-self.low, self.high)

    def standardise(self, y: Floats) -> Floats:
        return np.clip((y - self.centre) / self.spread, self.low, self.high)

    def restore(self, standardised: Floats) -> Floats:
        return self.centre + self.spread * standardised
