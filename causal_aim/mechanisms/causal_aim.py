"""Causal-AIM: round by round, measure the covariate whose causal moments the current model has most wrong."""

from dataclasses import replace

import numpy as np

from causal_aim.data.features import OneHot
from causal_aim.errors import require_count
from causal_aim.mechanisms.preparation import Bins, CalibrationSettings, Scale, publish, settle
from causal_aim.mechanisms.workload import CausalWorkload, moment_sensitivity
from causal_aim.privacy.budget import Budget
from causal_aim.privacy.ledger import Measurement
from causal_aim.releases.release import Release
from causal_aim.releases.workload import LIPSCHITZ, group_name
from causal_aim.synthesis.evidence import Evidence
from causal_aim.synthesis.reconstruction import Reconstruction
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
    """K `rounds`, on K + 1 equal shares: one for each measurement, and one for all the selections."""
    rounds = require_count("rounds", rounds)
    design = settle(table, budget, bins, outcome_scale, calibration)
    covariates = table.schema.covariates
    workload = CausalWorkload(OneHot(design.binning), design.scale)
    answers = workload.groups(table.total(workload))
    sensitivity = moment_sensitivity(1.0, design.scale)
    rounds = min(rounds, len(covariates))
    share = budget.remaining / (rounds + 1)

    chosen: list[int] = []
    measurements: list[Measurement] = []
    for number in range(1, rounds + 1):
        evidence = Evidence.read(replace(design, groups=tuple(chosen)), measurements, table.schema.outcome)
        fitted = Reconstruction(evidence).unmeasured_moments()
        candidates = list(fitted)
        # The fit is public, so by the triangle inequality a utility moves by at most L̂ times as much as the
        # group's answer does.
        utilities = [LIPSCHITZ * np.linalg.norm(answers[j].means - fitted[j].ravel()) for j in candidates]
        choice = budget.select(
            f"choice of covariate, round {number}",
            np.array(utilities),
            sensitivity=LIPSCHITZ * sensitivity / table.n,
            share=share / rounds,
        )
        chosen.append(j := candidates[choice])
        measurements.append(
            budget.gaussian(group_name(covariates[j].name), answers[j], sensitivity=sensitivity, share=share)
        )
    return publish("causal_aim", table, budget, replace(design, groups=tuple(chosen)), measurements)
