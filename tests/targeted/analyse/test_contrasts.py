import json
from dataclasses import replace

import numpy as np
import pytest

import causal_aim as ca
from causal_aim.api import Request
from causal_aim.cli.app import main
from causal_aim.inference.analysis import analysis_of
from causal_aim.targeted.record import SAMPLING
from tests.records import edited, release_of, study
from tests.wards import wards

# Three arms' means of a number and of a yes/no outcome. Each has a variance of its own, and an outcome's share one.
VALUES = np.array([[10, 11, 13], [0.2, 0.4, 0.5]])
COVARIANCE = np.kron(np.diag([1, 0.01]), np.diag([0.01, 0.04, 0.09]) + 0.05)


@pytest.fixture(scope="module")
def release():
    return edited(
        release_of(study(600, arms=3, outcomes=2)), {"values": VALUES, "errors": {SAMPLING: COVARIANCE}}
    )


@pytest.fixture(scope="module")
def plain():
    return release_of(study(600))


@pytest.mark.parametrize(
    ("question", "value", "variance"),
    [
        ({}, 1, 0.05),
        ({"arm": 2}, 3, 0.10),
        ({"arm": 2, "versus": 1}, 2, 0.13),
        ({"arm": 0, "versus": 2}, -3, 0.10),
        ({"versus": 1}, 2, 0.13),
        ({"outcome": "ill", "arm": 2}, 0.3, 0.001),
        ({"estimand": "mean", "arm": 0}, 10, 0.06),
    ],
)
def test_an_effect_is_a_contrast_of_the_means(release, question, value, variance):
    effect = release.estimate(**question)
    assert (effect.value, effect.std_error**2) == pytest.approx((value, variance))
    assert effect.ci == pytest.approx(value + np.array([-1.959964, 1.959964]) * variance**0.5)


@pytest.mark.parametrize(
    ("scale", "value", "gradient"),
    [("ratio", 1.25, [0, -1 / 0.4, 1 / 0.5]), ("odds_ratio", 1.5, [0, -1 / 0.24, 4])],
)
def test_a_ratio_has_its_interval_on_its_log(release, scale, value, gradient):
    effect = release.estimate(outcome="ill", arm=2, versus=1, scale=scale)
    assert effect.value == pytest.approx(value) == pytest.approx(np.sqrt(np.prod(effect.ci)))
    assert effect.diagnostics["log_std_error"] ** 2 == pytest.approx(gradient @ COVARIANCE[3:, 3:] @ gradient)
    assert str(effect).startswith("ATE of arm 2 against 1 on ill, as a")


def test_a_ratio_of_a_mean_that_may_be_0_is_unknown(release):
    effect = edited(release, {"values": VALUES - [[0], [0.19]]}).estimate(outcome="ill", scale="ratio")
    assert not effect.known and "0 or more" in str(effect)


def test_simultaneous_intervals_use_the_covariance_across_outcomes(release):
    def reach(covariance):
        table = edited(release, {"errors": {SAMPLING: covariance}}).estimates(simultaneous=True)
        return ((table["high"] - table["value"]) / table["std_error"]).tolist()

    arms = np.diag([0, 0.04, 0.09])
    # Šidák's values for four independent errors, and for two.
    assert reach(np.kron(np.diag([1, 0.01]), arms)) == pytest.approx([2.491] * 4, abs=0.02)
    assert reach(np.kron(np.outer([1, 0.1], [1, 0.1]), arms)) == pytest.approx([2.236] * 4, abs=0.02)


def test_every_other_arm_is_set_against_versus(release):
    table = release.estimates(versus=1)
    assert table["arm"].tolist() == [0, 2, 0, 2]
    assert table["value"].tolist() == pytest.approx([-1, 2, -0.2, 0.1])


def test_an_effect_names_its_outcome_and_arms_only_where_there_could_be_others(release, plain):
    def names(effect):
        return effect.outcome, effect.arm, effect.versus

    assert names(plain.estimate()) == (None, None, None)
    assert names(plain.estimate(versus=1)) == ("y", 0, 1)
    assert names(plain.estimate("mean")) == ("y", 1, None)
    assert names(release.estimate()) == names(plain.estimate(scale="ratio")) == ("y", 1, 0)


