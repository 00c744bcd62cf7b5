"""The emphasis on tables."""

from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

import causal_aim as ca
from causal_aim.api import Request
from causal_aim.cli.copy_formats import FORMATS
from causal_aim.cli.copy_note import note
from causal_aim.comparison.side_by_side import compare
from causal_aim.data.terms import design_of
from causal_aim.inference.analysis import analysis_of
from causal_aim.inference.copies import lawful_rows
from causal_aim.methods.targeted.measure.emphasis import EFFECT, TABLES
from tests.clinics import clinics, released, towns


def differences(table, release):
    """Each of `balance`'s terms, less the real rows' difference."""
    found, x, t = release.balance(), table.rows.x, table.rows.t
    columns = [x[5] == "abcdef".index(term[-1]) if "=" in term else x[int(term[1])] for term in found["term"]]
    return found["value"].to_numpy() - [
        (column[t].mean() - column[~t].mean()) / column.std() for column in columns
    ]


def test_table_1_is_more_accurate_and_the_effect_less_so():
    errors, widths = np.zeros((2, 2))
    for seed in range(6):
        table = towns(seed)
        releases = [released(table, seed=seed, emphasis=emphasis) for emphasis in (EFFECT, TABLES)]
        errors += [np.mean(differences(table, release) ** 2) for release in releases]
        widths += [release.estimate().std_error for release in releases]
    assert errors[1] < 0.6 * errors[0] and widths[0] < widths[1] < 2 * widths[0]


def test_labels_are_measured_where_the_effect_would_not_afford_them():
    def measured(emphasis):
        evidence = released(towns(0), emphasis=emphasis, features=0.001).design["evidence"]
        pairs = zip(evidence["features"], evidence["links"][0]["precisions"], strict=True)
        return sum(feature["column"] == 5 and precision > 0 for feature, precision in pairs)

    assert (measured(EFFECT), measured(TABLES)) == (1, 5)


@pytest.fixture(scope="module")
def skewed():
    """The outcome follows a number's long tail, which the models' features clip."""
    table, _ = clinics(20_000, covariates={name: {"bounds": [-5, 60]} for name in "abcd"})
    x = table.rows.x.copy()
    x[2] = np.exp(x[2])
    rows = replace(table.rows, x=x, y=np.minimum(table.rows.y + np.maximum(x[2] - 4, 0) / 2, 25))
    return replace(table, rows=rows)


def coefficient_errors(table, release):
    copies = lawful_rows(analysis_of(release), table.schema, 4, table.n, np.random.default_rng(0))
    pairs = compare(table.rows, copies, table.schema, [], 0.95).least_squares[1:]
    return [pair.synthetic.value - pair.real.value for pair in pairs]


def test_the_regression_corrects_what_the_models_clip(skewed):
    ours, without = (
        np.abs(coefficient_errors(skewed, released(skewed, 8, emphasis=emphasis))).max()
        for emphasis in (TABLES, replace(TABLES, regression=0))
    )
    assert ours < 0.6 * without


def test_a_number_that_is_nearly_always_zero_is_left_out_of_the_regression():
    table = towns(0)
    x = table.rows.x * np.where((np.arange(6)[:, None] == 3) & (np.arange(table.n) > 30), 0, 1)
    release = released(replace(table, rows=replace(table.rows, x=x)), 1000, emphasis=TABLES)
    terms = analysis_of(release).record.evidence.outcomes[0].regression.terms
    assert {regressor.covariate for regressor in terms} == {0, 1, 2, 4, 5}


def test_with_no_noise_to_speak_of_the_regression_is_least_squares():
    table = towns(0)
    release = released(table, 1000, emphasis=TABLES)
    regression = analysis_of(release).record.evidence.outcomes[0].regression
    design = design_of([regressor.term for regressor in regression.terms], table.rows.x)
    fit = LinearRegression().fit(design.T, table.rows.y - regression.effect * table.rows.t)
    assert regression.coefficients == pytest.approx(fit.coef_, abs=0.01)


@pytest.mark.parametrize("part", ["terms", "coefficients", "step", "noise"])
def test_a_regression_that_is_cut_short_is_refused(part):
    release = ca.load(Path(__file__).with_name("regression.release"))
    assert len(release.sample(1, rows=50, seed=0)[0]) == 50
    design = deepcopy(release.design)
    regression = design["evidence"]["outcomes"][0]["regression"]
    regression[part] = regression[part][:-1]
    with pytest.raises(ca.InputError, match="damaged, in its regression"):
        replace(release, design=design).estimate()


@pytest.fixture(scope="module")
def small():
    table = towns(0, n=500)
    return table, Request(
        epsilon=1, delta=None, method="targeted", seed=0, settings={"emphasis": "tables"}
    ).run(table)


def test_a_small_table_gets_marginals_that_differ_between_copies(small, tmp_path):
    table, release = small
    release.save(tmp_path / "small.release")
    copies = ca.load(tmp_path / "small.release").sample(12, rows=2000, seed=0)
    assert not release.estimate().diagnostics["adjusted_for_covariates"]
    assert sum(charge.share for charge in release.privacy.charges) == pytest.approx(1)
    inside = [np.mean(copy["x0"].abs() < 2) for copy in (*copies, *released(table).sample(1, seed=0))]
    assert np.mean(inside[:-1]) > 0.75 and inside[-1] < 0.4
    assert np.std([np.mean(copy["town"] == "a") for copy in copies]) > 0.01


def test_the_note_on_a_small_tables_copies_says_whether_they_have_marginals(small):
    table, release = small
    ours, usual = (note(one, 20, 500, FORMATS["csv"]) for one in (release, released(table)))
    assert "Each covariate's distribution" in ours.partition("What they do not")[0]
    assert "Anything about the covariates" in usual.partition("What they do not")[2]


@pytest.mark.parametrize("part", ["marginals", "errors"])
def test_histograms_that_are_cut_short_are_refused(small, part):
    design = small[1].design
    cut = design | {"histograms": design["histograms"] | {part: design["histograms"][part][:-1]}}
    with pytest.raises(ca.InputError, match="damaged"):
        replace(small[1], design=cut).estimate()


@pytest.mark.parametrize("epsilon", [0.05, 0.62, 1, 20])
def test_the_shares_sum_to_one_with_subgroups_and_a_rare_arm(epsilon):
    table = towns(0)
    spec = table.schema.to_dict() | {"subgroups": {f"over {k}": f"x0 > {k}" for k in (-1, 0, 1)}}
    rows = replace(table.rows, t=table.rows.t & (np.arange(table.n) % 20 == 0))
    release = released(replace(table, schema=ca.Schema.from_dict(spec), rows=rows), epsilon, emphasis=TABLES)
    assert sum(charge.share for charge in release.privacy.charges) == pytest.approx(1)


def test_a_stored_file_with_histograms_keeps_them():
    (copy,) = ca.load(Path(__file__).with_name("histograms.release")).sample(1, seed=0)
    assert np.mean(copy["x0"].abs() < 2) > 0.7
