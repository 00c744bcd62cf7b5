"""The real rows get each design's usual analysis."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy.special import roots_hermitenorm
from statsmodels.duration.survfunc import SurvfuncRight

from causal_aim.api import checked_table
from causal_aim.comparison.censoring import completed
from causal_aim.comparison.side_by_side import compare
from causal_aim.inference.questions import asked_of
from causal_aim.tables.table import rows_of
from tests import small_designs


def compared(design, n=20_000):
    frame, schema = small_designs.frame(design, n), small_designs.schema(design)
    rows = rows_of(checked_table(frame, schema))
    return frame, compare(
        rows, [rows, rows], schema, [asked_of(schema, None, None, 0.95, "difference")[0]], 0.95
    )


@pytest.mark.parametrize("design", ["instrument", "period", "before", "dose", "bands"])
def test_the_designs_own_effect_is_found(design):
    (effect,) = compared(design)[1].effects
    assert (
        effect.real.value == pytest.approx(1, abs=3 * effect.real.std_error) and effect.real.std_error < 0.06
    )


@pytest.mark.parametrize(
    ("design", "formula", "term"), [("dose", "y ~ dose + x", "dose"), ("before", "I(y - y0) ~ t + x", "t")]
)
def test_the_standard_error_is_the_plain_regressions(design, formula, term):
    frame, found = compared(design, 3000)
    plain = smf.ols(formula, frame).fit(cov_type="HC0")
    assert found.effects[0].real.std_error == pytest.approx(plain.bse[term], rel=0.1)


def test_a_lates_standard_error_is_that_of_two_stage_least_squares():
    frame, found = compared("instrument", 3000)
    z, w = (frame.assign(one=1)[[name, "x", "one"]].to_numpy() for name in ("t", "took"))
    solver = np.linalg.solve(z.T @ w, z.T)
    error = np.linalg.norm(solver[0] * (frame["y"] - w @ solver @ frame["y"]))
    assert found.effects[0].real.std_error == pytest.approx(error, rel=0.1)


def test_intervals_allow_for_clusters():
    frame, found = compared("cluster", 3000)
    plain = smf.ols("y ~ t + x", frame).fit(cov_type="cluster", cov_kwds={"groups": frame["village"]})
    assert found.effects[0].real.std_error == pytest.approx(plain.bse["t"], rel=0.03)
    assert frame["y"].std() * found.least_squares[0].real.std_error == pytest.approx(plain.bse["t"], rel=0.01)


def test_a_restricted_mean_allows_for_censoring_that_depends_on_the_covariates():
    frame, found = compared("survival")
    x, masses = roots_hermitenorm(40)
    scales = np.outer([3, 6], np.exp(-x))
    means = scales * -np.expm1(-4 / scales) @ masses / masses.sum()
    effect = found.effects[0].real
    assert effect.value == pytest.approx(means[1] - means[0], abs=2.5 * effect.std_error)
    assert [own.name for own in found.marginals] == ["x", "t", "days", "died"]

    def mean(terms):
        own = frame[frame["t"] == 0]
        times, ones = own["days"].to_numpy(), np.ones(len(own))
        events, z = (own["died"] == 1).to_numpy(), terms * own["x"].to_numpy()[None]
        return completed(times.clip(0, 4), events, 4, ones[None] > 0, z, ones).mean()

    scales = 3 * np.exp(-frame["x"][frame["t"] == 0])
    truth = np.mean(scales * -np.expm1(-4 / scales))
    assert mean(1) == pytest.approx(truth, abs=0.03) and mean(0) > truth + 0.06


def test_without_covariates_completed_times_average_to_the_area_under_kaplan_meier():
    rng = np.random.default_rng(0)
    times, events, ones = rng.integers(1, 11, 500).astype(float), rng.random(500) < 0.6, np.ones(500)
    curve = SurvfuncRight(times, events)
    area = np.r_[1, curve.surv_prob] @ np.diff(np.r_[0, curve.surv_times, 10])
    assert completed(times, events, 10, ones[None] > 0, 0 * ones[None], ones).mean() == pytest.approx(area)
