"""The paper's synthesisers. They take its bin edges and standardisation constants as public, as it does."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.binning import Binning
from causal_aim.data.maps import from_request
from causal_aim.data.scale import OutcomeScale
from causal_aim.errors import InputError, require_choice, require_count, require_number
from causal_aim.harness.trial import Draw, Result, Trial
from causal_aim.inference.effect import ESTIMANDS, Question
from causal_aim.inference.imputation import Imputation, impute
from causal_aim.inference.workload import read
from causal_aim.mechanisms.workload import moment_sensitivity
from causal_aim.releases.release import Release
from causal_aim.releases.workload import Calibration

MECHANISMS = ("causal", "causal_aim", "hybrid", "mst_style", "aim_style")


def public_design(draw: Draw, bins: int, bound: float = 5.0) -> tuple[Binning, OutcomeScale]:
    """Quantile bins and the standardised scale.

    A value on an edge goes above it, so an edge at a covariate's least value would divide nothing. It moves
    up a hair instead: then a covariate that is mostly zero keeps two levels.
    """
    edges, least = draw.quantile_edges(bins), np.nanmin(draw.rows.x, axis=1, keepdims=True)
    edges = np.where(edges <= least, least + 1e-9 * (1 + np.abs(least)), edges)
    binning = Binning.from_edges(draw.schema.covariates, edges.tolist())
    return binning, OutcomeScale.standardised(
        draw.schema.outcome, draw.outcome_centre, draw.outcome_spread, bound
    )


def marginal_tvd(binning: Binning, x: Floats, shares: Sequence[Floats]) -> float:
    """The mean over covariates of the total variation distance from the rows' marginals to `shares`."""
    pairs = zip(binning.shares(x), shares, strict=True)
    return float(np.mean([np.abs(real - synthetic).sum() / 2 for real, synthetic in pairs]))


def check_estimands(estimands: Sequence[str]) -> None:
    if isinstance(estimands, str) or not isinstance(estimands, Sequence) or "ate" not in estimands:
        raise InputError(f"estimands must be a list that includes ate, not {estimands!r}")
    for name in estimands:
        require_choice("estimand", name, (*ESTIMANDS, "subgroup"))


def question(name: str, draw: Draw) -> Question:
    return Question(where=draw.subgroup) if name == "subgroup" else Question(estimand=name)


@dataclass(frozen=True, kw_only=True)
class Synthesiser:
    """Release by `mechanism`, then analyse one synthetic table naively, or `draws` of them by NA+MI.

    The `sensitivity` is our `tight` bound, or the `paper`'s, whose B is `outcome_bound` for a yes/no outcome too.
    """

    mechanism: str
    accounting: str = "classical"
    bins: int = 5
    outcome_bound: float = 5.0
    rounds: int | None = None
    features: str | Mapping[str, Any] | None = None
    reference: str = "uniform"
    prior: Mapping[str, Sequence[float]] | None = None
    rho: float = 1.0
    calibration_ridge: float = 0.0
    snr_threshold: float = 0.0
    posterior: str = "mirrored"
    draws: int = 20
    rows_ratio: float = 10
    row_cap: int | None = 20_000
    bias_aware: bool = False
    estimands: Sequence[str] = ("ate",)
    sensitivity: str = "tight"
    calibration: Calibration = field(init=False)
    imputation: Imputation = field(init=False)

    def __post_init__(self) -> None:
        require_choice("mechanism", self.mechanism, MECHANISMS)
        require_choice("accounting", self.accounting, ("classical", "analytic"))
        if require_choice("sensitivity", self.sensitivity, ("tight", "paper")) == "paper" and not (
            self.mechanism in ("causal", "causal_aim")
            and self.accounting == "classical"
            and self.features is None
        ):
            raise InputError(
                "sensitivity=paper needs the mechanism causal or causal_aim, classical accounting and one-hot features"
            )
        require_count("bins", self.bins, least=2, most=100)
        require_number("outcome_bound", self.outcome_bound, above=0, below=64)
        if self.rounds is not None:
            require_count("rounds", self.rounds)
        if self.features is not None:
            from_request(self.features)
        check_estimands(self.estimands)
        calibration = Calibration(
            reference=self.reference,
            prior=self.prior,
            rho=self.rho,
            ridge=self.calibration_ridge,
            penalty_cap=None,
            snr_threshold=self.snr_threshold,
            posterior=self.posterior,
        )
        imputation = Imputation(
            draws=self.draws,
            rows_ratio=self.rows_ratio,
            row_cap=self.row_cap,
            real_variance=False,
            bias_aware=self.bias_aware,
        )
        object.__setattr__(self, "calibration", calibration)
        object.__setattr__(self, "imputation", imputation)

    def release(self, trial: Trial) -> Release:
        binning, scale = public_design(trial.draw, self.bins, self.outcome_bound)
        own = {name: value for name in ("rounds", "features") if (value := getattr(self, name)) is not None}
        if self.sensitivity == "paper":
            # All that these mechanisms ask is moments, with noise in proportion to their sensitivity over ε. So a
            # looser bound is the tight one at a smaller ε.
            looser = 2 * math.hypot(1, max(self.outcome_bound, scale.bound)) / moment_sensitivity(1, scale)
            trial = replace(trial, epsilon=trial.epsilon / looser)
        return import_module(f"causal_aim.mechanisms.{self.mechanism}").release(
            trial.draw.table,
            trial.budget(self.accounting),
            bins=binning,
            outcome_scale=scale,
            calibration=self.calibration,
            **own,
        )

    def __call__(self, trial: Trial) -> Result:
        draw, release = trial.draw, self.release(trial)
        reconstruction = read(release).reconstruction
        questions = [question(name, draw) for name in self.estimands]
        imputed = impute(reconstruction, release.n, questions, self.imputation, trial.rng)
        effects = dict(zip(self.estimands, imputed.effects, strict=True))

        evidence = reconstruction.evidence
        logged = {
            k: v
            for k, v in effects["ate"].diagnostics.items()
            if k not in ("copies", "degrees_of_freedom", "smaller_arm")
        }
        extras: dict[str, float | str] = {
            **logged,
            "features": evidence.features.size,
            "kept": int(np.isfinite(reconstruction.penalty).sum()),
            "synthesis_seconds": imputed.synthesis_seconds,
        }
        if evidence.design.groups:
            extras["selected"] = " ".join(draw.schema.covariates[j].name for j in evidence.design.groups)
        if self.bias_aware:
            effects["plain"] = imputed.plain[self.estimands.index("ate")]
        shares = reconstruction.marginals(imputed.first.model, trial.rng)
        return Result(
            effects=effects, tvd=marginal_tvd(evidence.design.binning, draw.rows.x, shares), extras=extras
        )
