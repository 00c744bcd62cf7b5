import ast
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from markdown_it import MarkdownIt

import causal_aim as ca
from causal_aim.escaping import escaped, escaping_output
from tests.cli.test_copies import pooled_in
from tests.releases.edits import forged

ODD = (
    "\x9b2J\r\x07\u202e\u2066\n# forged `` <img src=x> [a](b) | *c* ```"  # a schema takes all but ESC itself
)
ESC = "\x1b]0;title\x07\x1b[2J"
ACTS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e\u2066]|^# forged", re.MULTILINE)
AGE, SEX, ARM, PAY, GROUP = (f"{name}{ODD}" for name in ("age", "sex", "arm", "pay", "group"))
SPEC = {
    "treatment": {"column": ARM, "treated": f"new{ODD}", "control": f"old{ODD}"},
    "outcome": {"column": PAY, "categories": [f"low{ODD}", f"high{ODD}"]},
    "covariates": {AGE: {"bounds": [0, 1]}, SEX: {"categories": [f"f{ODD}", f"m{ODD}"]}},
    "subgroups": {GROUP: f"'{AGE}' > 0.5"},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A study in which every name and label is odd, and so are the release's own names."""
    folder, rng, n = tmp_path_factory.mktemp("odd"), np.random.default_rng(0), 2000
    labels = {SEX: ("f", "m"), ARM: ("old", "new"), PAY: ("low", "high")}
    frame = pd.DataFrame(
        {name: rng.choice([word + ODD for word in pair], n) for name, pair in labels.items()}
    )
    frame.assign(**{AGE: rng.random(n), f"unused{ESC}{ODD}": 0}).to_parquet(folder / "table.parquet")
    frame.assign(**{AGE: ESC}).to_parquet(folder / "bad.parquet")
    frame.rename(columns=lambda name: ESC + name).to_parquet(folder / "renamed.parquet")
    (folder / "schema.yaml").write_text(yaml.safe_dump(SPEC))
    ca.release(folder / "table.parquet", ca.Schema.from_dict(SPEC), 8, seed=0).save(folder / "study")
    document = json.loads((folder / "study").read_text())
    document["method"] = document["privacy"]["charges"][0]["name"] = f"{ESC}{ODD}\ud800"
    (folder / "study").write_text(forged(document))
    pd.DataFrame({"term": ESC + ODD, "estimate": [1, 2], "std_error": 1}).to_csv(folder / "results.csv")
    pd.DataFrame({ESC: [1, 2]}).to_csv(folder / "no_results.csv")
    return folder


@pytest.fixture
def run(run, folder, monkeypatch):
    monkeypatch.chdir(folder)
    return run


def test_ordinary_text_in_any_script_is_left_alone():
    text = "größer 年齢 می\u200cخواهم עברית\u200f 👩\u200d🔬 a\xa0b C:\\data"
    assert escaped(text) == text
    assert escaped("a\x1b[0m\r\n\x9b\u202e") == r"a\x1b[0m\r\n\x9b\u202e"


@pytest.mark.parametrize(
    ("command", "more", "code"),
    [
        ("estimate study --sensitivity --where", [GROUP], 0),
        ("estimate study --estimand mean", [], 0),
        ("estimate study --estimand mean --arm", [f"new{ODD}"], 0),
        ("estimate study --where nobody>1", [], 2),
        ("estimate study --outcome other", [], 2),
        ("estimate study", [ESC], 2),
        ("balance study", [], 0),
        ("table-one study", [], 0),
        ("heterogeneity study", [], 0),
        ("pool results.csv", [], 0),
        ("pool no_results.csv", [], 2),
        ("release bad.parquet --schema schema.yaml --epsilon 1 -o refused", [], 2),
        ("release renamed.parquet --schema schema.yaml --epsilon 1 -o refused", [], 2),
        ("compare table.parquet study --copies 2 --seed 0 -o compared.html", [], 0),
    ],
)
def test_a_command_shows_names_and_labels_as_text(run, command, more, code):
    shown = "".join(run(command, *more, code=code))
    assert re.search(r"\\x[19]b", shown) and not ACTS.search(shown)


def test_a_release_and_its_account_are_shown_as_text(run):
    run("account new budget --epsilon 9 --delta 1e-6")
    made = run("release table.parquet --schema schema.yaml --epsilon 1 --seed 0 --account budget -o charged")
    assert escaped(PAY) in made.out and not ACTS.search("".join(made))
    assert r"pay\x9b2J\r\x07\u202e" in run("account show budget").out


def test_json_and_the_template_keep_the_true_names(run):
    assert json.loads(run("balance study --json").out)[0]["covariate"] == AGE
    assert json.loads(run("estimate study --json --where", GROUP).out)["where"] == SPEC["subgroups"][GROUP]
    template = run("schema table.parquet --treatment", ARM, "--outcome", PAY).out
    assert AGE in yaml.safe_load(template)["covariates"] and not ACTS.search(template)


def test_the_librarys_results_and_errors_print_as_text(folder):
    release = ca.load(folder / "study")
    for result in (release, release.estimate(where=GROUP), ca.pool([{ODD: 1, "b": 2}] * 2, [[1, 1]] * 2)):
        assert escaped(ODD) in str(result) and not ACTS.search(str(result) + result._repr_html_())
    with pytest.raises(ca.InputError) as error:
        release.estimate(where="nobody > 1")
    assert escaped(AGE) in str(error.value)
    assert str(ca.InputError("one\x1b\ntwo")) == "one\\x1b\ntwo"


def test_the_report_shows_names_as_text(run):
    run("report study --seed 0 -o report.html")
    page = Path("report.html").read_bytes().decode()
    assert r"\x1b[2J" in page and not re.search("[\x1b\x9b\r\u202e]|<img", page)


@pytest.mark.parametrize("form", ["csv", "parquet", "stata"])
def test_the_copies_note_shows_names_as_text_and_its_code_finds_the_labels(run, form):
    run(f"sample study --copies 3 --seed 0 --format {form} -o {form}")
    note = Path(form, "README.md").read_bytes().decode()
    blocks = MarkdownIt().parse(note)
    spans = [span for block in blocks for span in block.children or ()]
    assert not ACTS.search(note)
    assert [span.content for span in spans if "forged" in span.content] == [escaped(GROUP)]
    assert {span.type for span in spans} <= {
        "text",
        "softbreak",
        "code_inline",
        "strong_open",
        "strong_close",
    }
    python, _ = (block.content for block in blocks if block.type == "fence")
    assert f"new{ODD}" in [
        node.value for node in ast.walk(ast.parse(python)) if isinstance(node, ast.Constant)
    ]
    low, high = pooled_in("python", Path(form))
    assert low < 0 < high < 0.5


def test_the_notes_r_code_finds_the_labels_too(run):
    run("sample study --copies 3 --seed 0 --format stata -o for_r")
    assert pooled_in("r", Path("for_r"), "haven") == pytest.approx(
        pooled_in("python", Path("for_r")), rel=1e-4
    )


@pytest.mark.parametrize("method", ["causal_aim", "targeted"])
def test_a_release_whose_names_hold_a_joiner_opens_as_it_was_saved(tmp_path, method):
    name, rng = "می\u200cخواهم", np.random.default_rng(0)
    spec = {
        "treatment": {"column": "t"},
        "outcome": {"column": "y", "bounds": [0, 1]},
        "covariates": {name: {"categories": [0, 1]}},
        "subgroups": {name: f"{name} == 1"},
    }
    frame = pd.DataFrame(rng.integers(2, size=(2000, 3)), columns=[name, "t", "y"])
    release = ca.release(frame, ca.Schema.from_dict(spec), 8, method=method, seed=0)
    release.save(tmp_path / "study")
    assert ca.load(tmp_path / "study") == release


def test_nothing_may_return_the_carriage_while_output_is_escaped(capsys):
    with escaping_output():
        print("\rduring")
    print("\rafter")
    assert capsys.readouterr().out == "\\rduring\n\rafter\n"
