from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from causal_aim import InputError, load
from causal_aim.inference.analysis import analysis_of
from tests.clinics import clinics, released


@pytest.fixture(scope="module")
def varied():
    table, effects = clinics(60_000, effect=lambda z: 1 + 0.6 * z[0], subgroups={"high": "a > 0.5"})
    return table, effects, released(table)


@pytest.mark.parametrize("estimand", ["ate", "att", "atc"])
@pytest.mark.parametrize("where", [None, "high"])
def test_each_estimand_is_its_own_rows_mean_effect(varied, estimand, where):
    table, effects, release = varied
    t = table.rows.t
    inside = {"ate": t | ~t, "att": t, "atc": ~t}[estimand] & (table.rows.x[0] > (0.5 if where else -9))
    effect = release.estimate(estimand, where)
    assert effect.ci[0] < effects[inside].mean() < effect.ci[1]
    assert effect.std_error < (0.16 if where else 0.06)  # the ATT and the ATC are 0.35 apart


def test_a_named_subgroup_is_recognised_by_its_condition(varied):
    release = varied[2]
    assert release.estimate(where="a>0.50").ci == release.estimate(where="high").ci


def test_another_subgroup_comes_from_the_model_and_says_so(varied):
    table, effects, release = varied
    effect = release.estimate(where="a < -0.5", seed=0)
    assert effect.ci[0] < effects[table.rows.x[0] < -0.5].mean() < effect.ci[1]
    assert effect.value < release.estimate().value - 0.4
    assert effect.shares["modelling the subgroup"] > 0.5
    assert "comes from the model" in str(effect)


def test_an_empty_subgroup_is_refused(varied):
    with pytest.raises(InputError, match="no rows"):
        varied[2].estimate(where="a > 1 and a < 0")


def test_the_summary_splits_the_variance_four_ways(varied):
    effect = varied[2].estimate()
    assert list(effect.shares) == ["sampling", "privacy noise", "clipping", "confounding left over"]
    assert sum(effect.shares.values()) == pytest.approx(1)
    assert "variance from confounding left over" in str(effect)


@pytest.mark.parametrize(("n", "shape"), [(300, "linear"), (1500, "u_shaped"), (4000, "linear")])
def test_intervals_cover(n, shape):
    intervals = np.array(
        [released(clinics(n, shape, seed)[0], seed=seed).estimate().ci for seed in range(200)]
    )
    assert np.mean((intervals[:, 0] < 1) & (intervals[:, 1] > 1)) >= 0.9
    assert np.mean(intervals[:, 1] - intervals[:, 0]) < 80 / np.sqrt(n)


def test_a_small_table_says_that_it_is_not_adjusted():
    release = released(clinics(300)[0])
    assert release.privacy.accounting == "pure"
    assert "too small to adjust" in str(release.estimate())
    assert "too small to adjust" not in str(released(clinics(3000)[0]).estimate())


def test_a_small_table_that_looks_confounded_gets_a_wider_interval():
    table, _ = clinics(400)
    shuffled = replace(
        table, rows=replace(table.rows, x=np.random.default_rng(0).permuted(table.rows.x, axis=1))
    )
    errors = [
        np.mean([released(t, seed=s).estimate().std_error for s in range(20)]) for t in (table, shuffled)
    ]
    assert errors[0] > 1.4 * errors[1]


@pytest.mark.parametrize("epsilon", [0.3, 1000])
def test_without_controls_the_interval_is_the_whole_range(epsilon):
    table, _ = clinics(500)
    treated = replace(table, rows=replace(table.rows, t=np.ones(500, dtype=bool)))
    assert released(treated, epsilon).estimate().ci == (-50, 50)


@pytest.mark.parametrize(
    "damage",
    [
        {"tables": [[0.0]] * 3},
        {"window": [5, 1e9]},
        {"products": [[[99, [0]], [0, [0]]]]},
        {"masses": []},
        {"level": "high"},
        {"scoring": {}},
    ],
)
def test_a_damaged_design_is_refused(varied, damage):
    release = varied[2]
    with pytest.raises(InputError):
        analysis_of(replace(release, design={**release.design, **damage}))


def test_a_named_subgroup_lost_in_noise_falls_back_on_the_model():
    effect = released(clinics(300, subgroups={"few": "a > 2"})[0]).estimate(where="few", seed=0)
    assert "too few treated or control rows, so its effect comes from the model" in str(effect)
    assert -15 < effect.ci[0] < 1 < effect.ci[1] < 15


@pytest.mark.parametrize(("name", "value"), [("targeted", 1601.967), ("targeted_unadjusted", 1388.932)])
def test_kept_version_1_files_give_the_effect_that_they_always_did(name, value):
    release = load(Path(__file__).parents[2] / "releases" / "version1" / f"{name}.release")
    assert release.estimate().value == pytest.approx(value, abs=0.001)
    assert len(release.sample(1, seed=0)[0]) == 445
