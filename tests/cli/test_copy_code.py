from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import causal_aim as ca
from tests import small_designs
from tests.cli.test_copies import pooled_in


def asked(release, design):
    if design == "survival":
        return np.log(release.estimate(scale="hazard_ratio").ci)
    return release.estimate(at="good" if design == "ordered" else None).ci


@pytest.mark.parametrize(
    ("design", "form", "package"),
    [
        ("survival", "csv", "survival"),
        ("instrument", "stata", "haven"),
        ("period", "csv", None),
        ("before", "parquet", "nanoparquet"),
        ("bands", "stata", "haven"),
        ("ordered", "stata", "haven"),
        ("cluster", "csv", None),
    ],
)
def test_the_notes_examples_give_each_designs_answer(run, design, form, package):
    (release := small_designs.release(design)).save("study")
    run(f"sample study -o out --copies 4 --seed 0 --format {form}")
    supported, unsupported = Path("out/README.md").read_text().split("## What they do not")
    assert "adjusted for the covariates" in supported and "cannot give it" not in unsupported
    expected, found = asked(release, design), pooled_in("python", Path("out"))
    assert np.mean(found) == pytest.approx(np.mean(expected), abs=np.ptp(expected) / 3)
    assert 0.8 < np.ptp(found) / np.ptp(expected) < 3
    assert pooled_in("r", Path("out"), package) == pytest.approx(found, abs=np.ptp(found) / 100)


def test_a_panels_example_clusters_by_person(run):
    wide = small_designs.frame("before").assign(id=lambda own: own.index, town="a")
    frame = pd.concat([wide.assign(year=2010, y=wide["y0"]), wide.assign(year=2012)])
    schema = small_designs.schema("period", person={"column": "id", "max_rows": 2}, strata={"column": "town"})
    (release := ca.release(frame, schema, 8, seed=0)).save("study")
    run("sample study -o out --copies 2 --seed 0")
    results = []
    for copy in release.sample(2, seed=0):
        fit = smf.ols("y ~ (t + x) * after", copy.assign(after=1 * (copy["year"] == 2012))).fit()
        fit = fit.get_robustcov_results("cluster", groups=copy["id"], use_correction=False)
        results.append((fit.params[-2], fit.bse[-2] ** 2))
    expected = ca.pool(*zip(*results, strict=True)).ci
    assert pooled_in("python", Path("out")) == pytest.approx(expected)
    assert pooled_in("r", Path("out")) == pytest.approx(expected, rel=1e-5)
