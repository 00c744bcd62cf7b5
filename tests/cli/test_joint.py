import json
import re
from pathlib import Path

import pandas as pd
import pytest
import yaml

import causal_aim as ca
from causal_aim.readable import readable
from causal_aim.releases.purposes import OTHER, purposes
from tests.cli.test_copies import pooled_in
from tests.surveys import SPEC, survey

RELEASE = "release rows.csv --schema joint.yaml --epsilon 8 --delta 1e-8 --account a"


@pytest.fixture
def run(run):
    survey(2000).replace("low", "<low>").to_csv("rows.csv", index=False)
    spec = SPEC | {"treatment": SPEC["treatment"] | {"treated": ["<low>", "high"]}}
    Path("joint.yaml").write_text(yaml.safe_dump(spec, sort_keys=False))
    run("account new a --epsilon 9 --delta 1e-8")
    return run


def test_a_joint_study_goes_from_its_file_to_estimates_a_report_and_copies(run):
    assert "Measuring 2,000 people" in run(f"{RELEASE} --seed 0 -o study").err
    release = ca.load("study")
    assert OTHER not in purposes(release.privacy)

    table = run("estimate study --simultaneous").out
    assert "simultaneous" in table and "names no cluster" in table
    assert re.findall(r"^ *(y|ill) +(\S+)", table, re.M) == [
        (y, t) for y in ("y", "ill") for t in ("<low>", "high")
    ]
    assert (
        len(re.findall(r"^ *(y|ill) +none", run("estimate study --estimand mean --arm NONE").out, re.M)) == 2
    )
    answer = json.loads(run("estimate study --outcome ill --arm high --scale odds_ratio --json").out)
    assert answer["value"] == release.estimate(outcome="ill", arm="high", scale="odds_ratio").value
    assert "E-value" in run("estimate study --arm high --sensitivity").out
    assert "choose from" in run("estimate study --arm 3", code=2).err

    run("report study -o page.html")
    page = Path("page.html").read_text()
    assert "an increase with t = &lt;low&gt;, high" in page and "<low>" not in page and "Odds ratio" in page
    assert f">{readable(release.estimate(outcome='ill', arm='high').sensitivity().e_value)}<" in page

    run("sample study -o out --copies 6 --seed 0")
    expected, (low, high) = release.estimate(), pooled_in("python", Path("out"))
    assert (low + high) / 2 == pytest.approx(expected.value, abs=1.5 * expected.std_error)
    assert pooled_in("r", Path("out")) == pytest.approx((low, high), rel=1e-5)

    assert "would overspend" in run(f"{RELEASE} -o second", code=2).err and not Path("second").exists()
    assert "by 1 release\n" in run("account show a").out


def test_a_dry_run_forecasts_each_outcome_and_charges_nothing(run):
    forecast = run(f"{RELEASE} --dry-run --outcome-sd 2").out
    widths = [float(width) for width in re.findall(r"in each arm would be about ([\d.]+) wide", forecast)]
    schema = ca.Schema.load("joint.yaml")
    real = pd.concat([ca.release("rows.csv", schema, 8, 1e-8, seed=seed).estimates() for seed in range(4)])
    ratios = widths / (real["high"] - real["low"]).groupby(real["outcome"], sort=False).mean()
    assert ratios.between(0.5, 2).all() and "would then have spent epsilon = 8 of 9" in forecast
    assert not ca.Account.load("a").releases


def test_a_dry_run_takes_each_outcomes_own_spread(run):
    spec = SPEC | {"outcomes": [{"column": "y", "bounds": [0, 40 / 3]}, {"column": "z", "bounds": [0, 40]}]}
    Path("two.yaml").write_text(yaml.safe_dump(spec))
    plan = "release --schema two.yaml --epsilon 8 --dry-run --rows 1000 --outcome-sd"
    forecast = run(f"{plan} 2 --outcome-sd z=6").out
    y, z = (float(width) for width in re.findall(r"in each arm would be about ([\d.]+) wide", forecast))
    assert z / y == pytest.approx(3, rel=0.3) and "is 2 for y and 6 for z" in forecast
    assert "choose from: y, z" in run(f"{plan} w=1", code=2).err
    assert "below 20, not 'wide'" in run(f"{plan} z=wide", code=2).err


def test_what_cannot_take_a_joint_study_says_so_and_charges_nothing(run):
    refusal = run(f"{RELEASE} --method mst -o study", code=2).err
    assert "at random, weights and several rows a person; use the method targeted" in refusal
    assert "is also an input" in run(f"{RELEASE} --force -o a", code=2).err
    assert not ca.Account.load("a").releases
