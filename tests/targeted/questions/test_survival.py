"""A censored time's life table, regressions and values, on rows whose hazards are known."""

from dataclasses import replace

import numpy as np
import pytest
from statsmodels.duration.survfunc import SurvfuncRight

from causal_aim.data.rows import Rows
from causal_aim.schema.columns import Outcome
from causal_aim.targeted.questions.hazards import FollowUp
from causal_aim.targeted.questions.life_table import LifeTable
from causal_aim.targeted.questions.survival import Surviving

END, ROWS, SLOPE = 6, 100_000, 0.8
KNOTS = np.array([1.0, 2, 4, 6])
RNG = np.random.default_rng(0)
X = RNG.standard_normal(ROWS)
EVENTS, LOSSES = RNG.exponential(size=(2, ROWS)) * [[5], [7]] / np.exp(SLOPE * X)
whole_or_not = pytest.mark.parametrize("integer", [False, True])


def followed(integer, losses=LOSSES):
    """The rows, their life table, and the times as if none were censored."""
    events, losses = (np.ceil(own) if integer else own for own in (EVENTS, losses))
    time, event = np.minimum(np.minimum(events, losses), END), events <= np.minimum(losses, END)
    kinds = time[event], np.r_[time[~event & (time < END)], END / 2]
    outcome = Outcome(column="time", bounds=(0, END), integer=integer)
    quantiles = [np.quantile(own, np.linspace(0.0005, 0.9995, 1000), method="nearest") for own in kinds]
    table = LifeTable.of(outcome, *quantiles, np.array([len(own) / ROWS for own in kinds]), noise=0)
    return Rows(X[None], np.zeros(ROWS), [time, event]), table, events


def curve_of(table):
    follow_up = FollowUp(time=0, event=1, regressions=(0, 1), table=table, baseline=table, knots=KNOTS)
    return Surviving(follow_up=follow_up, bound=1e6)


@whole_or_not
def test_the_life_table_is_kaplan_and_meiers(integer):
    rows, table, _ = followed(integer)
    fitted = SurvfuncRight(*rows.outcomes)
    expected = fitted.surv_prob[np.searchsorted(fitted.surv_times, KNOTS, "right") - 1]
    assert table.surviving(KNOTS) == pytest.approx(expected, abs=0.002)


@whole_or_not
def test_the_baseline_is_a_middling_rows_though_the_frail_leave_first(integer):
    _, table, _ = followed(integer)
    baseline = table.baseline(np.full((2, 2), SLOPE**2))
    assert baseline.hazard(KNOTS) == pytest.approx(KNOTS / 5, rel=0.04)
    assert baseline.censoring(KNOTS[:-1]) == pytest.approx(KNOTS[:-1] / 7, rel=0.1)
    assert table.hazard(KNOTS)[-1] < 0.93 * END / 5


@whole_or_not
def test_with_nothing_censored_a_value_is_whether_the_row_survives(integer):
    rows, table, events = followed(integer, losses=np.full(ROWS, 99))
    values = curve_of(table).values(rows, [X, -X])
    assert np.abs(values - (events > KNOTS[:, None])).max() < 1e-2


@whole_or_not
@pytest.mark.parametrize(
    ("hazard", "censoring", "right"), [(1, 1, True), (0, 1, True), (1, 0, True), (0, 0, False)]
)
def test_either_regression_undoes_censoring_that_follows_the_covariates(integer, hazard, censoring, right):
    rows, table, events = followed(integer)
    curve = curve_of(table)
    baseline = table.baseline(np.full((2, 2), SLOPE**2))
    curve = replace(curve, follow_up=replace(curve.follow_up, baseline=baseline))
    indices = SLOPE * np.outer([hazard, censoring] / curve.follow_up.units, X)
    gaps = np.mean(curve.values(rows, indices) - (events > KNOTS[:, None]), axis=1)
    assert (np.abs(gaps).max() < 0.012) if right else (gaps[-1] > 0.04)


@whole_or_not
def test_the_area_under_the_curve_is_the_restricted_mean(integer):
    _, table, events = followed(integer)
    curve = curve_of(table)
    curve = replace(curve, follow_up=replace(curve.follow_up, knots=np.arange(1.0, END + 1)))
    constant, weights = curve.area
    area = constant + weights @ np.mean(events > curve.points[:, None], axis=1)
    assert area == pytest.approx(np.minimum(events, END).mean(), abs=1e-9 if integer else 0.03)
