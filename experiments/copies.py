"""What a targeted release's synthetic copies carry: its effect, and the one-way marginals."""

import pandas as pd

from experiments.kit import tables
from experiments.kit.logs import Logs
from experiments.kit.output import Output, with_error
from experiments.regressions import named_releases


def build(logs: Logs, out: Output) -> None:
    cells = tables.labelled(logs.summary("copies"))
    analysed = cells[cells["method"] == "targeted_doubleml"]
    effects = pd.DataFrame(
        {
            "Data": cell["Data"],
            "Pooled RMSE": with_error(cell, "rmse"),
            "RMSE of estimate": with_error(cell, "direct_rmse"),
            "Ratio": f"{cell['rmse'] / cell['direct_rmse']:.2f}",
            "Pooled coverage": with_error(cell, "coverage"),
            "Pooled interval length": with_error(cell, "ci_length"),
        }
        for cell in analysed.to_dict("records")
    )
    caption = (
        f"DoubleML on 20 copies of a targeted release at ε = 1, pooled by Rubin's rules. {tables.ERRORS}"
    )
    out.table("copies_effects", effects, caption, analysed)

    compared = cells[cells["method"] != "targeted_doubleml"]
    rows = []
    for data, own in compared.assign(release=named_releases(compared)).groupby("Data", sort=False):
        by_release = {cell["release"]: cell for cell in own.to_dict("records")}
        row = {"Data": data, "MST": with_error(by_release["MST"], "tvd")}
        for name in ("effect", "tables"):
            ratio = by_release[name]["tvd"] / by_release["MST"]["tvd"]
            row[f"Targeted, emphasis on {name}"] = f"{with_error(by_release[name], 'tvd')} ({ratio:.1f}×)"
        rows.append(row)
    caption = (
        "Mean total variation distance of a column in one copy, at ε = 1, with numbers in deciles. Both methods get "
        f"the schema alone. In brackets is targeted's distance over MST's. {tables.ERRORS}"
    )
    out.table("copies_marginals", pd.DataFrame(rows), caption, compared)
