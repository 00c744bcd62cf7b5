"""The sampling error with clusters, beside statsmodels' and the survey formula's."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import causal_aim as ca

SCHEMA = {
    "treatment": {"column": "t", "randomised": True},
    "outcome": {"column": "y", "bounds": [-20, 20]},
    "covariates": {"x": {"bounds": [-6, 6]}},
    "cluster": {"column": "village"},
    "person": "row",
}


def villages(count, seed=0, rows=6000, spread=0.4, mixed=False):
    rng = np.random.default_rng(seed)
    village, (x, error) = rng.integers(count, size=rows), rng.standard_normal((2, rows))
    level, response = spread * rng.standard_normal((2, count))[:, village]
    t = rng.integers(2, size=rows) if mixed else village % 2
    return pd.DataFrame(
        {"village": village, "x": x, "t": t, "y": x + level + t * (1 + mixed * response) + error}
    )


def released(frame, epsilon=1000, seed=0, **more):
    return ca.release(frame, ca.Schema.from_dict(SCHEMA | more), epsilon, seed=seed)


@pytest.mark.parametrize(
    "design", [{"spread": 0}, {}, {"mixed": True}], ids=["alike", "assigned together", "sampled together"]
)
def test_the_error_is_the_cluster_robust_one(design):
    frame = villages(60, **design)
    fit = smf.ols("y ~ t + x", frame).fit(cov_type="cluster", cov_kwds={"groups": frame["village"]})
    effect = released(frame).estimate()
    assert effect.std_error == pytest.approx(fit.bse["t"], rel=0.1)
    assert effect.diagnostics["clusters"] == pytest.approx(60, rel=0.1)


def test_heavy_weights_on_a_few_rows_do_not_hide_the_clusters():
    frame = villages(60).assign(w=np.random.default_rng(1).lognormal(0, 0.9, 6000))
    fit = smf.wls("y ~ t + x", frame, weights=frame["w"]).fit(
        cov_type="cluster", cov_kwds={"groups": frame["village"]}
    )
    effect = released(frame, weights={"column": "w", "bounds": [0, 1000]}).estimate()
    assert effect.std_error == pytest.approx(fit.bse["t"], rel=0.2)


def test_a_surveys_strata_take_their_differences_out_of_a_means_error():
    frame = villages(80, mixed=True).eval("region = village % 10").eval("y = y + region / 3")
    errors = [
        released(frame, **more).estimate("mean").std_error for more in ({"strata": {"column": "region"}}, {})
    ]
    totals = (frame["y"] - frame["y"].mean()).groupby([frame["region"], frame["village"]]).sum() / len(frame)
    assert errors[0] < 0.75 * errors[1]
    assert errors[0] == pytest.approx(np.sqrt(8 * totals.groupby("region").var().sum()), rel=0.3)


@pytest.mark.parametrize("count", [20, pytest.param(300, marks=pytest.mark.slow)])
def test_intervals_hold_with_eight_clusters_where_those_for_people_do_not(count):
    effects = [released(villages(8, seed, rows=3000), 2, seed).estimate() for seed in range(count)]
    assert np.mean([e.ci[0] <= 1 <= e.ci[1] for e in effects]) >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / count)
    assert np.std([e.value for e in effects]) > 4 * 2 / np.sqrt(3000)
    assert np.median([np.ptp(e.ci) for e in effects]) < 2 * 2 * 2.45 * 0.4 * np.sqrt(1 / 2)


def test_an_arms_mean_has_the_clusters_error_though_the_scores_say_little_of_it():
    frame = villages(40, rows=3000)
    fit = smf.ols("y ~ 1", frame.query("t == 1")).fit(
        cov_type="cluster", cov_kwds={"groups": frame.query("t == 1")["village"]}
    )
    means = [released(frame, 4, seed).estimate("mean") for seed in range(6)]
    assert min(e.std_error * e.shares["sampling"] ** 0.5 for e in means) > 0.8 * fit.bse["Intercept"]


def test_one_cluster_in_each_arm_gives_an_unknown_effect():
    effect = released(villages(2), 1).estimate()
    assert not effect.known and any("too few clusters" in note for note in effect.notes)
