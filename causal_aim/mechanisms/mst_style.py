"""The paper's stand-in for MST: one-way marginals and each arm's mean outcome. It adjusts for nothing."""

import math
from dataclasses import replace

from causal_aim.mechanisms.preparation import Bins, CalibrationSettings, Scale, publish, settle
from causal_aim.mechanisms.workload import arm_totals, measure_marginals
from causal_aim.privacy.budget import Budget
from causal_aim.releases.release import Release
from causal_aim.releases.workload import ARM_SIZES, ARM_SUMS
from causal_aim.tables.table import Table


def release(
    table: Table,
    budget: Budget,
    *,
    bins: Bins = 5,
    outcome_scale: Scale = "bounds",
    calibration: CalibrationSettings = None,
) -> Release:
    """The covariates, the treatment and the outcome get a third of the budget each."""
    design = replace(
        settle(table, budget, bins, outcome_scale, calibration), groups=(), marginals=True, arms=True
    )
    scale, share = design.scale, budget.remaining / 3
    totals = arm_totals(table, scale)
    # A row that changes arm moves both counts by 1 and both sums by at most B. One that stays moves one sum.
    sums_sensitivity = max(math.sqrt(2) * scale.bound, scale.high - scale.low)
    measurements = [
        measure_marginals(table, design.binning, budget, share),
        budget.gaussian(ARM_SIZES, totals[:2], sensitivity=math.sqrt(2), share=share),
        budget.gaussian(ARM_SUMS, totals[2:], sensitivity=sums_sensitivity, share=share),
    ]
    return publish("mst_style", table, budget, design, measurements)
