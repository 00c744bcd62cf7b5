"""What the release was not made for: Table 1, regressions, balance and heterogeneity."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

import causal_aim as ca
from causal_aim.api import Request
from causal_aim.cli.app import main
from causal_aim.comparison.analyses import Analyses
from causal_aim.comparison.side_by_side import compare
from causal_aim.data.binning import Binning
from causal_aim.data.rows import Rows
from causal_aim.data.terms import terms_of
from causal_aim.inference.analysis import analysis_of
from causal_aim.inference.copies import lawful_rows
from causal_aim.inference.effect import Question
from causal_aim.methods.targeted.marginals import Marginals
from causal_aim.methods.targeted.synthesise.tails import unclipped_response, with_tails
from causal_aim.methods.targeted.synthesise.variations import varied_correlations, with_hidden_labels
from causal_aim.report.page import render
from causal_aim.schema.columns import Categorical, Numeric
from causal_aim.tables.table import MemoryTable
from tests.clinics import clinics, released, towns


def without_evidence(release):
    return replace(release, design={**release.design, "evidence": None})


def compared(table, release):
    copies = lawful_rows(analysis_of(release), table.schema, 10, table.n, np.random.default_rng(0))
    found = compare(table.rows, copies, table.schema, [], 0.95)
    return found.differences + found.least_squares


def test_pooled_intervals_hold_table_1_and_the_coefficients_only_with_the_evidence():
    held = []
    for seed in range(4):
        table = towns(seed)
        release = released(table, seed=seed)
        held.append(
            [[pair.held for pair in compared(table, one)] for one in (release, without_evidence(release))]
        )
    ours, without = np.mean(held, axis=(0, 2))
    assert ours >= 0.9 and without < 0.8


def test_with_little_noise_the_copies_give_the_real_rows_answers():
    table = towns(0, n=8000)
    pairs = compared(table, released(table, epsilon=50))
    assert max(abs(pair.synthetic.value - pair.real.value) for pair in pairs) < 0.07


def test_labels_take_no_order_from_the_schema():
    """In a copula, a number's means by label would lie along a line."""
    bends = []
    for copy in released(towns(0)).sample(6, seed=0):
        means = copy.groupby("town", observed=True)["x0"].mean().to_numpy()
        bends.append(np.std(means - np.polyval(np.polyfit(range(6), means, 1), range(6))))
    assert np.mean(bends) > 0.15


def test_the_marginals_differ_between_copies_by_their_noise():
    def spread(epsilon):
        copies = released(towns(0), epsilon=epsilon).sample(8, seed=0)
        return np.std([np.mean(copy["town"] == "a") for copy in copies])

    assert spread(1) > 0.005 > 2 * spread(50)


def test_varied_correlations_have_their_mean_and_error():
    rng, measured = np.random.default_rng(0), np.array([[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]])
    draws = np.array([varied_correlations(measured, 0.1, rng) for _ in range(500)])
    assert draws.mean(axis=0) == pytest.approx(measured, abs=0.02)
    assert draws[:, 0, 2].std() == pytest.approx(0.1, rel=0.1)


def test_a_tail_that_was_piled_at_a_wall_is_spread_beyond_it():
    rng, column = np.random.default_rng(0), Numeric(name="y", bounds=(0, 100), complete=True)
    cuts = np.r_[0, 5e-324, np.linspace(0.1, 4, 40)]
    masses = np.diff(np.r_[0, 1 - np.exp(-cuts[1:-1]) / 2, 1])
    draws = [with_tails(column, cuts, masses, 0.001, rng) for _ in range(20)]
    assert np.mean([shares[1:][np.array(edges) > 4].sum() for edges, shares in draws]) == pytest.approx(
        np.exp(-4) / 2, rel=0.5
    )
    assert all(shares[0] == pytest.approx(0.5) and shares[-1] < 0.001 for _, shares in draws)


