from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import causal_aim as ca
from causal_aim.data.frames import to_frame
from causal_aim.tables import table as tables
from tests.clinics import SHAPES, clinics, released


@pytest.mark.parametrize("shape", SHAPES)
def test_confounding_of_each_shape_is_removed(shape):
    table, _ = clinics(20_000, shape)
    effect = released(table).estimate()
    assert effect.diagnostics["unadjusted_difference"] > 1.5
    assert effect.value == pytest.approx(1, abs=0.08)
    assert effect.std_error < 0.05


@pytest.mark.parametrize("sites", [12, 40])
def test_confounding_by_labels_in_no_order_is_removed(sites):
    rng, n = np.random.default_rng(0), 20_000
    site = rng.integers(sites, size=n)
    risk = rng.standard_normal(sites)[site]
    t = rng.random(n) < 1 / (1 + np.exp(-risk))
    frame = pd.DataFrame({"site": site, "age": rng.random(n), "t": t, "y": risk + t + rng.standard_normal(n)})
    covariates = {"site": {"categories": list(range(sites))}, "age": {"bounds": [0, 1]}}
    spec = {
        "treatment": {"column": "t"},
        "outcome": {"column": "y", "bounds": [-25, 25]},
        "covariates": covariates,
    }
    effect = ca.release(frame, ca.Schema.from_dict(spec), seed=0).estimate()
    assert effect.diagnostics["unadjusted_difference"] > 1.3
    assert effect.value == pytest.approx(1, abs=0.08)


@pytest.mark.slow
def test_bounds_ten_times_too_loose_cost_little():
    def error(looseness):
        values = [
            released(clinics(5000, seed=s, looseness=looseness)[0], seed=s).estimate().value
            for s in range(40)
        ]
        return np.sqrt(np.mean((np.array(values) - 1) ** 2))

    assert error(10) < 1.6 * error(1) < 0.15


def test_the_blocks_do_not_change_a_seeded_release(monkeypatch):
    table, _ = clinics(3000, "interaction", subgroups={"high": "a > 0"})
    whole = released(table, epsilon=30)
    monkeypatch.setattr(tables, "BLOCK_ROWS", 257)
    assert released(table, epsilon=30) == whole


def test_a_large_table_is_fitted_on_a_sample_and_scored_on_all_rows():
    table, _ = clinics(40_000)
    release = released(table, fitting_rows=10_000)
    sensitivities = {charge.name: charge.sensitivity for charge in release.privacy.charges}
    assert sensitivities["arms"] == pytest.approx(np.sqrt(2) / 10_000)
    assert sensitivities["score of the ATE"] == pytest.approx(1 / 40_000, rel=1e-5)
    assert release.estimate().value == pytest.approx(1, abs=0.08)


def test_rows_without_an_outcome_do_not_dilute_the_effect():
    table, _ = clinics(20_000, effect=lambda z: np.full(z.shape[1], 3.0))
    assert released(replace(table, n=30_000)).estimate().value == pytest.approx(3, abs=0.1)


def test_a_blank_that_confounds_is_adjusted_for():
    table, _ = clinics(20_000, "threshold")
    table.rows.x[0] = np.where(table.rows.x[0] > 0.4, np.nan, table.rows.x[1])
    assert released(table).estimate().value == pytest.approx(1, abs=0.08)


def test_it_is_the_default_and_its_file_reads_back(tmp_path):
    table, _ = clinics(3000, "interaction")
    release = ca.release(to_frame(table.rows, table.schema), table.schema, epsilon=2)
    release.save(tmp_path / "study.release")
    assert release.method == "targeted" and release.privacy.private
    assert ca.load(tmp_path / "study.release").estimate() == release.estimate()


@pytest.mark.parametrize("seed", range(60))
def test_odd_tables_and_budgets_give_finite_answers(seed):
    rng = np.random.default_rng(seed)
    table, _ = clinics(int(rng.choice([2, 30, 400, 3000])), seed=seed, looseness=rng.choice([1, 1e6]))
    rows = table.rows
    rows.x[: rng.integers(5)] = rng.choice([0, 4, np.nan])
    t = [rows.t, rows.t & (rng.random(len(rows)) < 0.03), np.ones_like(rows.t)][
        rng.choice(3, p=[0.6, 0.3, 0.1])
    ]
    y = [rows.y, np.zeros(len(rows)), np.maximum(rows.y - 2, 0), np.full(len(rows), 25.0)][rng.integers(4)]
    release = released(
        replace(table, rows=replace(rows, t=t, y=y)), float(rng.choice([0.01, 1, 20, 1e4])), seed
    )
    for estimand in ("ate", "att", "atc", "ato"):
        low, high = release.estimate(estimand).ci
        assert -np.inf < low < high < np.inf
    for copy in release.sample(2, rows=int(rng.choice([1, 200])), seed=0):
        assert copy["y"].between(*table.schema.outcome.bounds).all()
