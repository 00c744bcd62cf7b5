import csv
import json
import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
import yaml

import causal_aim as ca
from causal_aim import api
from causal_aim.privacy.ledger import NOT_PRIVATE

RELEASE = "release lalonde.csv --schema schema.yaml --epsilon 1"


def test_copies_of_two_runs_are_never_mixed(run):
    run(f"{RELEASE} --seed 0 -o study")
    run("sample study -o out --copies 3")
    assert "--force" in run("sample study -o out --copies 2", code=2).err
    Path("out/mine.csv").touch()
    run("sample study -o out --copies 2 --rows 7 --force")
    assert sorted(path.name for path in Path("out").iterdir()) == [
        "README.md",
        "copy_01.csv",
        "copy_02.csv",
        "mine.csv",
    ]
    assert pd.read_csv("out/copy_02.csv").shape == (7, 9)
    assert NOT_PRIVATE in Path("out/README.md").read_text()


@pytest.fixture
def odd_copies(run):
    """Copies, with twice the real rows, of a table whose names and labels look like formulas."""
    labels = {"black": "=1+1", "hispanic": "@a,\r=b", "other": "-5"}
    frame = pd.read_csv("lalonde.csv").replace(labels).rename(columns={"age": "+age"})
    frame.assign(treat=frame.treat.map({1: '-"t"', 0: "c"}), re78=frame.re78 > 0).to_parquet("odd")
    spec = ca.Schema.load("schema.yaml").to_dict()
    spec["covariates"] = {"+age": spec["covariates"]["age"], "race": {"categories": list(labels.values())}}
    spec["treatment"] |= {"treated": '-"t"', "control": "c"}
    spec["outcome"] = {"column": "re78", "categories": ["no", "yes"]}
    Path("odd.yaml").write_text(yaml.safe_dump(spec))
    run("release odd --schema odd.yaml --epsilon 5 --seed 0 -o study")
    run("sample study -o out --copies 5 --rows 890 --seed 0")
    return Path("out")


def test_no_cell_of_a_copy_is_a_formula_and_a_copy_reads_back(odd_copies):
    with (odd_copies / "copy_01.csv").open(newline="") as file:
        cells = {cell for row in csv.reader(file) for cell in row if not cell.isdigit()}
    assert cells - {""} == {
        "'+age",
        "race",
        "treat",
        "re78",
        "'=1+1",
        "'@a,\r=b",
        "-5",
        '\'-"t"',
        "c",
        "no",
        "yes",
    }
    assert api.checked_table(odd_copies / "copy_01.csv", ca.load("study").schema).n == 890


@pytest.mark.parametrize("language", ["python", "r"])
def test_the_notes_examples_pool_the_copies(odd_copies, language, monkeypatch, capsys):
    code = re.search(rf"```{language}\n(.*?)```", (odd_copies / "README.md").read_text(), re.DOTALL)[1]
    expected = ca.load("study").estimate(seed=0)
    monkeypatch.chdir(odd_copies)
    if language == "python":
        exec(code, {})
        low, high = json.loads(re.search(r"\[.*\]", capsys.readouterr().out)[0])
    elif shutil.which("Rscript"):
        shown = subprocess.run(["Rscript", "-"], input=code, capture_output=True, text=True, check=True)
        low, high = map(float, shown.stdout.split()[-2:])
    else:
        pytest.skip("R is not installed")
    assert (low + high) / 2 == pytest.approx(expected.value, abs=expected.std_error)
    assert 0.6 < (high - low) / (expected.ci[1] - expected.ci[0]) < 1.6


@pytest.mark.parametrize(("method", "inflation"), [("targeted", 1), ("causal", 2)])
def test_the_note_inflates_no_variance_twice(run, method, inflation):
    run(f"{RELEASE} --method {method} --seed 0 -o study")
    run("sample study -o out --copies 2 --rows 890 --seed 0")
    assert f"\ninflation = {inflation}\n" in Path("out/README.md").read_text()
