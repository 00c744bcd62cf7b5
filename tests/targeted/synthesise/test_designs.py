"""The usual tool for each design, pooled over its copies, against the release's own answer."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from doubleml import DoubleMLDID, DoubleMLDIDData
from lifelines import KaplanMeierFitter
from sklearn.linear_model import LinearRegression, LogisticRegression
from statsmodels.sandbox.regression.gmm import IV2SLS

import causal_aim as ca
from tests.small_designs import LEVELS, frame, release, schema

COPIES = 14


def assert_agrees(pooled, own, widest=2.0):
    """A copy's own sampling error is in the pooled interval twice, so that is the wider one."""
    assert pooled.value == pytest.approx(own.value, abs=own.std_error)
    assert 0.9 < np.ptp(pooled.ci) / np.ptp(own.ci) < widest


def regressed(formula, copies, term, **options):
    return ca.pool([smf.ols(formula, copy).fit(**options) for copy in copies])[term]


def weights(copy):
    chances = smf.logit("t ~ x", copy).fit(disp=0).predict()
    return np.where(copy["t"], 1 / chances, 1 / (1 - chances))


def surviving(copy, arm, time):
    own = copy.assign(weight=weights(copy)).query("t == @arm")
    return KaplanMeierFitter().fit(own["days"], own["died"], weights=own["weight"]).predict(time)


@pytest.mark.filterwarnings("ignore:It looks like your weights")
@pytest.mark.parametrize("where", [None, "x > 0"])
def test_weighted_kaplan_meier_curves_are_the_releases(where):
    copies = release("survival").sample(
        8 if where else 4, rows=None if where else 12_000, seed=0, where=where
    )
    for arm, time in [(0, 1), (1, 1), (1, 2.5)]:
        own = release("survival").estimate("mean", where=where, arm=arm, at=time)
        found = [surviving(copy, arm, time) for copy in copies]
        assert np.mean(found) == pytest.approx(own.value, abs=own.std_error)
        assert np.std(found) > own.std_error / 4


def test_an_adjusted_cox_model_is_near_the_real_one():
    def fitted(rows):
        return smf.phreg("days ~ t + x", rows, status=rows["died"] * (rows["days"] < 4)).fit()

    real, copies = frame("survival"), release("survival").sample(6, seed=0)
    fits = [fitted(copy) for copy in copies]
    for k, truth in enumerate(fitted(real).params):
        found = ca.pool([fit.params[k] for fit in fits], [fit.bse[k] ** 2 for fit in fits])
        assert abs(found.value - truth) < 2 * found.std_error < abs(truth) / 2
    lost = [np.mean((rows["died"] == 0) & (rows["days"] < 2)) for rows in (real, pd.concat(copies))]
    assert lost[1] == pytest.approx(lost[0], abs=0.03)


def test_each_arm_has_its_adjusted_share_of_each_level():
    copies = release("ordered").sample(4, rows=12_000, seed=0)
    for k, level in enumerate(LEVELS[1:], 1):
        own = release("ordered").estimate("mean", arm=1, at=level)
        found = [np.average(c["health"].isin(LEVELS[k:]), weights=c["t"] * weights(c)) for c in copies]
        assert np.mean(found) == pytest.approx(own.value, abs=own.std_error / 2)


@pytest.mark.parametrize("one_sided", [False, True])
def test_two_stage_least_squares_gives_the_effect_among_compliers(one_sided):
    made, rows = release("instrument"), frame("instrument")
    if one_sided:
        took = rows["took"] * rows["t"]
        made = ca.release(rows.assign(took=took, y=rows["y"] - rows["took"] + took), made.schema, 8, seed=0)
    copies = [copy.assign(one=1) for copy in made.sample(COPIES, seed=0)]
    fits = [IV2SLS(c["y"], c[["one", "x", "took"]], c[["one", "x", "t"]]).fit() for c in copies]
    assert_agrees(ca.pool(fits)["took"], made.estimate("late"))
    assert pd.concat(copies).query("t == 0")["took"].any() != one_sided


def test_an_interaction_in_two_cross_sections_gives_the_difference_in_differences():
    rows = frame("period", 6000).query("year == 2012 or t == 1 or village < 20")
    made = ca.release(rows, schema("period"), 8, seed=0)
    copies = [copy.assign(after=1 * (copy["year"] == 2012)) for copy in made.sample(COPIES, seed=0)]
    assert_agrees(regressed("y ~ (t + x) * after", copies, "t:after"), made.estimate())
    assert pd.concat(copies).groupby("t")["after"].mean().tolist() == pytest.approx([2 / 3, 1 / 2], abs=0.04)


