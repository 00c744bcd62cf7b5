"""The real rows' figures, in studies that have more than two arms and one outcome."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

import causal_aim as ca
from causal_aim.api import checked_table
from causal_aim.comparison.side_by_side import compare
from causal_aim.data.rows import Rows
from causal_aim.inference.effect import Question
from causal_aim.tables.table import rows_of
from tests import surveys
from tests.records import study


def itself(rows, schema, *estimands):
    return compare(rows, [rows, rows], schema, [Question(estimand=name) for name in estimands], 0.95)


def figures(pairs, field="value"):
    return np.array([getattr(pair.real, field) for pair in pairs])


@pytest.fixture(scope="module")
def survey():
    frame, schema = surveys.survey(12_000), surveys.schema()
    return frame, itself(rows_of(checked_table(frame, schema)), schema, "ate")


def test_a_surveys_effects_allow_for_its_weights_and_its_blank_outcomes(survey):
    effects = survey[1].effects
    assert [(p.group, p.name) for p in effects] == [
        (y, f"t = {t}") for y in ("y", "ill") for t in ("low", "high")
    ]
    assert figures(effects[:2]) == pytest.approx(surveys.MEANS[1:] - surveys.MEANS[0], abs=0.08)
    assert figures(effects[2:]) == pytest.approx(surveys.RISKS[1:] - surveys.RISKS[0], abs=0.025)


def test_a_surveys_regressions_are_weighted_and_clustered_by_person(survey):
    frame, found = survey
    seen, unit = frame.dropna(), frame["y"].std(ddof=0)
    robust = {"cov_type": "cluster", "cov_kwds": {"groups": seen["id"]}}
    plain = smf.wls("y ~ C(t, Treatment('none')) + x + old", seen, weights=seen["w"]).fit(**robust)
    assert unit * figures(found.least_squares[:2]) == pytest.approx(plain.params.iloc[[2, 1]], rel=1e-4)
    assert unit * figures(found.least_squares[:2], "std_error") == pytest.approx(
        plain.bse.iloc[[2, 1]], rel=0.01
    )
    assert {pair.group for pair in found.logistic} == {"ill"}

    robust["cov_kwds"] = {"groups": frame["id"]}
    plain = smf.wls("x ~ C(t, Treatment('none'))", frame, weights=frame["w"]).fit(**robust)
    ours, unit = [pair for pair in found.differences if pair.name == "x"], frame["x"].std(ddof=0)
    assert unit * figures(ours) == pytest.approx(plain.params.iloc[[2, 1]], rel=1e-4)
    assert unit * figures(ours, "std_error") == pytest.approx(plain.bse.iloc[[2, 1]], rel=0.01)


def test_a_surveys_shares_are_weighted_and_count_its_blank_outcomes(survey):
    frame, found = survey
    shares = {marginal.name: marginal.real for marginal in found.marginals}
    assert list(shares) == ["x", "old", "t", "y", "ill"] and shares["old"][1] == pytest.approx(0.2, abs=0.01)
    assert shares["y"][-1] == pytest.approx(np.average(frame["y"].isna(), weights=frame["w"]))
    (pair,) = (pair for pair in found.two_ways if (pair.down.name, pair.across.name) == ("old", "t"))
    plain = frame.pivot_table("w", "old", "t", "sum")[["none", "low", "high"]] / frame["w"].sum()
    assert pair.real[:2, :3] == pytest.approx(plain.to_numpy()) and pair.distance == pytest.approx(0)


def test_each_estimand_of_three_arms_has_its_own_people():
    made, names = study(30_000, arms=3, slope=0.5), ("ate", "att", "atc", "ato")
    truths = [made.truth(name)[0] for name in names]
    expected = np.ravel([truth[1:] - truth[0] for truth in truths])
    assert figures(itself(made.rows, made.schema, *names).effects) == pytest.approx(expected, abs=0.06)


def stratified(seed, size, n=3000):
    """The site sways both the treatment and the outcome, and the effect is 1."""
    rng, site = np.random.default_rng(seed), np.arange(n) // size
    level = rng.standard_normal(n // size)[site]
    t = np.arange(n) % 2 if size == 2 else rng.random(n) < expit(level)
    return Rows(np.zeros((0, n)), t, t + 3 * level + rng.standard_normal(n), stratum=site)


@pytest.mark.parametrize("size", [2, 10, 100])
def test_the_arms_are_compared_within_strata_with_an_honest_error(size):
    spec = {"treatment": {"column": "t"}, "outcome": {"column": "y", "bounds": [-30, 30]}}
    schema, errors = ca.Schema.from_dict(spec | {"strata": {"column": "site"}}), []
    for rows in (stratified(seed, size) for seed in range(40)):
        found = itself(rows, schema, "ate")
        effect, slope = found.effects[0].real, found.least_squares[0].real
        errors.append(
            [(effect.value - 1) / effect.std_error, (slope.value - 1 / rows.y.std()) / slope.std_error]
        )
    assert np.sqrt(np.mean(np.square(errors), axis=0)) == pytest.approx(1, abs=0.3)


def test_a_copy_may_have_blank_outcomes_and_people_with_several_rows():
    made = study(2000, outcomes=2)
    twice = made.rows[np.repeat(np.arange(2000), 2)]
    outcomes = np.where([[False], [True]], np.nan, twice.outcomes)
    copy = replace(twice, outcomes=outcomes, first=np.arange(4000) % 2 == 0)
    first, second = compare(made.rows, [copy, copy], made.schema, [Question()], 0.95).effects
    assert first.synthetic.std_error == pytest.approx(first.real.std_error, rel=0.05)
    assert second.real and not second.synthetic


def test_a_pair_that_a_copy_unlinks_is_as_far_off_as_it_is_strong():
    made = study(20_000)
    x = made.rows.x.copy()
    x[0] = np.random.default_rng(0).permutation(x[0])
    found = compare(made.rows, [made.rows.with_x(x)] * 2, made.schema, [], 0.95)
    worst = max(found.two_ways, key=lambda pair: pair.distance)
    assert (worst.down.name, worst.across.name) == ("x0", "y") and len(found.two_ways) == 21
    assert worst.distance == pytest.approx(worst.strength, abs=0.02) and worst.strength > 0.3
    assert all(pair.distance < 1e-12 for pair in found.two_ways if pair.down.name != "x0")
