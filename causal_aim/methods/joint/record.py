"""All that a joint release publishes, beside the noisy sums that it was worked out from.

The control is the first arm.
"""

from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.methods.targeted.record import Factor, Marginal, Shape

BEYOND_CAP = "people beyond the cap"
"""The name of a measurement, whose noise says how many heavy people could go unseen."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Coefficients:
    """A model's, with a column for each feature. The `deviations` are draws of their error, on a first axis."""

    values: Floats
    deviations: Floats

    def draw(self, rng: np.random.Generator) -> Floats:
        """Another error, from the normal distribution that the deviations span."""
        count = len(self.deviations)
        return np.tensordot(rng.standard_normal(count), self.deviations, 1) / np.sqrt(count)


@dataclass(frozen=True, kw_only=True, eq=False)
class Means:
    """Each arm's adjusted mean in one estimand's population, and their covariance from each source of error.

    `unreached` is the share of the population that each arm's bounded weights leave to the outcome model. `size` is the
    population's share of the whole, which is 0 if it cannot be told from empty.
    """

    estimand: str
    subgroup: str | None
    values: Floats
    errors: dict[str, Floats]
    unreached: Floats
    size: float


@dataclass(frozen=True, kw_only=True, eq=False)
class OutcomeRecord:
    """The `model` is of (y − centre) / sd. Its first row is shared by the arms, and each arm's own is added to it.

    `seen` is each arm's share of the whole that has this outcome. `means` begin with the estimand that the schema lists
    first, for the whole table.
    """

    centre: float
    sd: float
    model: Coefficients
    seen: Floats
    means: tuple[Means, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    """`marginals` and their `errors` are the covariates' and then the outcomes'. All are weighted, if the study is.

    `shares` are the arms', and `share_sd` is the error in one. The `propensity` has a row of logits for each arm.
    """

    marginals: tuple[Marginal, ...]
    errors: tuple[Floats, ...]
    correlations: Floats | None
    correlation_error: float
    products: tuple[tuple[Factor, Factor], ...]
    features: tuple[Shape, ...]
    shares: Floats
    share_sd: float
    mean_weight: float
    propensity: Coefficients
    outcomes: tuple[OutcomeRecord, ...]
