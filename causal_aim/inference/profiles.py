"""What describes a study: its arms, each covariate's balance between them, and how the effect varies with it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd
from scipy.special import ndtri

from causal_aim.arrays import Bools, Floats
from causal_aim.data.terms import Term
from causal_aim.errors import InputError
from causal_aim.schema.schema import Schema

UNMEASURED = (
    "this release did not measure how the covariates go with the treatment and the outcome: that takes a new release "
    "by the method targeted, of a table with covariates that is large enough to adjust. "
    "`causal-aim release --dry-run` tells a holder whether one is"
)
_DAMAGED = "the release is damaged: no table gives what it says of the covariates"
OVERALL = "overall"
TABLE_ONE = ("covariate", "term", "statistic", "arm", "value", "std_error", "low", "high", "measured")


@dataclass(frozen=True, eq=False)
class Profile:
    """An estimate for each term and the variance of its error: of one treated `arm`, and perhaps of one `outcome`."""

    terms: Sequence[Term]
    values: Floats
    variances: Floats
    arm: int
    outcome: int | None = None

    def to_frame(self, schema: Schema, level: float) -> pd.DataFrame:
        """It names the outcome and the arm only if the study has others."""
        errors = np.sqrt(self.variances)
        if not np.isfinite([self.values, errors]).all():
            raise InputError(_DAMAGED)
        reach, names = ndtri((1 + level) / 2) * errors, dict[str, object]()
        if self.outcome is not None and schema.more_outcomes:
            names["outcome"] = [schema.outcomes[self.outcome].column] * len(errors)
        if schema.treatment.also_treated:
            names["arm"] = [schema.treatment.arms[self.arm]] * len(errors)
        return pd.DataFrame(
            {
                **names,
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
    """Each arm's share of the rows, with the control first, and its `means`, (outcomes, arms), within the `windows`.

    The errors are standard errors. A mean is NaN if its arm cannot be told from empty.
    """

    shares: Floats
    share_errors: Floats
    means: Floats
    mean_errors: Floats
    windows: Sequence[tuple[float, float]]


@dataclass(frozen=True, kw_only=True, eq=False)
class ColumnTable:
    """One covariate's lines of Table 1, of which some are `shares`, and the others means.

    The figures are (1 + arms, lines), with the whole table's first.
    """

    column: int
    names: Sequence[str]
    shares: Bools
    values: Floats
    errors: Floats
    low: Floats
    high: Floats
    measured: Bools

    def rows(self, schema: Schema) -> list[tuple[object, ...]]:
        """With the fields of `TABLE_ONE`."""
        figures = np.array([self.values, self.errors, self.low, self.high])
        if not np.isfinite(figures).all():
            raise InputError(_DAMAGED)
        overall, covariate = OVERALL, schema.covariates[self.column].name
        while overall in schema.treatment.arms:
            overall = f"({overall})"
        return [
            (covariate, name, "share" if share else "mean", arm, *figures[:, k, line], self.measured[k, line])
            for line, (name, share) in enumerate(zip(self.names, self.shares, strict=True))
            for k, arm in enumerate([overall, *schema.treatment.arms])
        ]


@dataclass(frozen=True, kw_only=True)
class ColumnPrecision:
    """Standard errors, each None if there was no such measurement.

    `error` is that of a number's mean or of a label's share, whose rows have the standard deviation `spread`.
    The links' errors are in standard deviations, for the covariate's typical term and the least known arm or outcome.
    """

    name: str
    labelled: bool
    error: float | None
    spread: float
    with_arms: float | None
    with_outcomes: float | None
    unlinked_labels: int


@dataclass(frozen=True, kw_only=True)
class Precision:
    """How well each covariate was measured, and the correlation of two covariates or two outcomes, if any was.

    `tables` has each measured pair's names, its numbers of cells, and the standard error of a cell's share.
    `likeness_error` is that of the chance that two rows of one person differ.
    """

    columns: Sequence[ColumnPrecision]
    correlation_error: float | None
    outcomes_error: float | None
    tables: Sequence[tuple[Sequence[str], Sequence[int], float]]
    likeness_error: float | None


@runtime_checkable
class Profiled(Protocol):
    """An analysis that knows its arms, and may know its covariates. If it does not, it raises an `InputError`."""

    def balance(self) -> tuple[list[Profile], list[Profile]]:
        """As the arms stand, and once they are weighted."""

    def heterogeneity(self) -> list[Profile]: ...

    def chances(self) -> Floats | None:
        """(draws, rows): chances of not being a control, whose draws differ by what is not known of them."""

    def arms(self) -> ArmSummary: ...

    def precision(self) -> Precision: ...

    def table_one(self, level: float) -> list[ColumnTable]: ...
