"""The National Supported Work experiment (LaLonde, 1986), in Dehejia and Wahba's sample."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from causal_aim.data.rows import Rows
from causal_aim.harness.datasets.benchmark import encode
from causal_aim.harness.datasets.files import BUNDLED, public_schema
from causal_aim.harness.trial import Draw
from causal_aim.schema.where import Where


@dataclass(frozen=True)
class Lalonde:
    """Treatment was randomised, so the reference for every estimand is a difference in means."""

    def source(self) -> str:
        return "nsw_mixtape from causaldata 0.1.5 (bundled)"

    def draw(self, replication: int, rng: np.random.Generator) -> Draw:
        return _experiment()


@cache
def _experiment() -> Draw:
    schema = public_schema("lalonde")
    frame = pd.read_csv(BUNDLED / "lalonde.csv.gz")
    rows = Rows(encode(frame, schema.covariates), frame["treat"].to_numpy() == 1, frame["re78"].to_numpy())
    subgroup = Where.parse("nodegree == 1", schema.covariates)
    truth = dict.fromkeys(("ate", "att", "atc"), _difference(rows))
    truth["subgroup"] = _difference(rows[subgroup.mask(rows.x)])
    return Draw(
        schema=schema, rows=rows, truth=truth, subgroup=subgroup, outcome_centre=5301, outcome_spread=6624
    )


def _difference(rows: Rows) -> float:
    return float(rows.y[rows.t].mean() - rows.y[~rows.t].mean())