@pytest.mark.parametrize(
    "masses",
    [
        [0.9988, 0, 0, 0, 0, 0, 0.0012],
        [0.9979, 0, 0, 0, 0.0003, 0.0005, 0.0013],
        [0.3, 0.3, 0.3985, 0, 0, 0, 0.0015],
    ],
)
def test_drawing_a_tail_leaves_the_common_values_their_rows(masses):
    rng, column = np.random.default_rng(0), Numeric(name="days", bounds=(0, 60), integer=True, complete=True)
    for _ in range(50):
        edges, shares = with_tails(column, np.r_[0:8, 61.0], np.r_[masses, 0], 0.0004, rng)
        heights = np.interp(np.arange(4), [0, *edges, 61], np.r_[0, np.cumsum(shares)])
        assert np.diff(heights) == pytest.approx(masses[:3], abs=0.004)


def test_clipping_understates_the_links_of_a_long_tail_and_not_of_a_normal_one():
    normal = np.random.default_rng(0).standard_normal(20_000)
    masses, skewed = np.full(20_000, 1 / 20_000), np.exp(normal)
    assert unclipped_response(normal, masses, 1.5) == pytest.approx(1, abs=0.02)
    assert unclipped_response(skewed, masses, 1.5 * skewed.std()) > 1.5


def test_balance_holds_the_real_differences_and_weighting_removes_them():
    table = towns(0, n=10_000)
    found, (x, t) = released(table).balance(), (table.rows.x[:5], table.rows.t)
    numbers, real = found[:5], (x[:, t].mean(axis=1) - x[:, ~t].mean(axis=1)) / x.std(axis=1)
    assert numbers["covariate"].tolist() == [f"x{j}" for j in range(5)] and set(found["covariate"][5:]) == {
        "town"
    }
    others = [released(table, seed=seed).balance()[:5] for seed in (1, 2, 3)]
    assert np.mean([(each["low"] < real) & (real < each["high"]) for each in [numbers, *others]]) >= 0.9
    assert numbers["low"][0] > 0.4
    assert -0.25 < numbers["adjusted_low"][0] < 0 < numbers["adjusted_high"][0] < 0.25


def test_randomised_arms_are_balanced_to_within_sampling_error():
    found = released(towns(0, randomised=True)).balance(level=0.5)
    assert found["value"].abs().max() < 1e-6
    assert found["high"].to_numpy() == pytest.approx(0.6745 * 2 / 3000**0.5, rel=0.05)


def test_heterogeneity_finds_the_slope_and_an_unnamed_subgroup_draws_on_it():
    errors = []
    for seed in range(4):
        release = released(towns(seed, n=8000, slope=0.8), seed=seed)
        line = release.heterogeneity().iloc[0]
        assert line["covariate"] == "x0" and 0 < line["low"] < 0.8 < line["high"] + 0.1
        answers = [one.estimate(where="x0 > 0", seed=0).value for one in (release, without_evidence(release))]
        errors.append(np.abs(np.array(answers) - (1 + 0.8 * np.sqrt(2 / np.pi))))
    ours, without = np.mean(errors, axis=0)
    assert ours < without / 2


@pytest.mark.parametrize("question", ["balance", "heterogeneity"])
def test_a_release_that_did_not_measure_the_covariates_says_so(question):
    table, _ = clinics(200)
    other = Request(epsilon=1, delta=None, method="causal", seed=0).run(table)
    for release in (released(table), other):
        with pytest.raises(ca.InputError, match="large enough to adjust"):
            getattr(release, question)()
    with pytest.raises(ca.InputError, match="level"):
        getattr(released(towns(0)), question)(level=95)


@pytest.mark.parametrize("question", ["balance", "heterogeneity"])
def test_the_command_line_and_the_report_give_the_librarys_table(question, tmp_path, capsys):
    release, path = released(towns(0)), tmp_path / "towns.release"
    release.save(path)
    expected = getattr(release, question)()
    for options in (["--json"], []):
        with pytest.raises(SystemExit, match="0"):
            main([question, str(path), *options])
    listed, _, table = capsys.readouterr().out.partition("\n")
    assert [line["high"] for line in json.loads(listed)] == pytest.approx(expected["high"].tolist())
    assert "95% intervals" in table and all(term in table for term in expected["term"])
    assert (
        f'<section id="{question}">' in (page := render(release, seed=0))
        and "as the release measured it" in page
    )