def test_the_command_takes_versus(release, tmp_path, capsys):
    release.save(tmp_path / "study")
    outputs = []
    for options in ("--arm 2 --json", "", "--arm 2 --outcome y"):
        with pytest.raises(SystemExit, match="0"):
            main(["estimate", str(tmp_path / "study"), "--versus", "1", *options.split()])
        outputs.append(capsys.readouterr().out)
    answer = json.loads(outputs[0])
    assert (answer["arm"], answer["versus"], answer["value"]) == (2, 1, 2)
    assert "against t = 1" in outputs[1] and "The effect of t = 2 (against 1) on y," in outputs[2]


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"arm": "mid"}, "unknown arm 'mid'; choose from: 0, 1, 2"),
        ({"versus": 5}, "unknown arm 5"),
        ({"arm": 0}, "is the control"),
        ({"arm": 1, "versus": 1}, "the one that it is set against"),
        ({"estimand": "mean", "versus": 1}, "against no other"),
        ({"outcome": "il"}, "did you mean 'ill'"),
        ({"scale": "odds_ratio"}, "needs a yes/no outcome"),
        ({"scale": "log"}, "unknown scale"),
        ({"estimand": "mean", "scale": "ratio"}, "has no ratio"),
    ],
)
def test_a_question_that_has_no_answer_is_refused(release, question, message):
    with pytest.raises(ca.InputError, match=message):
        release.estimate(**question)


@pytest.mark.parametrize(
    "question", [{"estimand": "mean"}, {"scale": "ratio"}, {"estimand": "mean", "where": "x0 > 0"}]
)
def test_without_levels_there_are_only_differences(plain, question):
    differences = edited(plain, {"levels": False})
    assert differences.estimate() == plain.estimate()
    with pytest.raises(ca.InputError, match="only the differences"):
        differences.estimate(**question)


@pytest.mark.parametrize("question", [{"estimand": "mean"}, {"versus": 1}])
def test_another_methods_release_has_only_its_one_difference(question):
    with pytest.raises(ca.InputError, match="method targeted"):
        Request(epsilon=1, delta=None, method="causal", seed=0).run(wards(500)).estimate(**question)


def test_an_effect_is_unknown_only_if_one_of_its_own_arms_is(release):
    partial = edited(release, {"known": np.array([[True, False, True]] * 2)})
    effect = partial.estimate()
    assert not effect.known and effect.ci == (-40, 40) and "too few rows" in str(effect)
    assert not partial.estimate(arm=2, versus=1).known and not partial.estimate(where="x0 > 0").known
    assert partial.estimate(arm=2, simultaneous=True).known
    assert partial.estimates()["value"].isna().tolist() == [True, False, True, False]


def test_an_interval_that_is_all_that_the_bounds_allow_is_unknown(release):
    assert not edited(release, {"errors": {SAMPLING: 1e4 * COVARIANCE}}).estimate(outcome="ill").known


def test_a_randomised_studys_ate_answers_every_estimand_that_has_no_means_of_its_own():
    release = release_of(study(600, randomised=True))
    ate, (means,) = release.estimate(), analysis_of(release).record.means
    assert all(replace(release.estimate(name), estimand="ate").ci == ate.ci for name in ("att", "atc", "ato"))
    assert release.estimate("att").notes == ate.notes
    own = replace(means, estimand="att", values=means.values + np.array([0, 1]))
    assert release_of(study(600, randomised=True), means=(means, own)).estimate("att").value == pytest.approx(
        ate.value + 1
    )


def test_the_diagnostics_and_the_sensitivitys_spread_are_the_rows_own():
    made = study(8000, odds=-1)
    effect, (t, y) = release_of(made, 1e-4).estimate(), (made.rows.t, made.rows.y)
    expected = {
        "adjusted_for_covariates": 1,
        "treated_share": t.mean(),
        "unadjusted_difference": y[t].mean() - y[~t].mean(),
        "weak_overlap_share": np.mean(made.chances.min(axis=0) < 0.05),
        "bounded_weight_share": 0,
    }
    assert effect.diagnostics == pytest.approx(expected, abs=0.002)
    assert effect.context["outcome_sd"] == pytest.approx(
        np.std(y - np.where(t, y[t].mean(), y[~t].mean())), rel=0.01
    )
    assert list(effect.shares) == ["sampling", "privacy noise"] and effect.sensitivity().e_value > 2
