from dataclasses import replace

import numpy as np
import pytest

import causal_aim as ca
from causal_aim.data.binning import Binning
from causal_aim.data.features import OneHot
from causal_aim.data.rows import Rows
from causal_aim.data.scale import OutcomeScale
from causal_aim.mechanisms import causal, hybrid
from causal_aim.mechanisms.workload import CausalWorkload, moment_sensitivity
from causal_aim.tables.table import UNIT
from tests.wards import budget, wards

TABLE = wards(500)
FEATURES = OneHot(Binning.from_edges(TABLE.schema.covariates, [[35, 50, 65], [], []]))
SCALES = [
    OutcomeScale(centre=10, spread=1, low=-5, high=5),
    OutcomeScale(centre=10, spread=10, low=-1, high=1),
    OutcomeScale(centre=0, spread=20, low=0, high=1),
    OutcomeScale(centre=4, spread=2, low=-0.5, high=3),
]


def neighbours(workload, count=80):
    """The answers of tables that differ in one row: extreme, ordinary, blank or not counted at all."""
    rng, rows = np.random.default_rng(0), TABLE.rows[:count]
    x = np.where(rng.random((3, count)) < [[0.2], [0], [0.2]], np.nan, rows.x)
    x[:, ::2] = x[:, :1]
    swaps = Rows(x, rows.t, np.where(rng.random(count) < 0.7, rng.choice([0, 20], count), rows.y))
    rest = TABLE.rows[count:]
    tables = [rest] + [
        Rows(np.c_[rest.x, swaps.x[:, i]], np.r_[rest.t, swaps.t[i]], np.r_[rest.y, swaps.y[i]])
        for i in range(count)
    ]
    return [replace(TABLE, rows=rows).total(workload) for rows in tables]


def widest_gap(totals):
    sums = np.array([each.ticks for each in totals]) / UNIT
    return np.linalg.norm(sums[:, None] - sums, axis=2).max()


@pytest.mark.parametrize("scale", SCALES)
def test_no_neighbours_pass_the_sensitivity_and_some_reach_it(scale):
    workload = CausalWorkload(FEATURES, scale)
    assert 0.999 < widest_gap(neighbours(workload)) / workload.sensitivity <= 1 + 1e-12


@pytest.mark.parametrize("scale", SCALES)
def test_the_same_holds_for_each_covariates_group(scale):
    workload = CausalWorkload(FEATURES, scale)
    for group in zip(*map(workload.groups, neighbours(workload)), strict=True):
        assert 0.999 < widest_gap(group) / moment_sensitivity(1.0, scale) <= 1 + 1e-12


@pytest.mark.parametrize("scale", SCALES)
def test_the_sensitivity_is_within_the_papers_bound(scale):
    assert CausalWorkload(FEATURES, scale).sensitivity <= 2 * np.sqrt(3 * (1 + scale.bound**2))


def test_the_answers_are_the_papers_four_blocks():
    rows, scale = TABLE.rows, SCALES[0]
    phi, y = FEATURES(rows.x), np.clip(rows.y - 10, -5, 5)
    expected = [phi @ ((rows.t == arm) * y**power) / 500 for power in (0, 1) for arm in (0, 1)]
    assert TABLE.total(CausalWorkload(FEATURES, scale)).means == pytest.approx(np.ravel(expected), abs=1e-6)


def test_classical_noise_follows_the_papers_formula_and_analytic_noise_is_less():
    classical, analytic = (
        causal.release(TABLE, budget(1, accounting=name), outcome_scale=SCALES[0]).measurements[0].scale
        for name in ("classical", "analytic")
    )
    assert classical == pytest.approx(10 * np.sqrt(3) / 500 * np.sqrt(2 * np.log(1.25e7)))
    assert analytic < classical


def test_the_hybrid_splits_the_budget_evenly():
    assert [charge.share for charge in hybrid.release(TABLE, budget(1)).privacy.charges] == [0.5, 0.5]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bins": 1}, "bins"),
        ({"outcome_scale": "privat"}, "did you mean 'private'"),
        ({"gram": 1}, "gram"),
        ({"calibration": {"row": 1}}, "did you mean 'rho'"),
        ({"calibration": {"rho": 0}}, "cannot both be 0"),
        ({"calibration": {"reference": "prior"}}, "goes with a prior"),
        ({"calibration": {"reference": "prior", "prior": {"ward": [1, 2]}}}, "3 weights"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(ca.InputError, match=message):
        causal.release(TABLE, budget(1), **settings)
