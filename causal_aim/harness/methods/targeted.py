"""The `targeted` method, which is given the schema and none of the paper's public constants."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from causal_aim.errors import require_choice, require_count
from causal_aim.harness.methods.paper import check_estimands, marginal_tvd, public_design, question
from causal_aim.harness.trial import Result, Trial
from causal_aim.inference.effect import ADJUSTED
from causal_aim.methods.targeted.analyse import TargetedAnalysis
from causal_aim.methods.targeted.measure import tuned_release
from causal_aim.methods.targeted.measure.emphasis import emphasis_of
from causal_aim.methods.targeted.measure.tuning import TUNING
from causal_aim.methods.targeted.synthesise.covariates import draw_covariates
from causal_aim.releases.release import Release
from causal_aim.schema import declarations


@dataclass(frozen=True, kw_only=True)
class Targeted:
    """`estimands` are scored, and `listed` are those that the schema lists. With `name_subgroup`, the schema names
    the data set's subgroup. `tuning` replaces some of the method's constants. `tvd_bins` only scores the marginals.
    """

    estimands: Sequence[str] = ("ate",)
    listed: Sequence[str] = ()
    name_subgroup: bool = False
    emphasis: str = "effect"
    tuning: Mapping[str, Any] | None = None
    tvd_bins: int = 5

    def __post_init__(self) -> None:
        check_estimands(self.estimands)
        declarations.estimands(self.listed)
        emphasis_of(self.emphasis)
        require_count("tvd_bins", self.tvd_bins, least=2, most=100)
        for name in self.tuning or ():
            require_choice("constant of targeted:", name, vars(TUNING))

    def release(self, trial: Trial, *, evidence: bool = True) -> Release:
        table = trial.draw.table
        subgroups = {"named": trial.draw.subgroup} if self.name_subgroup else table.schema.subgroups
        estimands = declarations.estimands(self.listed) or table.schema.estimands
        table = replace(table, schema=replace(table.schema, subgroups=subgroups, estimands=estimands))
        emphasis = emphasis_of(self.emphasis).tuned(**self.tuning or {})
        return tuned_release(table, trial.budget(), replace(emphasis, evidence=evidence))

    def __call__(self, trial: Trial) -> Result:
        # The evidence for the copies takes a quarter of a small release's time, and only a subgroup can need it.
        release = self.release(trial, evidence="subgroup" in self.estimands)
        draw, analysis = trial.draw, TargetedAnalysis(release)
        effects = {name: analysis.estimate(question(name, draw), trial.rng) for name in self.estimands}
        # Its value is not to be used, so an unknown effect is scored as a guess of 0.
        effects = {name: e if e.known else replace(e, value=0.0) for name, e in effects.items()}
        binning, _ = public_design(draw, self.tvd_bins)
        # The copula does not touch the marginals.
        x = draw_covariates(analysis.synthesiser.marginals, None, min(len(draw.rows), 20_000), trial.rng)
        tvd = marginal_tvd(binning, draw.rows.x, binning.shares(x))
        extras = {"adjusted": effects["ate"].diagnostics[ADJUSTED]}
        return Result(effects=effects, tvd=tvd, extras=extras)
