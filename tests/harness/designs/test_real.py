from dataclasses import replace

import pandas as pd
import pytest

import causal_aim as ca
from causal_aim.harness.catalogue import draw
from causal_aim.harness.designs import non_private
from causal_aim.harness.designs.real import ANSWERS, STUDIES
from experiments.kit.libraries import library_for, released_features, survival_point


@pytest.mark.parametrize("study", ["colon", "thornton_late", "nhefs_dose", "thornton_villages"])
def test_with_little_noise_a_release_agrees_with_the_library(study):
    """In the median of three releases. The scoreboard holds every one to it."""
    data = draw(study)
    found = [data.effects(ca.release(data.frame, data.schema, 1000, seed=k), k)["ate"] for k in range(3)]
    value, error = pd.DataFrame([(own.value, own.std_error) for own in found]).median()
    assert abs(value - data.truth["ate"]) <= data.std_errors["ate"] / 2
    assert error == pytest.approx(data.std_errors["ate"], rel=0.2)


def test_every_question_of_every_study_has_a_stored_answer():
    stored = pd.read_csv(ANSWERS)
    asked = [(study, name) for study, (_, questions) in STUDIES.items() for name in questions]
    assert sorted(zip(stored["study"], stored["effect"], strict=True)) == sorted(asked)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("study", ["nhefs_dose", "thornton_villages", "ess"])
def test_the_stored_answers_are_the_libraries(study):
    data = draw(study)
    _, library = library_for(data.schema)
    for name, answer in library(
        data.frame, data.schema, data.questions, released_features(data.table)
    ).items():
        assert answer == pytest.approx((data.truth[name], data.std_errors[name]), rel=1e-3)


@pytest.mark.filterwarnings("ignore")
def test_the_stored_survival_answers_are_those_of_lifelines():
    data = draw("colon")
    found = survival_point(data.frame, data.schema, data.questions, released_features(data.table))
    gaps = (pd.Series(found, data.truth) - pd.Series(data.truth)) / pd.Series(data.std_errors)
    assert gaps.abs().max() < 0.2  # as far as another release's features can matter in a trial


@pytest.mark.parametrize(
    "study", ["thornton_late", "injury", "lalonde_periods", "nhefs_dose", "belts_ordered"]
)
def test_the_worlds_yardstick_agrees_with_the_libraries_on_real_rows(study):
    data = draw(study)
    for name, found in non_private.intervals(data.frame, data.schema, data.questions).items():
        assert abs((found.low + found.high) / 2 - data.truth[name]) < data.std_errors[name] / 2
        assert found.std_error == pytest.approx(data.std_errors[name], rel=0.2)


def test_a_band_holds_the_real_curves_and_not_others():
    data = draw("colon")
    release = ca.release(data.frame, data.schema, 1000, seed=0)
    assert data.curves.loc[1826].to_dict() == pytest.approx(
        {"Lev+5FU": 0.634, "Lev": 0.535, "Obs": 0.526}, abs=0.001
    )
    assert data.band_holds(release)
    assert not replace(data, curves=data.curves.assign(Lev=data.curves["Lev"] ** 2)).band_holds(release)
