"""The paper's fixed mechanism: measure the whole causal workload once."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from causal_aim.data.binning import Binning
from causal_aim.data.features import FeatureMap, OneHot
from causal_aim.data.maps import from_design, from_request
from causal_aim.mechanisms.gram import measure_gram, require_gram_size
from causal_aim.mechanisms.preparation import Bins, CalibrationSettings, Scale, publish, require_share, settle
from causal_aim.mechanisms.workload import CausalWorkload, measure_marginals
from causal_aim.privacy.budget import Budget
from causal_aim.releases.release import Release
from causal_aim.releases.workload import MOMENTS, WorkloadDesign
from causal_aim.tables.table import Table

# One-hot moments show which covariates have blanks and how many rows count. Other features need the
# marginals.
_MARGINALS_SHARE = 0.05


def release(
    table: Table,
    budget: Budget,
    *,
    bins: Bins = 5,
    outcome_scale: Scale = "bounds",
    calibration: CalibrationSettings = None,
    features: str | Mapping[str, Any] | Callable[[Binning], FeatureMap] = "one_hot",
    gram: float = 0.0,
) -> Release:
    """Each arm's feature masses and outcome moments, with Gaussian noise.

    `features` names a feature map, or builds one on the bins. `gram` is the part of the workload's budget
    that goes to the Gram blocks, which only the direct route's ridge plug-in reads.
    """
    build = features if callable(features) else from_request(features)
    if gram != 0:
        require_share("gram", gram)

    def with_features(design: WorkloadDesign) -> tuple[WorkloadDesign, CausalWorkload]:
        built = build(design.binning)
        design = replace(design, features=built.design(), marginals=not isinstance(built, OneHot))
        if not design.one_hot:
            from_design(design.features, design.binning.covariates)  # as every analysis will
        if gram:
            require_gram_size(built)
        return design, CausalWorkload(built, design.scale)

    design, workload = with_features(settle(table, budget, bins, outcome_scale, calibration, with_features))

    extras = []
    if design.marginals:
        extras.append(measure_marginals(table, design.binning, budget, _MARGINALS_SHARE * budget.remaining))
    if gram:
        extras.append(measure_gram(table, workload.features, budget, gram * budget.remaining))
    moments = budget.gaussian(
        MOMENTS, table.total(workload), sensitivity=workload.sensitivity, share=budget.remaining
    )
    return publish("causal", table, budget, design, [moments, *extras])
