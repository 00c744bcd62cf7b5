"""The causal workload and the one-way marginals, on a split budget."""

from dataclasses import replace

from causal_aim.data.features import OneHot
from causal_aim.mechanisms.preparation import Bins, CalibrationSettings, Scale, publish, require_share, settle
from causal_aim.mechanisms.workload import CausalWorkload, measure_marginals
from causal_aim.privacy.budget import Budget
from causal_aim.releases.release import Release
from causal_aim.releases.workload import MOMENTS, Calibration
from causal_aim.tables.table import Table


def release(
    table: Table,
    budget: Budget,
    *,
    bins: Bins = 5,
    outcome_scale: Scale = "bounds",
    calibration: CalibrationSettings = None,
    marginals_share: float = 0.5,
) -> Release:
    require_share("marginals_share", marginals_share)
    calibration = Calibration.of(calibration, reference="marginals")
    design = replace(settle(table, budget, bins, outcome_scale, calibration), marginals=True)
    workload = CausalWorkload(OneHot(design.binning), design.scale)
    marginals = measure_marginals(table, design.binning, budget, marginals_share * budget.remaining)
    moments = budget.gaussian(
        MOMENTS, table.total(workload), sensitivity=workload.sensitivity, share=budget.remaining
    )
    return publish("hybrid", table, budget, design, [moments, marginals])
