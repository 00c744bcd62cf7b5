import json
import random

import pytest

import causal_aim as ca
from tests.releases.edits import STORED, answer, edit, fields, forged, times, uses

_SLOW = ("report", "files", "note")


def path_of(name):
    (path,) = (path for path in STORED if path.as_posix().endswith(f"{name}.release"))
    return path


def stored(name):
    return json.loads(path_of(name).read_text())


def outcomes_of_edits(path, count, most_used, tmp_path, skipped=()):
    """Whether each edit was refused. Any error but an `InputError` ends the test."""
    rng, text, refused = random.Random(f"{path.parent.name} {path.name}"), path.read_text(), []
    places = fields(json.loads(text))
    for _ in range(count):
        document = json.loads(text)
        print(edit(document, rng.choice(rng.choice(places)), rng))  # for the report of a failure
        (tmp_path / "edited").write_text(forged(document) if rng.random() < 0.9 else json.dumps(document))
        try:
            release = ca.load(tmp_path / "edited")
        except ca.InputError as error:
            assert len(str(error)) < 2000 and "Error(" not in str(error)
            refused.append(True)
            continue
        if refused.count(False) < most_used:
            for name, use in uses(release).items():
                if name not in skipped:
                    answer(use)
        refused.append(False)
    return refused


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_an_edited_file_is_refused_or_answers(path, tmp_path):
    assert any(outcomes_of_edits(path, 15, 1, tmp_path, _SLOW))


@pytest.mark.parametrize("name", ["targeted2/subgroups", "targeted2/small", "joint1/everything"])
def test_an_edited_record_is_refused_or_answers(name, tmp_path):
    (tmp_path / "today").mkdir()
    ca.load(path_of(name)).save(path := tmp_path / "today" / "saved.release")
    assert set(outcomes_of_edits(path, 40, 3, tmp_path, _SLOW)) == {True, False}


@pytest.mark.slow
@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_many_edits_of_a_file_are_refused_or_answer_in_every_way(path, tmp_path):
    assert set(outcomes_of_edits(path, 150, 20, tmp_path)) == {True, False}


@pytest.mark.parametrize(
    ("name", "path", "factor", "words"),
    [
        ("version2/targeted", ("outcomes", 0, "arms", 0), 1e-200, "arms"),
        ("version2/targeted", ("outcomes", 0, "adjustment", "scores", 0, "contrast"), 1e-200, "scores"),
        ("version2/targeted", ("evidence", "correlation_error"), 1e90, "correlation error"),
        ("version2/targeted", ("evidence", "correlations"), 1e90, "correlations"),
        ("version2/targeted", ("evidence", "features", 0), 0, "features"),
        ("version2/targeted", ("evidence", "features", 1), 1e90, "features"),
        ("version2/targeted", ("evidence", "links", 0, "values"), 1e90, "links"),
        ("joint1/everything", ("outcomes", 0, "sd"), 1e-300, "outcomes"),
        ("targeted1/products", ("model", "spread"), 1e-300, "spread"),
    ],
)
def test_numbers_that_would_overflow_an_analysis_are_refused_on_loading(tmp_path, name, path, factor, words):
    entry = (document := stored(name))["design"]
    for key in path[:-1]:
        entry = entry[key]
    entry[path[-1]] = times(entry[path[-1]], factor)
    (tmp_path / "edited").write_text(forged(document))
    with pytest.raises(ca.InputError, match=f"design.*{words}"):
        ca.load(tmp_path / "edited")


def test_far_more_features_than_cells_are_refused(tmp_path):
    evidence = (document := stored("version2/targeted"))["design"]["evidence"]
    times_over = 5000 // len(evidence["features"])
    (own,), evidence["features"] = evidence["outcomes"], evidence["features"] * times_over
    for fit in (*evidence["propensity"], *evidence["links"], own["mean"], *own["effects"]):
        fit.update({name: values * times_over for name, values in fit.items()})
    (tmp_path / "edited").write_text(forged(document))
    with pytest.raises(ca.InputError, match="in its features"):
        ca.load(tmp_path / "edited")


def test_nesting_is_refused_at_every_depth_around_the_parsers_limit(tmp_path):
    text = json.dumps(stored("version2/causal"))
    for depth in range(800, 1010):
        nested = text.replace('"design": {', f'"design": {{"x": {"[" * depth}{"]" * depth}, ')
        (tmp_path / "edited").write_text(nested)
        with pytest.raises(ca.InputError, match="damaged"):
            ca.load(tmp_path / "edited")


@pytest.mark.parametrize(
    ("name", "field"),
    [
        ("targeted1/small", "window"),
        ("targeted2/small", "outcomes"),
        ("joint1/people", "shares"),
        ("version2/causal", "edges"),
        ("version2/mst", "order"),
    ],
)
def test_a_missing_field_of_the_design_is_named(tmp_path, name, field):
    del (document := stored(name))["design"][field]
    (tmp_path / "edited").write_text(forged(document))
    with pytest.raises(ca.InputError, match=f"lacks the field '{field}'"):
        ca.load(tmp_path / "edited")
