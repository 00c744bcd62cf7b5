"""The `targeted` method, which is given the schema and none of the paper's public constants."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from causal_aim.errors import require_choice, require_count, require_number
from causal_aim.harness.designs.questions import DesignDraw
from causal_aim.harness.methods.paper import check_estimands, marginal_tvd, public_design, question
from causal_aim.harness.trial import ANY_STUDY, Result, Trial
from causal_aim.inference.effect import ADJUSTED
from causal_aim.releases.release import Release
from causal_aim.schema import declarations
from causal_aim.targeted.analyse import TargetedAnalysis
from causal_aim.targeted.measure import release_with
from causal_aim.targeted.measure.shares import EMPHASES, Shares
from causal_aim.targeted.posterior.marginals import Marginals
from causal_aim.targeted.record import Record

_LEVELS = (np.arange(10_000) + 0.5) / 10_000  # the quantiles that stand for a marginal


@dataclass(frozen=True, kw_only=True)
class Targeted:
    """`estimands` are scored, and `listed` are those that the schema lists. With `name_subgroup`, the schema names
    the data set's subgroup. `tuning` replaces some of the budget's `Shares`. `tvd_bins` only scores the marginals.

    Of several arms or outcomes, the first treated arm's effect on the first outcome is scored. A design brings its
    own questions, in place of the `estimands`.
    """

    takes: ClassVar[Sequence[str]] = ANY_STUDY

    estimands: Sequence[str] = ("ate",)
    listed: Sequence[str] = ()
    name_subgroup: bool = False
    emphasis: str = "effect"
    tuning: Mapping[str, float] | None = None
    tvd_bins: int = 5

    def __post_init__(self) -> None:
        check_estimands(self.estimands)
        declarations.estimands(self.listed)
        require_choice("emphasis", self.emphasis, EMPHASES)
        require_count("tvd_bins", self.tvd_bins, least=2, most=100)
        if self.tuning is not None:
            for name, share in declarations.mapping("tuning", self.tuning, "{fit: 0.3}").items():
                require_choice("share", name, vars(Shares()))
                require_number(f"the share {name}", share, above=0, below=1)

    def release(self, trial: Trial) -> Release:
        table, budget = trial.draw.table, trial.budget()
        subgroups = {"named": trial.draw.subgroup} if self.name_subgroup else table.schema.subgroups
        estimands = declarations.estimands(self.listed) or table.schema.estimands
        table = replace(table, schema=replace(table.schema, subgroups=subgroups, estimands=estimands))
        return release_with(table, budget, replace(EMPHASES[self.emphasis], **self.tuning or {}))

    def __call__(self, trial: Trial) -> Result:
        draw, release = trial.draw, self.release(trial)
        if isinstance(draw, DesignDraw):
            effects, tvd = draw.effects(release, int(trial.rng.integers(2**32))), None
        else:
            analysis = TargetedAnalysis(release)
            effects = {name: analysis.estimate(question(name, draw), trial.rng) for name in self.estimands}
            tvd = self._tvd(analysis.record, trial)
        # Its value is not to be used, so an unknown effect is scored as a guess of 0.
        effects = {name: e if e.known else replace(e, value=0.0) for name, e in effects.items()}
        return Result(effects=effects, tvd=tvd, extras={"adjusted": effects["ate"].diagnostics[ADJUSTED]})

    def _tvd(self, record: Record, trial: Trial) -> float | None:
        """Of the marginals that copies are fitted to. A weighted study's rows are no yardstick for those."""
        draw = trial.draw
        if draw.schema.weights or not draw.schema.covariates:
            return None
        binning, _ = public_design(draw, self.tvd_bins)
        covariates = draw.schema.covariates
        drawn = Marginals.drawn(covariates, record.marginals[: len(covariates)], trial.rng, noise=0)
        codes = np.array([np.searchsorted(np.cumsum(own / own.sum()), _LEVELS) for own in drawn.masses])
        return marginal_tvd(binning, draw.rows.x, binning.shares(drawn.binning.decode(codes, trial.rng)))
