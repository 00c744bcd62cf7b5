"""What a targeted release answers that it was not made for: Table 1, regressions, and unnamed subgroups."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from causal_aim.harness.display import number
from experiments.kit import tables
from experiments.kit.logs import Logs
from experiments.kit.output import Output, with_error
from experiments.studies import DEVELOPMENT, HELD_OUT, effect_line, scored, study_label

_ANALYSES = {"differences": "Table 1", "least_squares": "Least squares", "logistic": "Logistic"}
_PAIRS = (
    "Each entry is the share of the rows' own estimates that the pooled 95% intervals hold / the root mean square "
    "error in standard units."
)


def build(logs: Logs, out: Output) -> None:
    cells = _ordered(logs.summary("regressions"))
    real, worlds = (cells[cells["method"] == name] for name in ("regressions", "targeted"))
    ours = real[real["method.mechanism"] == "targeted"].sort_values("eps", kind="stable")
    rows = [
        _line(cell, {"ε": f"{cell['eps']:g}", "Emphasis": cell["release"]})
        for cell in ours.to_dict("records")
    ]
    out.table("regressions", pd.DataFrame(rows), f"Twenty copies of each study's real rows. {_PAIRS}", ours)

    rivals = real[(real["eps"] == 1) & real["dataset"].isin(DEVELOPMENT)]
    rows = [
        _line(cell, {"Release": cell["release"]}) | {"Marginals": number(cell["tvd"])}
        for cell in rivals.to_dict("records")
    ]
    caption = (
        f"Targeted's two emphases beside MST and AIM, at ε = 1, all from the schema alone. {_PAIRS} Marginals is the "
        "total variation distance of a column in one copy."
    )
    out.table("regressions_rivals", pd.DataFrame(rows), caption, rivals)

    sizes = _ordered(logs.summary("regressions_rows")).sort_values(
        ["place", "dataset.n"], na_position="first"
    )
    rows = [
        _line(cell, {"Rows": "the study's" if pd.isna(cell["dataset.n"]) else "four times"})
        for cell in sizes.to_dict("records")
    ]
    caption = (
        f"Twenty copies of a table drawn from each world, at ε = 1, with the emphasis on tables. {_PAIRS}"
    )
    out.table("regressions_rows", pd.DataFrame(rows), caption, sizes)

    _effects(logs, out, worlds)


def _effects(logs: Logs, out: Output, worlds: pd.DataFrame) -> None:
    whole, part = (logs.replications("regressions", name) for name in ("ate", "subgroup"))
    cell_keys = ["dataset", "dataset_settings", "method_settings"]
    answers = part.merge(whole, on=[*cell_keys, "method", "eps", "replication"], suffixes=("", "_ate"))
    squares = (
        answers.assign(square=(answers["value_ate"] - answers["truth"]) ** 2)
        .groupby(cell_keys)["square"]
        .mean()
    )
    rows = [
        {
            "Study": cell["dataset"],
            "Emphasis": cell["release"],
            "Coverage": with_error(cell, "subgroup_coverage"),
            "RMSE": with_error(cell, "subgroup_rmse"),
            "RMSE of answering with the ATE": number(np.sqrt(squares[tuple(cell[key] for key in cell_keys)])),
            "Length over the non-private one": with_error(cell, "subgroup_relative_length"),
        }
        for cell in worlds.to_dict("records")
    ]
    caption = (
        "A subgroup that the schema does not name, in each world at ε = 1. An unknown effect is scored as 0, with all "
        f"that the bounds allow as its interval. {tables.ERRORS}"
    )
    out.table("unnamed_subgroups", pd.DataFrame(rows), caption, worlds)

    tabular = scored(worlds[worlds["release"] == "tables"])
    body = pd.DataFrame(map(effect_line, tabular.to_dict("records"))).drop(columns=["ε", "Bias"])
    caption = (
        "The effect in each world at ε = 1, with the emphasis on tables. RMSE and length are multiples of the "
        f"non-private figures. {tables.ERRORS}"
    )
    out.table("emphasis_effects", body, caption, tabular)


def named_releases(cells: pd.DataFrame) -> pd.Series:
    """Targeted's emphasis, or else the rival's name."""
    rivals = cells["method.mechanism"].map({"mst": "MST", "aim": "AIM"})
    return rivals.fillna(cells["method.emphasis"]).fillna("effect")


def _ordered(cells: pd.DataFrame) -> pd.DataFrame:
    releases = named_releases(cells)
    return cells.assign(
        release=releases,
        place=cells["dataset"].map((*DEVELOPMENT, *HELD_OUT).index),
        turn=releases.map(["effect", "tables", "MST", "AIM"].index),
    ).sort_values(["place", "turn"])


def _line(cell: Mapping[Any, Any], heads: Mapping[str, str]) -> dict[str, str | None]:
    return {
        "Study": study_label(cell["dataset"]),
        **heads,
        **{title: _held_and_error(cell, name) for name, title in _ANALYSES.items()},
    }


def _held_and_error(cell: Mapping[Any, Any], name: str) -> str | None:
    held, square = cell[f"{name}_held"], cell[f"{name}_square"]
    return None if np.isnan(held) else f"{held:.2f} / {np.sqrt(square):.3f}"
