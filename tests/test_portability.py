"""Machines unlike ours: without mbi, and with a console and a locale that are not UTF-8."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

import causal_aim as ca
from causal_aim.harness.methods.graphical import Graphical

TESTS = Path(__file__).parent
EXAMPLE = TESTS.parent / "docs" / "example"

COMMANDS = """
import sys, warnings
warnings.filterwarnings("error", category=EncodingWarning, module="causal_aim")
from causal_aim.cli import main
for command in sys.argv[1:]:
    try:
        main(command.split())
    except SystemExit as stop:
        assert not stop.code, command
"""


@pytest.fixture
def without_mbi(monkeypatch):
    for name in ("mbi", "jax", "causal_aim.synthesis.mbi_bridge"):
        monkeypatch.setitem(sys.modules, name, None)


@pytest.mark.parametrize("method", ["mst", "aim"])
def test_without_mbi_its_methods_are_refused_before_anything_is_spent(without_mbi, tmp_path, method):
    ca.Account.create(account := tmp_path / "account", 3, 1e-6)
    schema = ca.Schema.load(EXAMPLE / "schema.yaml")
    with pytest.raises(ca.InputError, match="Intel Mac"):
        ca.release(EXAMPLE / "lalonde.csv", schema, method=method, account=account)
    assert not ca.Account.load(account).releases
    with pytest.raises(ca.InputError, match="Intel Mac"):
        Graphical(mechanism=method)


@pytest.mark.parametrize("method", ["mst", "aim"])
def test_without_mbi_their_releases_are_still_read(without_mbi, method):
    release = ca.load(TESTS / "releases" / "version2" / f"{method}.release")
    assert release.estimate(seed=0).std_error > 0 and len(release.sample(1, rows=10)[0]) == 10


@pytest.mark.parametrize("method", ["targeted", "causal", "causal_aim", "hybrid"])
def test_without_mbi_the_other_methods_release(without_mbi, method):
    schema = ca.Schema.load(EXAMPLE / "schema.yaml")
    assert ca.release(EXAMPLE / "lalonde.csv", schema, method=method, seed=0).method == method


def test_every_command_survives_an_ascii_console_and_locale(tmp_path):
    names = {"income": "収入", "assets": "épargne"}
    example = ca.example()
    example.table.rename(columns=names).to_csv(tmp_path / "t.csv", index=False)
    schema = example.schema.to_dict()
    schema["outcome"]["column"] = names["assets"]
    schema["covariates"][names["income"]] = schema["covariates"].pop("income")
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(schema, allow_unicode=True), "utf-8")
    commands = [
        "--help",
        "release --help",
        "example",
        "account new a --epsilon 3 --delta 1e-6",
        "release t.csv --schema s.yaml --epsilon 1 --seed 0 --account a -o r",
        "account show a",
        "estimate r --sensitivity",
        "balance r",
        "sample r -o copies --copies 2 --rows 50",
        "report r -o report.html",
        "compare t.csv r --copies 2 -o compare.html",
        "run --help",
        *["run dataset=lalonde methods=[zero] n_rep=2 n_jobs=1 out=out"] * 2,
    ]
    narrow = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": "ascii"}
    shown = subprocess.run(
        [sys.executable, "-X", "warn_default_encoding", "-c", COMMANDS, *commands],
        cwd=tmp_path,
        env=os.environ | narrow,
        capture_output=True,
    )
    assert shown.returncode == 0, shown.stderr.decode()
    assert b"\\xe9pargne" in shown.stdout
    assert set(names.values()) <= set(pd.read_csv(tmp_path / "copies" / "copy_01.csv"))
    assert names["income"] in (tmp_path / "report.html").read_text("utf-8")
