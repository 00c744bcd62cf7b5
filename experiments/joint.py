"""Arms, outcomes, weights and panels: coverage, whether each part of a schema is needed, and what sharing gains."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from experiments.kit.logs import Logs
from experiments.kit.output import Output

_KINDS = {
    "mean": "Mean",
    "ate": "ATE",
    "ratio": "Ratio",
    "odds_ratio": "Odds ratio",
    "att": "ATT",
    "atc": "ATC",
    "ato": "ATO",
    "subgroup": "Named subgroup",
}
_IGNORED = {"weights": "the weights", "blanks": "missing_at_random", "person": "the person"}
_SPLITS = {"sum": "a third of ε and of δ each", "account": "an account, which composes exactly"}

Cell = Mapping[Any, Any]


def build(logs: Logs, out: Output) -> None:
    cells = logs.summary("joint")
    records, together = cells.to_dict("records"), cells[cells["method.apart"].isna()]
    whole = together[together["method.ignore"].isna()]
    rows = [
        {
            "World": _world(cell),
            "ε": f"{cell['eps']:g}",
            **{title: _coverage(cell, kind) for kind, title in _KINDS.items()},
            "All ATEs at once": f"{cell['simultaneous_ate_held']:.3f}",
            "All means at once": f"{cell['simultaneous_mean_held']:.3f}",
            "Unknown": f"{cell['unknown']:.0%}",
        }
        for cell in whole.to_dict("records")
    ]
    caption = (
        "Coverage of 95% intervals, over all arms and outcomes, and in brackets that of the worst one. An "
        "unknown answer has all that the bounds allow as its interval, and the last column is their share."
    )
    out.table("joint_coverage", pd.DataFrame(rows), caption, whole)

    partial = together[together["method.ignore"].notna()]
    rows = [
        {
            "World": _world(cell),
            "The schema lacks": _IGNORED[cell["method.ignore"]],
            **{f"{_KINDS[kind]}, without it": _coverage(cell, kind) for kind in ("mean", "ate")},
            **{
                f"{_KINDS[kind]}, with it": _coverage(_in_full(cell, records), kind)
                for kind in ("mean", "ate")
            },
        }
        for cell in partial.to_dict("records")
    ]
    caption = (
        "Coverage at ε = 1 without a part of the schema, over all arms and outcomes (and the worst one's)."
    )
    out.table("joint_ignored", pd.DataFrame(rows), caption, partial)

    apart = cells[cells["method.apart"].notna()]
    rows = []
    for cell in apart.to_dict("records"):
        ratios = _values(_in_full(cell, records), "ate", "ci_length") / _values(cell, "ate", "ci_length")
        spread = f"{np.exp(np.log(ratios).mean()):.2f} ({ratios.min():.2f} to {ratios.max():.2f})"
        rows.append(
            {"World": _world(cell), "Three releases share by": _SPLITS[cell["method.apart"]], "Ratio": spread}
        )
    caption = (
        "The mean length of an ATE's interval with three outcomes in one release, over that with a release for each, "
        "at ε = 1 in all. It is the geometric mean over arms and outcomes, with their range."
    )
    out.table("joint_sharing", pd.DataFrame(rows), caption, apart)


def _world(cell: Cell) -> str:
    parts = {
        "oversampled": "dataset.oversampled",
        "undersampled": "dataset.undersampled",
        "blanks": "dataset.blanks",
        "a subgroup named": "method.name_subgroup",
    }
    repeats = [f"{cell['dataset.repeats']:g} times the rows"] * (cell["dataset.repeats"] > 1)
    size = [] if pd.isna(cell["dataset.n"]) else [f"{cell['dataset.n']:,.0f} people"]
    return ", ".join(
        [cell["dataset"], *size, *repeats, *(words for words, key in parts.items() if cell[key])]
    )


def _in_full(cell: Cell, records: list[Cell]) -> Cell:
    """The same world and ε, with the whole schema in one release."""
    keys = ("dataset", "dataset_settings", "eps")
    return next(
        one for one in records if not one["method_settings"] and all(one[key] == cell[key] for key in keys)
    )


def _values(cell: Cell, kind: str, metric: str) -> np.ndarray:
    """For each outcome and arm. The first ATE's columns have no prefix."""
    names = [metric] * (kind == "ate") + sorted(
        key for key in cell if re.fullmatch(rf"{kind}_\d_\d_{metric}", key)
    )
    values = np.array([cell[name] for name in names])
    return values[~np.isnan(values)]


def _coverage(cell: Cell, kind: str) -> str | None:
    values = _values(cell, kind, "coverage")
    return f"{values.mean():.3f} ({values.min():.2f})" if len(values) else None
