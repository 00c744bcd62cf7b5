"""What every workload mechanism settles before it measures, and how it wraps up afterwards."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from causal_aim.data.binning import Binning
from causal_aim.data.scale import OutcomeScale
from causal_aim.errors import InputError, require_choice, require_number
from causal_aim.mechanisms.quantiles import (
    cut_at_quantiles,
    finest_binning,
    private_binning,
    private_outcome_scale,
)
from causal_aim.privacy.budget import Budget
from causal_aim.privacy.ledger import Measurement
from causal_aim.releases.release import Release
from causal_aim.releases.workload import KIND, Calibration, WorkloadDesign
from causal_aim.tables.table import Table

Bins = int | Binning
"""A number of quantile bins for each numeric covariate without edges in the schema, or public bins."""

Scale = str | OutcomeScale
"""`bounds` for the schema's, `private` for tighter ones from private quantiles, or a public scale."""

CalibrationSettings = Calibration | Mapping[str, Any] | None

_LEAST_SHARE = 1e-4


def require_share(what: str, value: object) -> float:
    """A setting that splits the budget. A smaller part could get more noise than 64 bits or a release can hold."""
    return require_number(what, value, above=_LEAST_SHARE, below=1 - _LEAST_SHARE)


def settle(
    table: Table,
    budget: Budget,
    bins: Bins,
    outcome_scale: Scale,
    calibration: CalibrationSettings,
    vet: Callable[[WorkloadDesign], object] = lambda design: None,
) -> WorkloadDesign:
    """Fix the bins and the outcome's scale, paying for whichever is read off the rows.

    Before it pays, it builds the largest design that could result and hands that to `vet`, which raises whatever the
    mechanism would raise later. So no refusal comes after a measurement, or depends on its noise.
    """
    schema = table.schema
    schema.require_simple("this method")
    calibration = Calibration.of(calibration)
    scale = outcome_scale
    if not isinstance(scale, OutcomeScale):
        require_choice("outcome_scale", scale, ("bounds", "private"))
        scale = OutcomeScale.from_bounds(schema.outcome)
    if isinstance(bins, Binning):
        if bins.covariates != schema.covariates:
            raise InputError("the bins were made for other covariates than the schema's")
        binning = bins
    else:
        binning = finest_binning(schema.covariates, bins)
        for name in cut_at_quantiles(schema.covariates, bins):
            if name in (calibration.prior or {}):
                raise InputError(
                    f"the prior has weights for {name!r}, whose bins are not known until they are measured; "
                    "give it edges in the schema"
                )
    vet(WorkloadDesign(binning=binning, scale=scale, calibration=calibration))

    if outcome_scale == "private":
        scale = private_outcome_scale(table, budget)
    if not isinstance(bins, Binning):
        binning = private_binning(table, budget, bins=bins)
    return WorkloadDesign(binning=binning, scale=scale, calibration=calibration)


def publish(
    method: str, table: Table, budget: Budget, design: WorkloadDesign, measurements: Sequence[Measurement]
) -> Release:
    return Release(
        schema=table.schema,
        n=table.n,
        method=method,
        kind=KIND,
        design=design.to_dict(),
        measurements=tuple(measurements),
        privacy=budget.ledger(),
    )
