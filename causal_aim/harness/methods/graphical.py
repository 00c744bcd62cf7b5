"""The real MST and AIM, analysed like the paper's generic baselines: as if synthetic rows were real."""

from dataclasses import dataclass
from typing import Any

from causal_aim.errors import InputError, require_choice, require_count, require_flag, require_number
from causal_aim.harness.methods.paper import marginal_tvd, public_design
from causal_aim.harness.trial import Result, Trial
from causal_aim.inference.doubly_robust import TooFewRowsError
from causal_aim.inference.effect import Question
from causal_aim.inference.imputation import Imputation
from causal_aim.inference.marginals import read, whole_range
from causal_aim.inference.pooling import normal_effect
from causal_aim.mechanisms import aim, mst
from causal_aim.registry import require_installed
from causal_aim.releases.marginals import MAX_CELLS

_MECHANISMS = {"mst": mst.release, "aim": aim.release}


@dataclass(frozen=True, kw_only=True)
class Graphical:
    mechanism: str
    workload: str | None = None
    bins: int = 5
    public_bins: bool = True
    outcome_bins: int = 10
    max_cells: int = 20_000
    choosing: float | None = None
    linked: bool = False
    rows_ratio: float = 10
    row_cap: int | None = 20_000

    def __post_init__(self) -> None:
        require_installed(require_choice("mechanism", self.mechanism, _MECHANISMS))
        if self.workload is not None:
            require_choice("workload", self.workload, aim.WORKLOADS)
            if self.mechanism != "aim":
                raise InputError("only aim takes a workload")
        require_count("bins", self.bins, least=2, most=100)
        require_count("outcome_bins", self.outcome_bins, least=2, most=100)
        require_count("max_cells", self.max_cells, most=MAX_CELLS // 2)
        if self.choosing is not None:
            require_number("choosing", self.choosing, above=0, below=1)
        require_flag("linked", self.linked)
        self._rows(1)

    def _rows(self, n: int) -> int:
        return Imputation(rows_ratio=self.rows_ratio, row_cap=self.row_cap).rows(n)

    def __call__(self, trial: Trial) -> Result:
        draw = trial.draw
        binning, scale = public_design(draw, self.bins)
        own: dict[str, Any] = {
            name: value for name in ("workload", "choosing") if (value := getattr(self, name)) is not None
        }
        own |= {"bins": binning, "outcome_scale": scale} if self.public_bins else {"bins": self.bins}
        release = _MECHANISMS[self.mechanism](
            draw.table,
            trial.budget(),
            outcome_bins=self.outcome_bins,
            max_cells=self.max_cells,
            linked=self.linked,
            **own,
        )
        analysis = read(release)
        copy = analysis.model.sample(self._rows(release.n), trial.rng)
        try:
            effect = normal_effect(*analysis.analyse(copy, Question(), trial.rng))
        except TooFewRowsError:
            effect = whole_range(draw.schema.outcome, 0.0, Question().level)
        tvd = marginal_tvd(binning, draw.rows.x, binning.shares(copy.x))
        extras = {
            "marginals": len(release.measurements) - 1,
            "model_cells": analysis.model.elimination.cells,
            "linked": int(analysis.linked),
        }
        return Result(effects={"ate": effect}, tvd=tvd, extras=extras)
