import copy
from pathlib import Path

import numpy as np
import pytest

from causal_aim import InputError, Schema
from causal_aim.schema import limits
from causal_aim.schema.schema_file import read_yaml

SPEC = {
    "treatment": {"column": "treat", "treated": 1, "control": 0},
    "outcome": {"column": "pay", "bounds": [0, 65000]},
    "covariates": {"age": {"bounds": [16, 60]}, "race": {"categories": ["black", "white"]}},
}
YAML = """\
treatment: {column: treat}
outcome: {column: pay, bounds: [0, 65000]}
covariates:
  age: {bounds: [16, 60]}
"""


def changed(path, value):
    spec = entry = copy.deepcopy(SPEC)
    *parents, last = path.split(".")
    for key in parents:
        entry = entry[key]
    entry[last] = value
    return spec


def loaded(tmp_path, text, encoding="utf-8"):
    (tmp_path / "schema.yaml").write_text(text, encoding=encoding)
    return Schema.load(tmp_path / "schema.yaml")


def test_a_schema_survives_its_plain_form():
    spec = {
        "treatment": {"column": "t", "treated": True, "control": False, "missing": [9]},
        "outcome": {"column": "died", "categories": ["alive", "dead"]},
        "covariates": {
            "age": {"bounds": [0, 99], "edges": [], "integer": True, "complete": True, "missing": [-1]},
            "kind": {"categories": [1, 2.5, "Aa", "aa"], "other": True},
        },
        "missing": ["n/k"],
        "subgroups": {"old": "age >= 65"},
    }
    assert Schema.from_dict(spec).to_dict() == spec


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("covariate", {}, "did you mean 'covariates'"),
        ("covariates", [], "covariates must be a mapping"),
        ("covariates", {}, "at least 1"),
        ("covariates.age", None, "'age' has no bounds"),
        ("covariates.age", {"integer": True}, "'age' has no bounds"),
        ("covariates.age", [16, 60], "'age' must be a mapping"),
        ("covariates.age", {"bound": [16, 60]}, "did you mean 'bounds'"),
        ("covariates.age.bounds", [None, None], "'age' are not filled in"),
        ("covariates.age.bounds", [0, 65, 0], "two numbers"),
        ("covariates.age.bounds", "16-60", "must be a list"),
        ("covariates.age.bounds", [60, 16], "low below high"),
        ("covariates.age.bounds", [5, 5], "low below high"),
        ("covariates.age.bounds", [0, float("inf")], "finite"),
        ("covariates.age.bounds", [0, 10**400], "finite"),
        ("covariates.age.bounds", [False, True], "finite number"),
        ("covariates.age.categories", [1, 2], "both bounds and categories"),
        ("covariates.age.edges", [30, 20], "must rise"),
        ("covariates.age.edges", [20, 70], "within its bounds"),
        ("covariates.age.edges", 5, "must be a list"),
        ("covariates.age.integer", "maybe", "true or false"),
        ("covariates.age.other", True, "numeric covariate 'age'"),
        ("covariates.age", {"bounds": [0.2, 1.7], "integer": True}, "fewer than two whole numbers"),
        ("covariates.race.categories", [], "'race' are not filled in"),
        ("covariates.race.categories", "black, white", "must be a list"),
        ("covariates.race.categories", {"a", "b"}, "must be a list"),
        ("covariates.race.categories", ["a", "a "], "duplicate"),
        ("covariates.race.categories", [1, "1"], "duplicate"),
        ("covariates.race.categories", [1, 1.0], "duplicate"),
        ("covariates.race.categories", ["a", None], "not None"),
        ("covariates.race.categories", ["a", float("nan")], "not nan"),
        ("covariates.race.categories", ["a", "\x1b[2J"], "printable"),
        ("covariates.race.categories", [["a"]], "plain values"),
        ("covariates.race.categories", range(limits.CATEGORIES + 1), "limit is 5,000"),
        ("covariates", {j: {"bounds": [0, 1]} for j in range(limits.COVARIATES + 1)}, "limit is 1,000"),
        ("covariates.pay", {"bounds": [0, 1]}, "'pay' appears twice"),
        ("outcome.column", "treat", "'treat' appears twice"),
        ("outcome", {"column": "pay"}, "'pay' has no bounds"),
        ("outcome", {"column": "pay", "categories": [1]}, "two categories"),
        ("treatment", "treat", "must be a mapping"),
        ("treatment", {"treated": 1}, "no 'column'"),
        ("treatment", {"column": "treat", "treated": "drug"}, "state both"),
        ("treatment.control", "yes", "must differ"),
        ("treatment.control", 1.0, "must differ"),
        ("missing", {"a": 1}, "must be a list"),
        ("subgroups", ["age > 3"], "must be a mapping"),
        ("subgroups", {"old": "agee > 3"}, "subgroup 'old'.*did you mean 'age'"),
        ("subgroups", {"a": "age > 30", "b": "30 < age"}, "'b' is a duplicate"),
    ],
)
def test_a_malformed_schema_is_refused_with_its_cause(path, value, words):
    with pytest.raises(InputError, match=words):
        Schema.from_dict(changed(path, value))


