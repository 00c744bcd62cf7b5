from dataclasses import replace

import numpy as np
import pytest

import causal_aim as ca
from causal_aim.data.rows import Rows
from causal_aim.inference.workload import read
from causal_aim.mechanisms import aim_style, causal, causal_aim, hybrid, mst_style
from tests.wards import EFFECTS, budget, wards

TABLE = wards(20_000)
EXACT = causal.release(TABLE, budget(1e4))


def with_rows(table, **changes):
    return replace(table, rows=replace(table.rows, **changes))


def covers(effect, truth):
    return effect.ci[0] < truth < effect.ci[1]


@pytest.mark.parametrize(
    ("estimand", "where", "truth"),
    [*((name, None, value) for name, value in EFFECTS.items()), ("ate", "severe == bad", 4.0)],
)
def test_one_release_answers_every_estimand(estimand, where, truth):
    assert EXACT.estimate(estimand, where, seed=0).value == pytest.approx(truth, abs=0.15)


@pytest.mark.parametrize("mechanism", [causal_aim, hybrid, aim_style])
def test_the_other_mechanisms_remove_the_confounding_too(mechanism):
    assert mechanism.release(TABLE, budget(1e4)).estimate(seed=0).value == pytest.approx(3, abs=0.15)


def test_the_stand_in_for_mst_gives_the_unadjusted_difference_and_says_so():
    effect, t, y = mst_style.release(TABLE, budget(1e4)).estimate(seed=0), TABLE.rows.t, TABLE.rows.y
    assert effect.value == pytest.approx(y[t].mean() - y[~t].mean(), abs=0.05)
    assert any("adjusts for no covariate" in note for note in effect.notes)


@pytest.mark.parametrize("epsilon", [0.01, 0.5, 3])
def test_intervals_cover(epsilon):
    releases = (causal.release(wards(500, seed), budget(epsilon, seed)) for seed in range(20))
    assert sum(covers(release.estimate(seed=0), 3) for release in releases) >= 18


def test_an_analyst_who_pools_the_copies_gets_the_same_answer():
    release, answers = causal.release(wards(), budget(2)), []
    for copy in release.sample(40, seed=0):
        cells = copy.groupby(["severe", "treated"])["days"].agg(["mean", "sem"])
        answers.append((cells["mean"] @ [-0.5, 0.5, -0.5, 0.5], (cells["sem"] ** 2).sum() / 4))
    theirs, ours = ca.pool(*np.transpose(answers)), release.estimate(seed=0)
    assert theirs.value == pytest.approx(ours.value, abs=ours.std_error)
    assert 0.6 < theirs.std_error / ours.std_error < 1.8


def test_rows_without_an_outcome_do_not_shrink_the_effect():
    effect = causal.release(replace(TABLE, n=2 * TABLE.n), budget(100)).estimate(seed=0)
    assert effect.value == pytest.approx(3, abs=0.15)
    assert any("50% of rows" in note for note in effect.notes)


@pytest.mark.parametrize("epsilon", [1, 1000])
def test_an_empty_arm_allows_any_effect(epsilon):
    everyone = with_rows(TABLE, arm=np.ones(TABLE.n, dtype=bool))
    assert causal.release(everyone, budget(epsilon)).estimate(seed=0).ci == (-20, 20)


def test_a_category_without_controls_allows_any_effect_there():
    table = with_rows(TABLE, arm=TABLE.rows.t | (TABLE.rows.x[2] == 2))
    release = causal.release(table, budget(1))
    assert release.estimate(where="ward == c", seed=0).ci == (-20, 20)
    assert np.ptp(release.estimate(where="ward == a", seed=0).ci) < 3


def test_an_empty_subgroup_is_refused():
    with pytest.raises(ca.InputError, match="no synthetic row meets"):
        EXACT.estimate(where="age > 60 and age < 30", seed=0)


def test_copies_have_blanks_only_where_the_table_clearly_has():
    x = TABLE.rows.x.copy()
    x[0, ::5] = np.nan
    for copy in causal.release(with_rows(TABLE, x=x), budget(1)).sample(3, seed=0):
        assert copy.isna().mean().to_dict() == pytest.approx(dict.fromkeys(copy, 0) | {"age": 0.2}, abs=0.02)
        assert not copy["ward"].isna().any()


def test_copies_are_shuffled_and_keep_the_mean_of_a_whole_number_outcome():
    table = wards(20_000, outcome={"column": "days", "bounds": [0, 3], "integer": True})
    table = with_rows(table, outcomes=np.floor(table.rows.y / 6))
    [copy] = causal.release(table, budget(1e4)).sample(1, 100_000, seed=0)
    assert copy["days"].mean() == pytest.approx(table.rows.y.mean(), abs=0.01)
    assert copy["treated"][:5000].mean() == pytest.approx(0.5, abs=0.04)


def test_a_yes_no_outcome_gives_a_risk_difference():
    table = wards(20_000, outcome={"column": "died", "categories": ["no", "yes"]})
    x, t = table.rows.x, table.rows.t
    died = np.random.default_rng(0).random(table.n) < 0.2 + 0.4 * x[1] + 0.1 * t
    release = causal.release(replace(table, rows=Rows(x, t, died.astype(float))), budget(50))
    assert release.estimate(seed=0).value == pytest.approx(0.1, abs=0.02)
    assert set(release.sample(1, seed=0)[0]["died"]) == {"no", "yes"}


def test_a_huge_n_does_not_make_the_analysis_bigger():
    effect = replace(EXACT, n=2**30).estimate(seed=0)
    assert effect.value == EXACT.estimate(seed=0).value


@pytest.mark.parametrize(
    "damage",
    [
        {"edges": []},
        {"edges": [[30], [], []]},
        {"edges": [["a"], [], []]},
        {"edges": [list(range(21, 80)), [], []], "groups": [0, 0]},
        {"groups": [7]},
        {"groups": []},
        {"groups": [1]},
        {"marginals": True},
        {"arms": "no"},
        {"scale": {"centre": 0, "spread": 0, "low": -1, "high": 1}},
        {"scale": None},
        {"features": {"kind": "wavelets"}},
        {"features": []},
        {"calibration": {"rho": -1}},
        {"calibration": {"reference": "prior", "prior": {"ward": [1]}}},
    ],
)
def test_a_damaged_design_is_refused(damage):
    with pytest.raises(ca.InputError):
        read(replace(EXACT, design={**EXACT.design, **damage}))
