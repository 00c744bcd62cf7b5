"""What copies say of several outcomes, and of blank ones."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import causal_aim as ca
from causal_aim.targeted.stored import from_design, to_design
from tests import small_designs
from tests.surveys import schema, survey

N = 5000
SCHEMA = ca.Schema.from_dict(
    {
        "treatment": {"column": "t"},
        "outcomes": [
            {"column": "y", "bounds": [-10, 10]},
            {"column": "z", "bounds": [-10, 10]},
            {"column": "ill", "categories": [0, 1]},
        ],
        "covariates": {"x": {"bounds": [-5, 5]}},
    }
)


def table(slope):
    rng = np.random.default_rng(0)
    x, t, errors = rng.standard_normal(N), rng.integers(2, size=N), rng.standard_normal((3, N))
    y = x / 2 + t + errors[0]
    return pd.DataFrame(
        {"x": x, "t": t, "y": y, "z": slope * y + errors[1] / 2, "ill": 1 * (y + errors[2] > 1.5)}
    )


def pooled_correlation(copies, first, second):
    return ca.pool([copy[first].corr(copy[second]) for copy in copies], [1 / N] * len(copies))


@pytest.mark.parametrize("slope", [1, 0, -0.4])
def test_the_outcomes_keep_their_correlations(slope):
    copies = ca.release(real := table(slope), SCHEMA, 2, seed=0).sample(10, seed=0)
    for pair in (("y", "z"), ("y", "ill"), ("z", "ill")):
        found = pooled_correlation(copies, *pair)
        assert found.ci[0] < real[pair[0]].corr(real[pair[1]]) < found.ci[1] and found.std_error < 0.08
    assert not any(copy.isna().any(axis=None) for copy in copies)


def test_correlations_that_were_not_measured_differ_widely_between_the_copies():
    release = ca.release(table(1), SCHEMA, 2, seed=0)
    record = replace(from_design(release.design, SCHEMA), together=None)
    copies = replace(release, design=to_design(record)).sample(20, seed=0)
    assert pooled_correlation(copies, "y", "z").std_error > 0.25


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
    real = table(0).assign(id=np.arange(N) // 4, y=lambda own: own["y"].mask(own["x"] > 0.5))
    declared = ca.Schema.from_dict(small_designs.spec(person={"column": "id", "max_rows": 4}))
    (copy,) = ca.release(real, declared, 20, seed=0).sample(1, seed=0)
    assert [len(copy), copy["y"].count()] == pytest.approx([N, real["y"].count()], rel=0.05)


@pytest.mark.parametrize("blank", ["t", "y"])
def test_a_pooled_interval_is_as_wide_as_the_usable_rows_allow(blank):
    real = table(0)
    real[blank] = real[blank].mask(np.arange(N) % 5 > 0)
    release = ca.release(real, small_designs.schema(), 1000, seed=0)
    fits = [smf.ols("y ~ t + x", copy.astype(float)).fit() for copy in release.sample(10, seed=0)]
    pooled = ca.pool([fit.params["t"] for fit in fits], [fit.bse["t"] ** 2 for fit in fits])
    assert pooled.std_error == pytest.approx(smf.ols("y ~ t + x", real).fit().bse["t"], rel=0.2)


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