def test_every_unfilled_column_is_named_at_once():
    with pytest.raises(InputError, match=r"(?s)'age'.*'race'"):
        Schema.from_dict(changed("covariates", {"age": {"bounds": None}, "race": {"categories": []}}))


def test_numpy_values_become_plain_ones():
    schema = Schema.from_dict(changed("covariates.race.categories", np.arange(3)))
    assert [type(label) for label in schema.covariates[1].labels] == [int] * 3


@pytest.mark.parametrize("pair", [["yes", "no"], [1, 0], [True, False]])
def test_a_yes_no_outcome_counts_yes_in_whichever_order_it_is_listed(pair):
    schema = Schema.from_dict(changed("outcome", {"column": "pay", "categories": pair}))
    assert schema.outcome.categories == (pair[1], pair[0])


def test_yaml_words_and_codes_stay_as_written(tmp_path):
    text = YAML + "  no: {categories: [yes, NO, off, 010, 1:30, 2020-01-01, None, 7, 1e3], complete: yes}\n"
    column = loaded(tmp_path, text).covariates[1]
    assert (column.name, column.complete) == ("no", True)
    assert column.categories == ("yes", "NO", "off", "010", "1:30", "2020-01-01", "None", 7, 1000.0)


def test_anchors_share_a_declaration(tmp_path):
    schema = loaded(tmp_path, YAML + "  a: &pair {categories: [0, 1]}\n  b: {<<: *pair, complete: true}\n")
    assert (schema.covariates[2].categories, schema.covariates[2].complete) == ((0, 1), True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_schema_saved_by_notepad_reads_the_same(tmp_path, encoding):
    assert loaded(tmp_path, YAML.replace("  age", "\tage"), encoding) == loaded(tmp_path, YAML)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (YAML + "  age: {bounds: [0, 9]}\n", "line 5: the key 'age' is a duplicate"),
        (YAML + "  sex: {categories: [a, b}\n", "line 5.*not valid YAML"),
        (YAML + "  sex: !!python/name:os.getcwd\n", "not valid YAML"),
        (YAML + "  sex: &loop {categories: *loop}\n", "inside its own anchor"),
        (YAML + "  café: {bounds: [0, 1]}\n", "line 5 is not in the UTF-8"),
        ("", "schema is empty"),
        ("age,pay\n1,2\n", "must be a mapping"),
        ("[" * 600, "nested too deeply"),
        ("#" * (limits.SCHEMA_BYTES + 1), "larger than 2 MiB"),
    ],
    ids=range(9),
)
def test_a_malformed_file_is_refused_with_its_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        loaded(tmp_path, text, "cp1252")


def test_a_list_of_merges_gives_the_first_ones_keys_and_a_stated_key_wins(tmp_path):
    anchors = "  a: &a {bounds: [0, 1]}\n  b: &b {bounds: [0, 2], complete: true}\n"
    merges = "  c: {<<: [*a]}\n  d: {<<: [*a, *b]}\n  e: {bounds: [0, 3], <<: [*b]}\n"
    merged = loaded(tmp_path, YAML + anchors + merges).covariates[-3:]
    assert [(column.bounds[1], column.complete) for column in merged] == [(1, False), (1, True), (3, True)]
    with pytest.raises(InputError, match="<< takes a mapping"):
        loaded(tmp_path, YAML + "  c: {<<: [3]}\n")


@pytest.mark.parametrize(
    ("entry", "meant"), [("ATT", ("att",)), (["ato", "ate", "ato"], ("ato", "ate")), ([], ())]
)
def test_estimands_are_read_and_written_back(entry, meant):
    schema = Schema.from_dict(changed("estimands", entry))
    assert schema.estimands == Schema.from_dict(schema.to_dict()).estimands == meant


def test_a_schema_without_the_newer_keys_is_written_as_it_always_was():
    assert Schema.from_dict(SPEC).to_dict() == SPEC
    assert (
        Schema.from_dict(changed("treatment.randomised", True)).to_dict()["treatment"]["randomised"] is True
    )


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("estimands", ["atet"], "unknown estimand 'atet'"),
        ("estimands", {"att": 1}, "estimands"),
        ("treatment.randomised", "perhaps", "randomised"),
        ("treatment.randomized", True, "did you mean 'randomised'"),
    ],
)
def test_a_wrong_estimand_or_design_is_named(path, value, words):
    with pytest.raises(InputError, match=words):
        Schema.from_dict(changed(path, value))


@pytest.mark.parametrize("version", [1, 2])
def test_a_kept_schema_of_each_version_opens_whole(version):
    path = Path(__file__).parent / "schemas" / f"version{version}.yaml"
    assert Schema.load(path).to_dict() == read_yaml(path)
