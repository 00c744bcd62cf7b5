"""The paper's stand-in for AIM: one-way marginals, then the causal moments of the most varied covariates."""

from dataclasses import replace

import numpy as np
from scipy.special import entr

from causal_aim.data.features import OneHot
from causal_aim.errors import require_count
from causal_aim.mechanisms.preparation import Bins, CalibrationSettings, Scale, publish, settle
from causal_aim.mechanisms.workload import CausalWorkload, measure_marginals, moment_sensitivity
from causal_aim.privacy.budget import Budget
from causal_aim.releases.release import Release
from causal_aim.releases.workload import Calibration, group_name
from causal_aim.synthesis.evidence import as_distribution
from causal_aim.tables.table import Table


def release(
    table: Table,
    budget: Budget,
    *,
    bins: Bins = 5,
    outcome_scale: Scale = "bounds",
    calibration: CalibrationSettings = None,
    rounds: int = 5,
) -> Release:
    """The marginals and each of `rounds` covariates get equal shares. Choosing by noisy entropy is free."""
    covariates = table.schema.covariates
    rounds = min(require_count("rounds", rounds), len(covariates))
    calibration = Calibration.of(calibration, reference="marginals")
    design = settle(table, budget, bins, outcome_scale, calibration)
    share = budget.remaining / (rounds + 1)

    features = OneHot(design.binning)
    marginals = measure_marginals(table, design.binning, budget, share)
    blocks = np.split(marginals.values, features.starts[1:-1])
    entropies = np.array([entr(as_distribution(block, marginals.sd)).sum() for block in blocks])
    chosen = np.argsort(-entropies, kind="stable")[:rounds].tolist()

    workload = CausalWorkload(features, design.scale)
    answers, sensitivity = workload.groups(table.total(workload)), moment_sensitivity(1.0, design.scale)
    groups = [
        budget.gaussian(group_name(covariates[j].name), answers[j], sensitivity=sensitivity, share=share)
        for j in chosen
    ]
    design = replace(design, groups=tuple(chosen), marginals=True)
    return publish("aim_style", table, budget, design, [marginals, *groups])
