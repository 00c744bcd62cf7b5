"""The two examples of docs/harness.md, as the page has them."""

import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from joblib.externals.loky import get_reusable_executor

from causal_aim.harness import log

ROOT = Path(__file__).parents[2]


@pytest.fixture
def example(run, tmp_path, monkeypatch):
    """Saves a section's file in an empty folder, and runs its command there."""
    monkeypatch.setattr(sys, "path", list(sys.path))

    def follow(section, *more):
        text = (ROOT / "docs" / "harness.md").read_text("utf-8").partition(f"## {section}\n")[2]
        name, code = re.search(r"```python\n# (\S+)\n(.*?)```", text, re.DOTALL).groups()
        (tmp_path / name).write_text(code, "utf-8")
        run(*shlex.split(re.search(r"causal-aim run (.*)", text)[1]), "out=here", *more)
        return pd.read_csv(tmp_path / "here" / "summary.csv")

    return follow


def test_a_new_method_alone_is_run_and_meets_the_committed_cells_on_the_same_draws(example, tmp_path):
    summary = example("Add a method", "n_rep=2", "eps=2")
    assert [(r["method"], r["method_settings"]) for r in log.read_log(tmp_path / "here" / log.LOG)] == [
        ("shrunk.Shrunk", "factor=0.8")
    ] * 2
    cells = summary.fillna({"logged_by": ""}).set_index("method")
    assert list(cells.loc[["shrunk.Shrunk", "zero", "targeted"], "logged_by"]) == ["", "main", "targeted"]
    assert "binned_oracle" in cells.index and set(cells["n_rep"]) == {2} and not cells["n_failed"].any()
    errors = [
        r["effects"]["ate"]["value"] - r["effects"]["ate"]["truth"]
        for r in log.read_log(ROOT / "results" / "logs" / "targeted" / log.PACKED_LOG)
        if log.cell_key(r) == ("lalonde", "", "targeted", "", 2) and r["replication"] < 2
    ]
    assert cells.loc["targeted", "bias"] == pytest.approx(np.mean(errors))


def test_a_new_data_set_confounds_the_plain_difference_and_not_the_default_method(example, tmp_path):
    summary = example("Add a data set", "n_rep=2")
    records = list(log.read_log(tmp_path / "here" / log.LOG))
    assert {record["n"] for record in records} == {4000}
    assert records[0]["effects"]["ate"]["truth"] == pytest.approx(-5, abs=0.1)
    errors = summary.groupby("method")["rmse"]
    assert errors.max()["targeted"] < 2 < 4 < errors.min()["dp_difference"]


@pytest.mark.parametrize("section", ["Add a method", "Add a data set"])
def test_several_workers_find_a_plug_in_and_give_what_one_does(example, tmp_path, section):
    alone = example(section, "n_rep=2", "eps=2")
    (tmp_path / "here").rename(tmp_path / "alone")
    get_reusable_executor().shutdown()  # its workers may be in another test's folder
    together = example(section, "n_rep=2", "eps=2", "n_jobs=2")
    assert together["rmse"].tolist() == alone["rmse"].tolist() and not together["n_failed"].any()
