"""What a targeted release answers that it was not made for: Table 1, regressions, and unnamed subgroups."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from causal_aim.harness.display import number
from experiments.kit import tables
from experiments.kit.logs import Logs
from experiments.kit.output import Output, with_error
from experiments.studies import DEVELOPMENT, HELD_OUT

_ANALYSES = {"differences": "Table 1", "least_squares": "Least squares", "logistic": "Logistic"}


def build(logs: Logs, out: Output) -> None:
    cells = logs.summary("regressions")
    cells = cells.assign(place=cells["dataset"].map((*DEVELOPMENT, *HELD_OUT).index)).sort_values(
        ["eps", "place"]
    )
    real = cells[cells["method"] == "regressions"]
    rows = [
        {
            "Study": cell["dataset"] + " (held out)" * (cell["dataset"] in HELD_OUT),
            "ε": f"{cell['eps']:g}",
            **{title: _held_and_error(cell, name) for name, title in _ANALYSES.items()},
        }
        for cell in real.to_dict("records")
    ]
    caption = (
        "Twenty copies of each study's real rows, pooled: the share of the real rows' estimates that the 95% intervals "
        "hold / their root mean square error in standard units."
    )
    out.table("regressions", pd.DataFrame(rows), caption, real)

    worlds = cells[cells["method"] == "targeted"]
    whole, part = (logs.replications("regressions", name) for name in ("ate", "subgroup"))
    answers = part.merge(
        whole, on=["dataset", "dataset_settings", "eps", "replication"], suffixes=("", "_ate")
    )
    squares = ((answers["value_ate"] - answers["truth"]) ** 2).groupby(answers["dataset"]).mean()
    rows = [
        {
            "Study": cell["dataset"],
            "Coverage": with_error(cell, "subgroup_coverage"),
            "RMSE": with_error(cell, "subgroup_rmse"),
            "RMSE of answering with the ATE": number(np.sqrt(squares[cell["dataset"]])),
            "Length over the non-private one": with_error(cell, "subgroup_relative_length"),
        }
        for cell in worlds.to_dict("records")
    ]
    caption = f"A subgroup that the schema does not name, in each world at ε = 1. {tables.ERRORS}"
    out.table("unnamed_subgroups", pd.DataFrame(rows), caption, worlds)


def _held_and_error(cell: Mapping[Any, Any], name: str) -> str | None:
    held, square = cell[f"{name}_held"], cell[f"{name}_square"]
    return None if np.isnan(held) else f"{held:.2f} / {np.sqrt(square):.3f}"
