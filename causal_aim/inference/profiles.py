"""What describes a study: its arms, each covariate's balance between them, and how the effect varies with it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd
from scipy.special import ndtri

from causal_aim.arrays import Floats
from causal_aim.data.terms import Term
from causal_aim.errors import InputError
from causal_aim.schema.schema import Schema

UNMEASURED = (
    "this release does not say how well it knows the covariates: that takes a new release by the method targeted, of "
    "a table that is large enough to adjust. `causal-aim release --dry-run` tells a holder whether one is"
)


@dataclass(frozen=True, eq=False)
class Profile:
    """An estimate for each term, and the variance of its error."""

    terms: Sequence[Term]
    values: Floats
    variances: Floats

    def to_frame(self, schema: Schema, level: float) -> pd.DataFrame:
        errors = np.sqrt(self.variances)
        if not np.isfinite([self.values, errors]).all():
            raise InputError("the release is damaged: no table gives what it says of the covariates")
        reach = ndtri((1 + level) / 2) * errors
        return pd.DataFrame(
            {
                "covariate": [schema.covariates[term.column].name for term in self.terms],
                "term": [term.name for term in self.terms],
                "value": self.values,
                "std_error": errors,
                "low": self.values - reach,
                "high": self.values + reach,
            }
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class ArmSummary:
    """Each arm's share of the rows, with the control first, and its mean outcome after clipping to the `window`.

    The errors are standard errors. A mean is NaN if its arm cannot be told from empty.
    """

    shares: Floats
    share_error: float
    means: Floats
    mean_errors: Floats
    window: tuple[float, float]


@runtime_checkable
class Profiled(Protocol):
    """An analysis that may know its covariates. If it does not, it raises an `InputError`."""

    def balance(self) -> tuple[Profile, Profile]: ...

    def heterogeneity(self) -> Profile: ...

    def chances(self) -> Floats:
        """(draws, rows): chances of treatment, whose draws differ by what is not known of them."""

    def arms(self) -> ArmSummary:
        """It is always known."""
