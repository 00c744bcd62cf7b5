import os
import re
from pathlib import Path

import pandas as pd
import pytest
import yaml

import causal_aim as ca
from causal_aim.comparison import page
from causal_aim.readable import from_to
from tests import surveys

RELEASE = "release lalonde.csv --schema schema.yaml --epsilon 2 --seed 0 -o study"
COMPARE = "compare lalonde.csv study --copies 3 --seed 0"


@pytest.mark.parametrize("method", ["targeted", "causal"])
def test_the_page_is_for_the_holder_alone_and_says_what_releasing_again_costs(run, method):
    run(f"{RELEASE} --method {method}")
    assert "confidential" in run(f"{COMPARE} -o page.html").err
    html = Path("page.html").read_text()
    assert "Confidential." in html and "spends more budget" in html and "not the one" not in html
    assert all(f'id="{name}"' in html for name in ("effects", "differences", "least-squares", "marginals"))
    assert os.name != "posix" or Path("page.html").stat().st_mode & 0o777 == 0o600


def test_it_replaces_neither_an_input_nor_a_public_report_and_no_report_replaces_it(run):
    run(RELEASE)
    assert "also an input" in run(f"{COMPARE} -o study --force", code=2).err
    run("report study -o report.html")
    assert "already exists" in run(f"{COMPARE} -o report.html", code=2).err
    run(f"{COMPARE} -o page.html")
    assert "already exists" in run("report study -o page.html", code=2).err
    assert "copies" in run(f"{COMPARE} --copies 1 -o other.html", code=2).err


def test_another_table_is_pointed_out_and_a_large_one_is_sampled(run, monkeypatch):
    run(RELEASE)
    pd.read_csv("lalonde.csv")[:400].to_csv("lalonde.csv", index=False)
    monkeypatch.setattr(page, "_MOST_ROWS", 200)
    assert "400 rows" in run(f"{COMPARE} -o page.html").err
    assert "not the one" in Path("page.html").read_text() and "a sample of" in Path("page.html").read_text()


def test_markup_stays_text_with_one_arm_a_constant_and_a_blank_column(run):
    name = "<img src=x>"
    spec = ca.Schema.load("schema.yaml").to_dict()
    spec["covariates"] = {name: {"categories": [name, "b"]}, "empty": {"bounds": [0, 1]}}
    spec["outcome"], spec["subgroups"] = {"column": "y", "categories": [0, 1]}, {name: "empty > 0"}
    Path("schema.yaml").write_text(yaml.safe_dump(spec))
    pd.DataFrame({name: [name] * 50, "empty": None, "treat": 1, "y": 0}).to_csv("lalonde.csv", index=False)
    run(RELEASE)
    run(f"{COMPARE} -o page.html")
    assert "<img" not in Path("page.html").read_text() and "&lt;img" in Path("page.html").read_text()


def test_an_id_may_repeat_since_nothing_is_promised(run):
    run(RELEASE)
    pd.read_csv("lalonde.csv").assign(patient_id=7).to_csv("lalonde.csv", index=False)
    assert "patient_id" in run(f"{RELEASE} --force", code=2).err
    assert "Wrote page.html" in run(f"{COMPARE} -o page.html").err


def compared(run, frame, spec):
    frame.to_csv("lalonde.csv", index=False)
    Path("schema.yaml").write_text(yaml.safe_dump(spec))
    run(RELEASE)
    return run(f"{COMPARE} -o page.html").out.splitlines()[1:], Path("page.html").read_text("utf-8")


def test_a_weighted_panel_has_every_arm_and_outcome_beside_the_releases_own(run, monkeypatch):
    monkeypatch.setattr(page, "_MOST_ROWS", 3000)
    lines, html = compared(run, surveys.survey(3000), surveys.SPEC)
    effect = ca.load("study").estimate(outcome="ill", arm="high")
    (line,) = (line for line in lines if line.startswith("ill: Everyone (ATE), t = high"))
    assert len(lines) == 2 * 2 * 4 and line.endswith(f"({from_to(effect.ci, effect.std_error)})")
    assert "Confidential." in html and "3,000 people" in html and "not the one" not in html
    assert "a sample of" in html and html.count('class="two-way"') == 8
    assert len(set(re.findall(r"<h4>(.*)", html))) == 8


@pytest.mark.parametrize("more", [{}, {"strata": {"column": "educ"}}])
def test_a_trial_without_covariates_has_one_effect_and_one_two_way_table(run, more):
    spec = {
        "treatment": {"column": "treat", "randomised": True},
        "outcome": {"column": "re78", "bounds": [0, 7e4]},
    }
    lines, html = compared(run, pd.read_csv("lalonde.csv"), spec | more)
    assert len(lines) == 1 and "unknown" not in lines[0] and "(ATT)" not in html
    assert html.count('class="two-way"') == 1 and 'id="differences"' not in html
    assert ("within the strata of educ" in html) == bool(more)
