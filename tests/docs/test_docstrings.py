"""The API reference is complete, and its examples run."""

import doctest
import inspect
import pkgutil
import re
from pathlib import Path

import pytest

import causal_aim as ca

PAGE = (Path(__file__).parents[2] / "docs" / "api.md").read_text("utf-8")
ENTRIES = dict(re.findall(r"\.\. auto\w+:: ([\w.]+).*\n(?: +:members: (.*)\n)?", PAGE))
NAMES = [
    *ENTRIES,
    *(f"{name}.{member}" for name, members in ENTRIES.items() for member in re.findall(r"\w+", members)),
]


def test_every_public_name_is_in_the_reference():
    assert {f"causal_aim.{name}" for name in ca.__all__} <= set(ENTRIES)


@pytest.mark.parametrize("name", NAMES)
def test_each_parameter_is_described_and_each_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    entry = pkgutil.resolve_name(name.replace("causal_aim.", "causal_aim:", name.split(".")[1] in ca.__all__))
    text = inspect.getdoc(entry)
    assert text
    if inspect.isroutine(entry):
        for parameter in set(inspect.signature(entry).parameters) - {"self"}:
            assert re.search(rf"^ +\**{parameter}: ", text, re.MULTILINE), parameter
    examples = doctest.DocTestParser().get_doctest(text, {"ca": ca}, name, None, 0)
    assert doctest.DocTestRunner().run(examples).failed == 0
