import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from doubleml import DoubleMLData, DoubleMLIRM
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression

from causal_aim import InputError, load
from causal_aim.data.frames import to_frame
from causal_aim.harness.catalogue import draw
from causal_aim.inference.analysis import analysis_of
from tests.clinics import SHAPES, clinics, released


@pytest.fixture(scope="module")
def varied():
    table, effects = clinics(
        60_000,
        effect=lambda z: 1 + 0.6 * z[0],
        subgroups={"high": "a > 0.5"},
        estimands=["ate", "att", "atc"],
    )
    return table, effects, released(table)


@pytest.mark.parametrize("estimand", ["ate", "att", "atc"])
@pytest.mark.parametrize("where", [None, "high"])
def test_each_estimand_is_its_own_rows_mean_effect(varied, estimand, where):
    table, effects, release = varied
    t = table.rows.t
    inside = {"ate": t | ~t, "att": t, "atc": ~t}[estimand] & (table.rows.x[0] > (0.5 if where else -9))
    effect = release.estimate(estimand, where, level=0.99)  # so that all six hold together at about 95%
    assert effect.ci[0] < effects[inside].mean() < effect.ci[1]
    assert effect.std_error < (0.1 if where else 0.04)  # the ATT and the ATC are 0.35 apart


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


def test_the_summary_splits_the_variance_by_source(varied):
    effect = varied[2].estimate()
    assert list(effect.shares) == [
        "sampling",
        "privacy noise",
        "clipping",
        "confounding left over",
        "extrapolation",
    ]
    assert sum(effect.shares.values()) == pytest.approx(1)
    assert "variance from confounding left over" in str(effect)


@pytest.mark.parametrize(("n", "shape"), [(300, "linear"), (1500, "u_shaped"), (4000, "linear")])
def test_intervals_cover(n, shape):
    intervals = np.array(
        [released(clinics(n, shape, seed)[0], seed=seed).estimate().ci for seed in range(100)]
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
def test_without_controls_the_effect_is_shown_as_unknown(epsilon):
    table, _ = clinics(500)
    treated = replace(table, rows=replace(table.rows, t=np.ones(500, dtype=bool)))
    effect = released(treated, epsilon).estimate()
    assert not effect.known and effect.ci == (-50, 50)
    assert str(effect).splitlines()[0].split() == ["ATE", "unknown"]


def test_with_no_noise_to_speak_of_it_agrees_with_doubleml():
    table, _ = clinics(20_000, effect=lambda z: 1 + 0.5 * z[0], estimands=["ate", "att"])
    release, data = (
        released(table, 1000),
        DoubleMLData(to_frame(table.rows, table.schema).astype(float), "y", "t"),
    )
    for estimand, score in (("ate", "ATE"), ("att", "ATTE")):
        np.random.seed(0)  # noqa: NPY002 - DoubleML draws its folds from the global generator
        theirs, ours = (
            DoubleMLIRM(data, LinearRegression(), LogisticRegression(), score=score).fit(),
            release.estimate(estimand),
        )
        assert ours.value == pytest.approx(theirs.coef[0], abs=theirs.se[0] / 2)
        assert ours.std_error == pytest.approx(theirs.se[0], rel=0.15)


def test_the_ato_weights_rows_by_their_overlap():
    table, effects = clinics(60_000, effect=lambda z: (z[0] + z[1]) ** 2, estimands=["ato"])
    e = expit(SHAPES["linear"](table.rows.x))
    effect = released(table).estimate("ato")
    assert effect.ci[0] < np.average(effects, weights=e * (1 - e)) < effect.ci[1] < effects.mean() - 0.2


def test_a_listed_estimand_gets_the_budget_and_the_others_say_so():
    def errors(names):
        return [released(clinics(6000, seed=s, estimands=names)[0], seed=s).estimate("att") for s in range(7)]

    plain, listed = errors([]), errors(["att"])
    assert np.median([e.std_error for e in listed]) < np.median([e.std_error for e in plain])
    assert any("The budget went to the ATE" in str(effect) for effect in plain)
    assert not any("The budget went" in str(effect) for effect in listed)


def test_an_effect_that_would_be_a_guess_for_most_people_is_unknown():
    release = released(draw("lalonde_cps", rows="real").table)
    assert release.estimate("att").known
    ate = release.estimate("ate")
    assert not ate.known
    assert "Overlap is weak" in str(ate) and "Try the att instead" in str(ate)


@pytest.mark.parametrize("n", [300, 4000])
def test_a_randomised_treatment_spends_nothing_on_confounding(n):
    table, _ = clinics(n, treatment={"column": "t", "randomised": True})
    t = np.random.default_rng(0).permutation(table.rows.t)
    table = replace(table, rows=replace(table.rows, t=t, y=table.rows.y - table.rows.t + t))
    release, effect = released(table), released(table).estimate()
    names = " ".join(charge.name for charge in release.privacy.charges)
    assert not any(word in names for word in ("propensity", "search", "imbalance"))
    assert effect.value == pytest.approx(1, abs=3 * effect.std_error)
    assert effect.shares["confounding left over"] == 0 and len(effect.notes) == 1  # that it was seeded


def test_a_stored_release_does_not_depend_on_the_constants():
    code = "import sys, causal_aim as ca; r = ca.load(sys.argv[1]); r.estimate(); r.sample(1); print(*sys.modules)"
    kept = Path(__file__).parents[2] / "releases" / "version2" / "targeted.release"
    loaded = subprocess.run(
        [sys.executable, "-c", code, kept], capture_output=True, text=True, check=True
    ).stdout
    assert "targeted.analyse" in loaded and "targeted.measure" not in loaded


@pytest.mark.parametrize(
    "damage",
    [{"version": 3}, {"outcomes": []}, {"design": None}, {"outcomes": [{"window": [5, 1e9], "arms": []}]}],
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