def test_doubleml_and_least_squares_give_the_change_from_before():
    copies, own = release("before").sample(COPIES, seed=0), release("before").estimate()
    assert_agrees(regressed("I(y - y0) ~ t + x", copies, "t"), own)
    np.random.seed(0)  # noqa: NPY002 - DoubleML draws its folds from the global generator
    tables = [DoubleMLDIDData(c.assign(y=c["y"] - c["y0"]), "y", "t", ["x"]) for c in copies]
    fits = [DoubleMLDID(table, LinearRegression(), LogisticRegression(), n_folds=2).fit() for table in tables]
    assert_agrees(ca.pool(fits), own)


def test_a_panels_people_have_one_arm_and_a_row_in_each_period():
    wide = frame("before").reset_index(names="id")
    rows = pd.concat([wide.assign(year=2010, y=wide["y0"]), wide.assign(year=2012)])
    made = ca.release(rows, schema("period", person={"column": "id", "max_rows": 2}), 8, seed=0)
    changes = []
    for copy in made.sample(COPIES, seed=0):
        people = copy.groupby("id")
        assert (people["year"].nunique() == 2).all() and (people["t"].nunique() == 1).all()
        changes.append(copy.assign(y=people["y"].diff()).dropna())
    assert_agrees(regressed("y ~ t + x", changes, "t"), made.estimate(), widest=2.5)


def test_least_squares_gives_a_doses_slope_and_each_band_its_effect():
    copies = release("bands").sample(COPIES, seed=0)
    assert_agrees(regressed("y ~ dose + x", copies, "dose"), release("bands").estimate(), widest=2.5)
    banded = [copy.assign(band=np.searchsorted([8, 12], copy["dose"], "right")) for copy in copies]
    pooled, own = regressed("y ~ C(band) + x", banded, "C(band)[T.2]"), release("bands").estimates("ate")
    assert pooled.value == pytest.approx(own["value"][1], rel=0.04)
    assert regressed("dose ~ x", copies, "x").value == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("integer", [False, True])
def test_a_slope_is_met_although_a_copys_dose_is_drawn_with_more_spread_than_its_outcome(integer):
    rows = frame("dose")
    rows["y"] = (3 * (rows["x"] + rows["dose"] - 10) + rows["y0"] / 4).round()
    outcome = {"column": "y", "bounds": [-60, 60], "integer": integer}
    made = ca.release(rows, schema("dose", outcome=outcome), 4, seed=0)
    copies, own = made.sample(8, seed=0), made.estimate()
    slopes = [smf.ols("y ~ dose + x", copy).fit().params["dose"] for copy in copies]
    assert slopes == pytest.approx([own.value] * 8, abs=3 * own.std_error)
    assert all(copy["y"].between(-60, 60).all() and (copy["y"] % 1).any() != integer for copy in copies)


def test_a_named_subgroup_has_its_own_slope():
    rows = frame("dose")
    rows["y"] -= (rows["dose"] - 10) * np.where(rows["x"] > 0, 0.6, 0.9)
    made = ca.release(rows, schema("dose", subgroups={"high": "x > 0"}), 8, seed=0)
    own = made.estimate(where="high")
    assert_agrees(regressed("y ~ dose + x", made.sample(4, seed=0, where="high"), "dose"), own, widest=2.5)
    inside = [copy.query("x > 0") for copy in made.sample(4, seed=0)]
    assert regressed("y ~ dose + x", inside, "dose").value == pytest.approx(own.value, abs=0.05)


def test_clustered_or_not_a_pooled_interval_allows_for_the_clusters_once():
    copies, own = release("cluster").sample(COPIES, seed=0), release("cluster").estimate()
    assert_agrees(regressed("y ~ t + x", copies, "t"), own, widest=1.5)
    fits = [
        smf.ols("y ~ t + x", c).fit(cov_type="cluster", cov_kwds={"groups": c["village"]}) for c in copies
    ]
    assert_agrees(ca.pool(fits)["t"], own, widest=1.5)
    arms = copies[0].groupby("village")["t"].nunique()
    assert 25 < len(arms) < 60 and (arms == 1).all()
    real = smf.ols("y ~ 1", rows := frame("cluster")).fit(
        cov_type="cluster", cov_kwds={"groups": rows["village"]}
    )
    assert ca.pool([smf.ols("y ~ 1", copy).fit() for copy in copies]).std_error > 0.5 * real.bse.iloc[0]
