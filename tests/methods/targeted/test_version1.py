"""Files that commit e8bf19c wrote, from simulated tables, with the answers that it gave for them."""

import json
from pathlib import Path

import pytest

import causal_aim as ca

KEPT = Path(__file__).parent / "version1"
ANSWERS = json.loads((KEPT / "answers.json").read_text())


@pytest.fixture(params=ANSWERS)
def pinned(request):
    return ca.load(KEPT / f"{request.param}.release"), ANSWERS[request.param]


def assert_same_effects(release, effects):
    for question, expected in effects.items():
        estimand, where = question.split("|")
        effect = release.estimate(estimand, where or None, seed=0)
        assert [effect.value, *effect.ci] == pytest.approx(expected, rel=1e-6, abs=1e-9), question


def test_every_estimand_and_subgroup_has_its_pinned_value_and_interval(pinned):
    release, answers = pinned
    assert_same_effects(release, answers["effects"])


def test_the_answers_survive_saving_again(pinned, tmp_path):
    release, answers = pinned
    release.save(tmp_path / "again")
    assert_same_effects(ca.load(tmp_path / "again"), answers["effects"])


def test_seeded_copies_are_the_same(pinned):
    release, answers = pinned
    for copy, expected in zip(release.sample(2, 200, seed=0), answers["copies"], strict=True):
        assert copy[["a", "t", "y"]].astype(float).mean().tolist() == pytest.approx(expected, rel=1e-6)


def test_an_answer_that_the_file_cannot_give_prints_as_unknown():
    effect = ca.load(KEPT / "no_controls.release").estimate()
    assert effect.ci == (-50, 50) and str(effect).splitlines()[0].split() == ["ATE", "unknown"]


def test_the_ato_is_refused():
    with pytest.raises(ca.InputError, match="did not measure the ato"):
        ca.load(KEPT / "adjusted.release").estimate("ato")
