import json

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.duration.survfunc import SurvfuncRight

from causal_aim.harness.designs import non_private
from causal_aim.harness.designs.worlds import WORLDS, DesignWorld


def least_squares(y, *terms):
    """The first term's coefficient, and its standard error as if the rows were independent."""
    fit = sm.OLS(np.asarray(y, float), np.column_stack([*terms, np.ones(len(y))]).astype(float)).fit()
    return fit.params[0], fit.bse[0]


def kaplan_meier(frame):
    curves = [SurvfuncRight(own["y"], own["died"]) for _, own in frame.groupby("t")]
    (control, a), (treated, b) = (
        (own.surv_prob[own.surv_times <= 60][-1], own.surv_prob_se[own.surv_times <= 60][-1])
        for own in curves
    )
    return treated - control, np.hypot(a, b)


def as_treated(frame):
    return least_squares(frame["y"], frame["took"])


def interaction(frame):
    return least_squares(frame["y"], frame["t"] * frame["wave"], frame["t"], frame["wave"])


def unadjusted(frame):
    return least_squares(frame["y"], frame["t"])


PLAIN = {
    "censored": kaplan_meier,
    "instrument": as_treated,
    "weak_instrument": as_treated,
    "cross_sections": interaction,
    "panel": interaction,
    "one_row": lambda frame: least_squares(frame["y"] - frame["earlier"], frame["t"]),
    "dose": unadjusted,
    "dose_bands": unadjusted,
    "ordered": lambda frame: least_squares(~frame["y"].isin(["poor", "fair"]), frame["t"]),
    "survey": unadjusted,
}


@pytest.mark.parametrize("design", [design for design in WORLDS if "clusters" not in design])
def test_the_plain_analysis_is_far_off_and_the_sound_one_is_not(design):
    world, schema, questions = DesignWorld(design=design, n=30_000).simulate(1, np.random.default_rng(0))
    value, error = PLAIN[design](world.frame)
    assert abs(value - world.effects["ate"][1]) > 6 * error
    for name, found in non_private.intervals(world.frame, schema, questions).items():
        margin = 1.5 * found.std_error
        assert found.low - margin < world.effects[name][1] < found.high + margin, name


@pytest.mark.parametrize(("design", "n"), [("clusters", 6000), ("few_clusters", 2000)])
def test_intervals_that_ignore_the_clusters_miss_often_and_the_sound_ones_do_not(design, n):
    plain, sound = [], []
    for seed in range(60):
        world, schema, questions = DesignWorld(design=design, n=n).simulate(1, np.random.default_rng(seed))
        truth, (value, error) = world.effects["ate"][1], unadjusted(world.frame)
        low, high = non_private.intervals(world.frame, schema, questions)["ate"]
        plain.append(abs(value - truth) < 1.96 * error)
        sound.append(low < truth < high)
    assert np.mean(plain) < 0.8
    assert np.mean(sound) > 0.86


def test_the_survey_needs_its_weights_even_when_the_covariates_are_allowed_for():
    world, schema, questions = DesignWorld(design="survey").simulate(1, np.random.default_rng(0))
    found = non_private.intervals(world.frame.assign(weight=1), schema, questions)["ate"]
    assert found.low > world.effects["ate"][1]


@pytest.mark.parametrize(
    ("design", "method", "effects"),
    [
        ("censored", "released", {"ate", "restricted_mean", "log_hazard_ratio"}),
        ("instrument", "targeted", {"ate", "first_stage"}),
    ],
)
def test_a_run_scores_the_designs_own_questions(run, tmp_path, design, method, effects):
    settings = (f"dataset.design={design}", "dataset.n=4000", f"method={method}", "eps=100", "n_rep=1")
    run("dataset=design", *settings, "out=found")
    record = json.loads((tmp_path / "found" / "log.jsonl").read_text())
    assert set(record["effects"]) == effects
    for name, effect in record["effects"].items():
        assert abs(effect["value"] - effect["truth"]) < 3.5 * effect["std_error"]
        assert 0.7 < effect["std_error"] / record["extras"][f"non_private_std_error_{name}"] < 1.7
