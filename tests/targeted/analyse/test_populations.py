from dataclasses import replace

import numpy as np
import pytest

import causal_aim as ca
from causal_aim.inference.analysis import analysis_of
from causal_aim.targeted.record import Gap
from tests.records import edited, release_of, study

MODELLED = "modelling the subgroup"


@pytest.fixture(scope="module")
def made():
    return study(10_000, arms=3, slope=0.5, subgroups={"high": "x0 > 0.5"})


@pytest.fixture(scope="module")
def release(made):
    return release_of(made, 0.005)


def effects(means):
    return means[0, 1:] - means[0, 0]


def test_a_named_subgroup_has_its_own_means_and_is_known_by_its_condition(made, release):
    effect = release.estimate(where="x0>0.50")
    assert effect.value == pytest.approx(effects(analysis_of(release).record.means[-1].values)[0])
    assert effect.ci == release.estimate(where="high").ci and MODELLED not in effect.shares


@pytest.mark.parametrize(
    ("estimand", "where"),
    [
        ("ate", "x0 < -0.5"),
        ("ate", "x2 > 0 and town != a"),
        ("att", "x0 < 0"),
        ("att", "high"),
        ("ato", "town == b"),
    ],
)
def test_any_other_population_follows_the_heterogeneity(made, release, estimand, where):
    table, truth = release.estimates(estimand, where), effects(made.truth(estimand, where))
    assert table["value"].to_numpy() == pytest.approx(truth, abs=0.17)
    assert ((table["low"] < truth) & (truth < table["high"])).all()


def test_an_unnamed_subgroup_has_means_and_says_where_they_come_from(made, release):
    assert release.estimates("mean", "x0 < 0")["value"].to_numpy() == pytest.approx(
        made.truth(where="x0 < 0")[0], abs=0.1
    )
    effect = release.estimate(where="x0 < 0")
    assert effect.shares[MODELLED] > 0.5 and "comes from the model" in str(effect)


def test_a_line_misses_nothing_of_a_label_so_its_subgroup_is_the_better_known(release):
    assert release.estimate(where="town == b").std_error < release.estimate(where="x3 > 0.97").std_error / 2


def test_the_interval_allows_for_a_curve_that_no_line_shows():
    made = study(10_000)
    means = made.means + np.array([0, 0.5])[:, None] * (np.abs(made.rows.x[3]) > 1)
    rows = replace(made.rows, outcomes=made.rows.y + np.choose(made.rows.arm, (means - made.means)[0]))
    made, where = replace(made, means=means, rows=rows), "x3 > 1 or x3 < -1"
    low, high = release_of(made, 0.005).estimate(where=where).ci
    assert low < effects(made.truth(where=where))[0] < high


@pytest.mark.parametrize(("n", "noise"), [(300, 1), (1500, 0.1)])
def test_noisy_links_give_wide_intervals_that_hold(n, noise):
    held = []
    for seed in range(8):
        made = study(n, seed, slope=1)
        effect = release_of(made, noise, seed).estimate(where="x0 > 0")
        held.append(effect.ci[0] < effects(made.truth(where="x0 > 0"))[0] < effect.ci[1])
        assert effect.known and effect.shares[MODELLED] * effect.std_error**2 < 1.5 * made.rows.y.var()
    assert sum(held) >= 7


def test_without_links_a_subgroup_may_differ_as_much_as_outcomes_do(made, release):
    bare = edited(release, links=None)
    effect = bare.estimate(where="x0 < 0")
    assert effect.value == pytest.approx(bare.estimate().value)
    assert effect.shares[MODELLED] * effect.std_error**2 == pytest.approx(3 * made.rows.y.var())


def test_an_estimand_that_was_not_measured_is_carried_over(made, release):
    carried = release_of(made, 0.005, means=analysis_of(release).record.means[:1])
    effect = carried.estimate("att", arm=2)
    assert effect.value == pytest.approx(effects(made.truth("att"))[1], abs=0.08)
    assert effect.value > carried.estimate(arm=2).value + 0.1 and effect.shares["extrapolation"] > 0.5


def test_an_empty_subgroup_is_refused(release):
    with pytest.raises(ca.InputError, match="no rows"):
        release.estimate(where="x0 > 1 and x0 < 0")


def test_a_subgroup_that_lies_where_an_arm_has_no_rows_is_unknown(release):
    gapped = edited(release, gaps=(Gap(arm=1, column=4, codes=(0,), share=1 / 6),))
    inside, outside = (gapped.estimate(where=where) for where in ("town == a", "town == b"))
    assert not inside.known and "'town' is 'a'" in str(inside)
    assert outside.known and "'town'" not in str(outside)
    assert gapped.estimate(where="town == a", arm=2).known
