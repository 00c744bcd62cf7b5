"""How often a copy has blanks."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.stats import truncnorm

import causal_aim as ca
from causal_aim.schema.columns import Numeric
from causal_aim.targeted.measure.people import Noisy
from causal_aim.targeted.record import Marginal
from causal_aim.targeted.tabulation import coarse_cells
from tests import small_designs
from tests.surveys import schema, survey

N = 5000


def test_an_outcome_is_blank_as_often_as_in_each_arm():
    real, declared = survey(6000), schema("weights")
    copies = pd.concat(ca.release(real, declared, 4, seed=0).sample(5, seed=0))
    theirs, ours = (frame["y"].isna().groupby(frame["t"]).mean().to_dict() for frame in (real, copies))
    assert ours == pytest.approx(theirs, abs=0.04) and np.ptp(list(theirs.values())) > 0.05
    assert copies["ill"].notna().all()


@pytest.mark.parametrize("design", ["survival", "instrument", "period", "dose", "ordered", "cluster"])
def test_rows_without_any_outcome_are_as_common_as_in_each_arm(design):
    real, declared = small_designs.frame(design), small_designs.schema(design)
    column = declared.outcome.column
    real[column] = real[column].mask(np.random.default_rng(1).random(len(real)) < 0.1 + 0.3 * real["t"])
    copies = pd.concat(ca.release(real, declared, 4, seed=0).sample(3, seed=0))
    assert copies[column].isna().mean() == pytest.approx(real[column].isna().mean(), abs=0.03)
    assert copies[declared.treatment.column].notna().all()
    if design != "dose":
        theirs, ours = (frame.groupby(frame[column].isna())["t"].mean() for frame in (real, copies))
        assert ours.tolist() == pytest.approx(theirs.tolist(), abs=0.04)


def test_a_panels_copies_have_as_many_rows_with_and_without_an_outcome():
    real = small_designs.frame("plain", N).assign(
        id=np.arange(N) // 4, y=lambda own: own["y"].mask(own["x"] > 0.5)
    )
    declared = ca.Schema.from_dict(small_designs.spec(person={"column": "id", "max_rows": 4}))
    (copy,) = ca.release(real, declared, 20, seed=0).sample(1, seed=0)
    assert [len(copy), copy["y"].count()] == pytest.approx([N, real["y"].count()], rel=0.05)


@pytest.mark.parametrize("blank", ["t", "y"])
def test_a_pooled_interval_is_as_wide_as_the_usable_rows_allow(blank):
    real = small_designs.frame("plain", N)
    real[blank] = real[blank].mask(np.arange(N) % 5 > 0)
    release = ca.release(real, small_designs.schema(), 1000, seed=0)
    fits = [smf.ols("y ~ t + x", copy.astype(float)).fit() for copy in release.sample(10, seed=0)]
    pooled = ca.pool([fit.params["t"] for fit in fits], [fit.bse["t"] ** 2 for fit in fits])
    # The copies add their own sampling error. With that of all the rows, this would be about a half.
    assert 0.9 < pooled.std_error / smf.ols("y ~ t + x", real).fit().bse["t"] < 1.45


@pytest.mark.parametrize("outcomes", [["y"], ["y", "y0"]])
@pytest.mark.parametrize("part", [0, 0.3])
def test_a_small_tables_copies_have_its_blank_outcomes_and_no_others(outcomes, part):
    real, spec = small_designs.frame("plain", 800), small_designs.spec()
    real["y"] = real["y"].mask(np.arange(800) % 10 < 10 * part)
    spec["outcomes"] = [spec["outcome"] | {"column": name} for name in outcomes]
    del spec["outcome"]
    releases = (ca.release(real, ca.Schema.from_dict(spec), 1, seed=seed) for seed in range(4))
    found = [pd.concat(own.sample(4, seed=0))["y"].isna().mean() for own in releases]
    assert found == pytest.approx([part] * 4, rel=0.5)


@pytest.mark.parametrize(
    ("column", "declared"),
    [("x", {"missing": [-9]}), ("y", {"missing": [-9]}), ("y", {"missing_at_random": True})],
)
def test_a_pooled_share_of_blanks_holds_where_the_schema_expects_some_and_the_noise_hides_them(
    column, declared
):
    real, spec = small_designs.frame("plain", 800), small_designs.spec()
    real[column] = real[column].mask(np.arange(800) % 25 == 0)
    entries, key = (spec, "outcome") if column == "y" else (spec["covariates"], "x")
    entries[key] = entries[key] | declared
    intervals = []
    for seed in range(5):
        release = ca.release(real, ca.Schema.from_dict(spec), 1, seed=seed)
        shares = np.array([copy[column].isna().mean() for copy in release.sample(10, seed=0)])
        intervals.append(ca.pool(shares, shares * (1 - shares) / 800).ci)
    low, high = np.transpose(intervals)
    assert np.sum((low < 0.04) & (high > 0.04)) >= 4 and np.median(high) < 0.25


@pytest.mark.parametrize("seen", [-40, -2, 0, 1.5, 40])
def test_a_positive_numbers_posterior_mean_is_a_truncated_normals(seen):
    expected = truncnorm(-seen / 2, np.inf, seen, 2)
    found = Noisy(np.array([seen], float), 2).given_positive()
    assert found == pytest.approx([expected.mean()], rel=1e-3)


@pytest.mark.parametrize(("blank", "cells"), [(0, (0, 1, 1)), (0.002, (0, 1, 2))])
def test_a_table_counts_a_numbers_few_blanks_apart_so_that_it_measures_them_too(blank, cells):
    marginal = Marginal(edges=np.zeros(1), masses=np.array([0.5, 0.5 - blank, blank]), errors=np.zeros(3))
    assert coarse_cells(Numeric(name="x", bounds=(-1, 1)), marginal, 2, 2, least=0.01) == cells
