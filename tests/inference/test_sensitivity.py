import json
from dataclasses import asdict, replace
from pathlib import Path

import doubleml
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression

import causal_aim as ca
from causal_aim.inference.analysis import analysis_of
from causal_aim.inference.pooling import normal_effect

STORED = sorted((Path(__file__).parents[1] / "releases").glob("version*/*.release"))


def effect(value, std_error, sampling=1.0, **context):
    found = normal_effect(value, std_error**2)
    return replace(found, shares={"sampling": sampling}, context={"rows": 1000, **context})


@pytest.mark.parametrize(
    ("value", "risk", "share"), [(0.29, 0.39, 1.0), (0.29, 0.1, 0.0), (0.29, 0.245, 0.5), (-0.29, 0.1, 1.0)]
)
def test_the_e_value_of_a_risk_ratio_of_3_9_is_7_26(value, risk, share):
    # The example of VanderWeele and Ding (2017). Here the risks are 0.39 and 0.1.
    found = effect(value, 0.05, risk=risk, treated_share=share).sensitivity()
    assert found.e_value == pytest.approx(7.26, abs=0.005)
    assert found.risk_ratio == pytest.approx(3.9 ** np.sign(value))
    assert 1 < found.e_value_ci < found.e_value


def test_the_robustness_value_of_a_t_of_4_18_in_783_rows_is_13_9_percent():
    # The example of Cinelli and Hazlett (2020), which also gives 7.6% for the interval.
    found = effect(4.18, 1, rows=783, outcome_sd=10).sensitivity()
    assert (found.robustness_value, found.robustness_value_ci) == pytest.approx((0.139, 0.076), abs=0.001)
    assert found.risk_ratio == pytest.approx(np.exp(0.91 * 0.418))


def test_privacy_noise_weakens_only_the_intervals_figures():
    plain = effect(1, 0.1, outcome_sd=2).sensitivity()
    noisy = effect(1, 1, sampling=0.01, outcome_sd=2).sensitivity()
    assert (noisy.e_value, noisy.robustness_value) == pytest.approx((plain.e_value, plain.robustness_value))
    assert (noisy.e_value_ci, noisy.robustness_value_ci) == (1, 0)


@pytest.mark.parametrize("risk", [-0.1, 0, 0.5, 1, 1.1])
@pytest.mark.parametrize("value", [-1, -0.3, 0, 0.3, 1])
def test_noisy_risks_still_give_finite_figures(risk, value):
    found = effect(value, 0.01, risk=risk, treated_share=0.3).sensitivity()
    assert 1 <= found.e_value_ci <= found.e_value < 2001
    assert np.sign(found.risk_ratio - 1) == np.sign(value)


def study(binary, epsilon=1):
    rng = np.random.default_rng(0)
    x = rng.standard_normal(20_000)
    t = rng.random(len(x)) < expit(0.7 * x)
    risks = expit(x - 1 + np.array([[0], [0.8]]))
    y = (
        rng.random(len(x)) < np.where(t, *risks[::-1])
        if binary
        else x + 0.5 * t + rng.standard_normal(len(x))
    )
    outcome = {"categories": [0, 1]} if binary else {"bounds": [-10, 10]}
    spec = {"treatment": {"column": "t"}, "outcome": {"column": "y", **outcome}}
    schema = ca.Schema.from_dict(spec | {"covariates": {"x": {"bounds": [-5, 5]}}})
    frame = pd.DataFrame({"x": x, "t": 1 * t, "y": 1.0 * y})
    return frame, ca.release(frame, schema, epsilon, seed=0), risks


def test_a_releases_robustness_value_is_doublemls_from_the_real_rows():
    frame, release, _ = study(binary=False)
    np.random.seed(0)  # noqa: NPY002
    fit = doubleml.DoubleMLIRM(
        doubleml.DoubleMLData(frame, "y", "t"), LinearRegression(), LogisticRegression()
    )
    expected = fit.fit().sensitivity_analysis().sensitivity_params["rv"][0]
    assert release.estimate().sensitivity().robustness_value == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize(
    ("estimand", "where"), [("ate", None), ("att", None), ("atc", None), ("ate", "x > 0")]
)
def test_a_releases_risk_ratio_is_that_of_the_population_asked_about(estimand, where):
    frame, release, risks = study(binary=True, epsilon=8)  # at 1, the ATT's own error is 4% to 6%
    among = frame.eval(where or {"ate": "t >= 0", "att": "t == 1", "atc": "t == 0"}[estimand])
    control, treated = risks[:, among].mean(axis=1)
    found = release.estimate(estimand, where, seed=0).sensitivity()
    assert found.risk_ratio == pytest.approx(treated / control, rel=0.06)


@pytest.mark.parametrize(("estimand", "arms"), [("ate", [0, 1]), ("att", [1]), ("atc", [0])])
def test_a_noisy_risk_ratio_errs_only_as_the_effect_and_the_arms_means_do(estimand, arms):
    frame, release, risks = study(binary=True)
    among, effect = frame["t"].isin(arms), release.estimate(estimand)
    assert effect.value == pytest.approx(np.ptp(risks[:, among].mean(axis=1)), abs=3 * effect.std_error)
    # The ratio and the difference give both risks, which must mix to the population's own.
    control = effect.value / (effect.sensitivity().risk_ratio - 1)
    error = analysis_of(release).record.outcomes[0].means.errors[arms].max()
    mixed = control + frame["t"][among].mean() * effect.value
    assert mixed == pytest.approx(frame["y"][among].mean(), abs=3 * error) and error < 0.02


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_every_stored_release_has_figures_for_a_known_effect(path):
    found = ca.load(path).estimate(seed=0)
    if not found.known:
        with pytest.raises(ca.InputError, match="unknown"):
            found.sensitivity()
        return
    figures = json.loads(json.dumps(asdict(found.sensitivity()), allow_nan=False))
    assert figures["e_value"] > 1 and 0 < figures["robustness_value"] < 1


def test_a_pooled_result_says_why_it_has_none():
    with pytest.raises(ca.InputError, match=r"release\.estimate"):
        ca.pool([1, 2], [1, 1]).sensitivity()


def test_the_risk_comes_from_the_adjusted_means_if_the_plain_ones_are_lost_in_noise():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"t": rng.integers(2, size=4000), "y": 1 * (rng.random(4000) < 0.3)})
    spec = {
        "treatment": {"column": "t", "randomised": True},
        "outcome": {"column": "y", "categories": [0, 1]},
    }
    release = ca.release(frame, ca.Schema.from_dict(spec), 4, seed=0)
    lost = release.design["outcomes"][0] | {"means": {"values": [0.0, 0.0], "errors": [0.3, 0.3]}}
    noisy = replace(release, design={**release.design, "outcomes": [lost]})
    assert noisy.estimate().context["risk"] == pytest.approx(0.3, abs=0.03)
