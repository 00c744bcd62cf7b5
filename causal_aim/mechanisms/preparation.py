"""What every workload mechanism settles before it measures, and how it wraps up afterwards."""

from collections.abc import Mapping, Sequence
from typing import Any

from causal_aim.data.binning import Binning
from causal_aim.data.scale import OutcomeScale
from causal_aim.data.table import Table
from causal_aim.errors import InputError, require_choice
from causal_aim.mechanisms.quantiles import private_binning, private_outcome_scale
from causal_aim.privacy.budget import Budget
from causal_aim.privacy.ledger import Measurement
from causal_aim.releases.release import Release
from causal_aim.releases.workload import KIND, Calibration, WorkloadDesign

Bins = int | Binning
"""A number of quantile bins for each numeric covariate without edges in the schema, or public bins."""

Scale = str | OutcomeScale
"""`bounds` for the schema's, `private` for tighter ones from private quantiles, or a public scale."""

CalibrationSettings = Calibration | Mapping[str, Any] | None


def settle(
    table: Table, budget: Budget, bins: Bins, outcome_scale: Scale, calibration: CalibrationSettings
) -> WorkloadDesign:
    """Fix the bins and the outcome's scale, paying for whichever is read off the rows."""
    table.schema.require_simple("this method")
    calibration = Calibration.of(calibration)
    if not isinstance(outcome_scale, OutcomeScale):
        private = require_choice("outcome_scale", outcome_scale, ("bounds", "private")) == "private"
        outcome = table.schema.outcome
        outcome_scale = private_outcome_scale(table, budget) if private else OutcomeScale.from_bounds(outcome)
    if not isinstance(bins, Binning):
        bins = private_binning(table, budget, bins=bins)
    elif bins.covariates != table.schema.covariates:
        raise InputError("the bins were made for other covariates than the schema's")
    return WorkloadDesign(binning=bins, scale=outcome_scale, calibration=calibration)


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
