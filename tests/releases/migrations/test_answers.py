"""Files of each older design, beside what commit 2d30337 answered for them. None of them can be written again.

`answers.json` has, for each file:

- `effects`: the value and 95% interval of each question that was measured, or null if unknown, and its `notes`;
- `modelled`: the same for the subgroups that came from the model;
- `terms`: each one's balance, adjusted balance and heterogeneity, each with half its interval;
- `copies`: their treated share, the first outcome's mean and standard deviation, and its unadjusted difference.
"""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import causal_aim as ca
from causal_aim.inference.analysis import analysis_of
from causal_aim.releases.file import VERSION
from causal_aim.report.page import render
from tests.releases.edits import forged

KEPT = Path(__file__).parents[1]
ANSWERS = json.loads(Path(__file__).with_name("answers.json").read_text())
REWORDED = (
    "Overlap is weak",
    "The budget went to",
    "The schema does not list",
    "The release shows too few",
    "The variance allows for the weights",
)

each_file = pytest.mark.parametrize("name", ANSWERS)


@cache
def loaded(name):
    return ca.load(KEPT / f"{name}.release")


def asked(name, question):
    estimand, where, scale, outcome, arm = question.split("|")
    arm = loaded(name).schema.treatment.arms[int(arm)]
    return loaded(name).estimate(estimand, where or None, seed=0, scale=scale, outcome=outcome, arm=arm)


def test_every_older_file_has_pinned_answers():
    files = {
        path.relative_to(KEPT).with_suffix("").as_posix() for path in KEPT.glob("migrations/*/*.release")
    }
    assert files < ANSWERS.keys()


@each_file
def test_what_was_measured_keeps_its_value_its_interval_and_its_notes(name):
    for question, (expected, notes) in ANSWERS[name]["effects"].items():
        effect = asked(name, question)
        assert effect.known == (expected is not None), question
        if effect.known:
            assert [effect.value, *effect.ci] == pytest.approx(expected, rel=1e-7, abs=1e-9), question
        for note in (ANSWERS[name]["notes"][k] for k in notes):
            assert note in effect.notes or note.startswith(REWORDED) or not effect.known, question
        assert len({note[:15] for note in effect.notes}) == len(effect.notes), question


@each_file
def test_a_subgroup_that_was_not_measured_is_still_answered_by_the_model_and_no_more_narrowly(name):
    for question, (expected, _) in ANSWERS[name].get("modelled", {}).items():
        effect = asked(name, question)
        assert expected or not effect.known, question
        if expected and effect.known:
            assert effect.ci[0] < expected[0] < effect.ci[1], question
            # Both take the subgroup's share from simulated rows, of which a narrow one has few.
            assert np.ptp(effect.ci) > (0.75 if "narrow" in question else 0.95) * np.ptp(expected[1:]), (
                question
            )


@pytest.mark.parametrize("name", [name for name in ANSWERS if "terms" in ANSWERS[name]])
def test_balance_and_heterogeneity_are_the_same(name):
    balance, effects = loaded(name).balance(), loaded(name).heterogeneity()
    assert list(balance.term) == list(effects.term) == list(ANSWERS[name]["terms"])
    old = np.transpose(list(ANSWERS[name]["terms"].values()))
    values = np.array([balance.value, balance.adjusted, effects.value])
    reaches = np.array([balance.high, balance.adjusted_high, effects.high]) - values
    assert (np.abs(values - old[::2]) <= old[1::2] / 100).all()
    assert reaches == pytest.approx(old[1::2], rel=0.01)


@each_file
def test_copies_are_like_those_that_the_file_gave(name):
    release = loaded(name)
    schema, (share, mean, sd, difference) = release.schema, ANSWERS[name]["copies"]
    # A tail begins at four errors of a quantile's level. Past a tenth of the rows, each copy draws its own length.
    errors = analysis_of(release).record.marginals[len(schema.covariates)].errors
    measured = 4 * np.linalg.norm(errors) / 2 < 0.1
    rows, outcome = pd.concat(release.sample(4 if measured else 10, 1000, seed=0)), schema.outcomes[0]
    treated, y = rows[schema.treatment.column] != schema.treatment.control, rows[outcome.column]
    y = (y == outcome.categories[1] if outcome.binary else y).astype(float)
    assert treated.mean() == pytest.approx(share, abs=0.03)
    if release.estimate().known and release.estimate("att").known:
        spread = y.std() if measured else np.median(y.to_numpy().reshape(-1, 1000).std(axis=1))
        assert [y.mean(), spread] == pytest.approx([mean, sd], abs=sd / 2)
        assert y[treated].mean() - y[~treated].mean() == pytest.approx(difference, abs=sd / 3)


@each_file
def test_a_file_gives_a_report(name):
    assert loaded(name).schema.outcomes[0].column in render(loaded(name), seed=0)


@each_file
def test_saved_again_only_the_design_is_new(name, tmp_path):
    loaded(name).save(tmp_path / "again")
    old, new = (json.loads(path.read_text()) for path in (KEPT / f"{name}.release", tmp_path / "again"))
    assert (new["version"], new["kind"], new["design"]["version"]) == (VERSION, "targeted", 3)
    assert all(old[key] == new[key] for key in ("method", "n", "schema", "privacy", "measurements"))
    assert ca.load(tmp_path / "again") == loaded(name)


@pytest.mark.parametrize(
    ("name", "question"),
    [("targeted1/adjusted", "mean||difference|y|1"), ("targeted2/subgroups", "ate|high|ratio|y|1")],
)
def test_levels_that_were_not_measured_are_refused(name, question):
    with pytest.raises(ca.InputError, match="only the differences"):
        asked(f"migrations/{name}", question)


def test_an_effect_past_the_bounds_keeps_its_whole_margin(tmp_path):
    document = json.loads((KEPT / "migrations/targeted1/adjusted_yes_no.release").read_text())
    document["design"]["scoring"]["offset"] = 10.0
    (tmp_path / "edited").write_text(forged(document))
    effect = ca.load(tmp_path / "edited").estimate()
    assert [effect.value, *effect.ci] == pytest.approx([1, 1 - 1.96 * effect.std_error, 1], rel=1e-4)