@pytest.mark.parametrize("rows", [1, 2, 7, 120_000])
def test_a_copy_may_have_any_number_of_rows(rows):
    (copy,) = released(towns(0)).sample(1, rows, seed=0)
    assert len(copy) == rows and not copy.isna().any(axis=None)


def test_a_stored_file_without_evidence_gives_effects_and_copies():
    release = ca.load(Path(__file__).with_name("no_evidence.release"))
    assert release.estimate().known and len(release.sample(1, seed=0)[0]) == release.n
    with pytest.raises(ca.InputError, match="new release"):
        release.balance()


@pytest.mark.parametrize("part", ["errors", "features", "propensity", "links", "outcomes", "correlations"])
def test_evidence_that_is_cut_short_is_refused(part):
    release = released(towns(0))
    evidence = release.design["evidence"]
    with pytest.raises(ca.InputError, match="damaged"):
        replace(
            release, design=release.design | {"evidence": evidence | {part: evidence[part][:-1]}}
        ).balance()


def test_copies_keep_a_rare_arms_effect_where_everyones_is_all_but_unknown():
    rng, table = np.random.default_rng(0), towns(0, n=16_000)
    x, t = table.rows.x, rng.random(table.n) < expit(2 * table.rows.x[0] - 6)
    table = replace(table, rows=Rows(x, t, np.maximum(x[0] + t + rng.standard_normal(table.n), 0)))
    spec = table.schema.to_dict() | {"outcome": {"column": "y", "bounds": [0, 8]}}
    analysis = analysis_of(released(replace(table, schema=ca.Schema.from_dict(spec))))
    att, ate = (analysis.estimate(Question(estimand=name), rng) for name in ("att", "ate"))
    copies = [
        Analyses(copy, terms_of(x, table.schema), False)
        for copy in lawful_rows(analysis, table.schema, 10, table.n, rng)
    ]
    effects = [copy.coefficients(logistic=False)[0, 0] for copy in copies]  # which is near the ATT
    assert np.mean(effects) == pytest.approx(att.value, abs=3 * att.std_error)
    assert np.std(effects) < 4 * att.std_error < ate.std_error / 5


@pytest.mark.slow
def test_links_are_not_understated_where_noise_hides_the_correlations():
    rng, slopes = np.random.default_rng(0), []
    spec = towns(0, 10).schema.to_dict() | {
        "covariates": {f"x{j}": {"bounds": [-5, 5], "complete": True} for j in range(40)}
    }
    for seed in range(4):
        factors = rng.standard_normal((10, 5000))
        x = 0.8 * np.repeat(factors, 4, axis=0) + 0.6 * rng.standard_normal((40, 5000))
        t = rng.random(5000) < expit(factors.sum(axis=0) / 2)
        table = MemoryTable(ca.Schema.from_dict(spec), 5000, Rows(x, t, factors.sum(axis=0) / 3))
        real = x[:, t].mean(axis=1) - x[:, ~t].mean(axis=1)
        slopes.append(released(table, seed=seed, sure_signal=0).balance()["value"] @ real / (real @ real))
    assert np.mean(slopes) > 0.8


def test_a_label_that_the_noise_hid_is_still_drawn():
    column = Categorical(name="site", categories=tuple("abc"))
    measured = Marginals(Binning.from_edges([column], [()]), [np.array([0.6, 0.4, 0, 0])])
    raised, (errors,) = with_hidden_labels(measured, [np.array([0.02, 0.02, 0, 0])])
    assert raised.masses[0] == pytest.approx(np.array([0.6, 0.4, 0.01, 0]) / 1.01)
    assert errors == pytest.approx([0.02, 0.02, 0.005, 0])
