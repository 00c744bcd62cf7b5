"""A draw of a design, which says what to ask of a release, and the release's answers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from causal_aim.harness.trial import Draw
from causal_aim.inference.effect import Effect
from causal_aim.releases.release import Release
from causal_aim.schema.schema import Schema
from causal_aim.schema.where import Where
from causal_aim.tables.reading.reader import read_table
from causal_aim.tables.reading.source import ReadOptions
from causal_aim.tables.table import rows_of

Questions = Mapping[str, Mapping[str, Any]]
"""The keywords of `Release.estimate` for each effect. `ate` is the design's own, whatever its estimand."""

Answers = Mapping[str, tuple[float, float]]
"""Each effect's value and standard error. A hazard ratio's are of its log."""

Z = float(ndtri(0.975))

_LEAST_RATIO = 1e-50  # an unknown ratio's interval starts at 0


@dataclass(frozen=True, kw_only=True, eq=False)
class DesignDraw(Draw):
    """`frame` is the holder's table. `curves` are the true survival curves: a row a time, and a column an arm."""

    frame: pd.DataFrame
    questions: Questions
    curves: pd.DataFrame | None = None

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        schema: Schema,
        questions: Questions,
        answers: Answers,
        curves: pd.DataFrame | None = None,
    ) -> "DesignDraw":
        rows = rows_of(read_table(frame, schema, ReadOptions())[0])
        first = schema.covariates[0]
        return cls(
            frame=frame,
            schema=schema,
            rows=rows,
            questions=questions,
            curves=curves,
            truth={name: answers[name][0] for name in questions},
            std_errors={name: answers[name][1] for name in questions},
            subgroup=Where.parse(f"{first.name} is not missing", schema.covariates),
            outcome_centre=float(np.nanmean(rows.y)),
            outcome_spread=float(np.nanstd(rows.y)),
        )

    def effects(self, release: Release, seed: int) -> dict[str, Effect]:
        found = {name: release.estimate(**asked, seed=seed) for name, asked in self.questions.items()}
        return {name: _logged(own) if own.scale == "hazard_ratio" else own for name, own in found.items()}

    def band_holds(self, release: Release) -> bool:
        """Whether the band has every arm's true curve, at each time that it shows."""
        assert self.curves is not None
        band = release.survival()
        steps = self.curves.index.searchsorted(band["time"], side="right") - 1
        true = self.curves.to_numpy()[steps, self.curves.columns.get_indexer(band["arm"])]
        return bool(np.all((band["low"] <= true) & (true <= band["high"])))


def _logged(effect: Effect) -> Effect:
    value, low, high = (math.log(max(ratio, _LEAST_RATIO)) for ratio in (effect.value, *effect.ci))
    return replace(effect, value=value, ci=(low, high), std_error=effect.std_error / math.exp(value))
