import json

import numpy as np
import pytest

import causal_aim as ca
from causal_aim.api import Request
from causal_aim.cli.app import main
from causal_aim.data.terms import design_of, terms_of
from tests.records import edited, release_of, study
from tests.wards import wards

FIGURES = ["covariate", "term", "value", "std_error", "low", "high"]
ADJUSTED = ["adjusted", "adjusted_low", "adjusted_high"]


def held(table, truth):
    return ((table["low"] < truth) & (truth < table["high"])).to_numpy()


def differences(made):
    z = design_of(terms_of(made.rows.x, made.schema), made.rows.x)
    means = made.chances @ z.T / made.chances.sum(axis=1, keepdims=True)
    return (means[1:] - means[0]).ravel()


@pytest.mark.parametrize(
    ("arms", "outcomes", "of_balance", "of_heterogeneity"),
    [(2, 1, [], []), (3, 1, ["arm"], ["arm"]), (2, 2, [], ["outcome"]), (3, 2, ["arm"], ["outcome", "arm"])],
)
def test_the_tables_name_arms_and_outcomes_only_where_there_are_several(
    arms, outcomes, of_balance, of_heterogeneity
):
    release = release_of(study(600, arms=arms, outcomes=outcomes))
    balance, heterogeneity = release.balance(), release.heterogeneity()
    assert list(balance) == of_balance + FIGURES + ADJUSTED and len(balance) == 9 * (arms - 1)
    assert list(heterogeneity) == of_heterogeneity + FIGURES and len(heterogeneity) == len(balance) * outcomes


def test_balance_is_each_arms_difference_from_the_controls_and_weighting_removes_it():
    made = study(20_000, arms=3)
    table = release_of(made, 0.005).balance()
    assert table["value"].to_numpy() == pytest.approx(differences(made), abs=0.05)
    assert table["value"].max() > 0.6 and table["adjusted"].abs().max() < 0.05


def test_heterogeneity_is_the_slope_for_a_standard_deviation_or_for_a_label():
    made = study(40_000, arms=3, slope=0.5)
    table = release_of(made, 0.001).heterogeneity().set_index(["arm", "term"])["value"]
    assert [table[1, "x0"], table[2, "x0"], table[2, "x3"]] == pytest.approx([0.5, 1, 0.36], abs=0.05)


@pytest.mark.parametrize("noise", [0.03, 0.3, 3])
def test_intervals_hold_for_the_few_terms_that_matter_however_noisy_the_rest(noise):
    hits, sizes = [], []
    for seed in range(10):
        made = study(1000, seed, slope=0.6, numbers=20)
        release = release_of(made, noise, seed)
        balance, heterogeneity = release.balance(), release.heterogeneity()
        hits.append([*held(balance, differences(made))[:2], held(heterogeneity, 0.6)[0]])
        sizes.append(balance["value"].abs().max())
    assert np.mean(hits) >= 0.85 and max(sizes) < 1.5


def test_randomised_arms_differ_by_no_more_than_chance_whatever_the_noise():
    table = release_of(study(4000, randomised=True), 1).balance()
    assert table["value"].abs().max() < 0.01 and table["high"].max() < 0.25


@pytest.mark.parametrize("question", ["balance", "heterogeneity"])
def test_a_release_that_did_not_measure_the_covariates_says_so(question):
    ours, other = (
        release_of(study(600)),
        Request(epsilon=1, delta=None, method="causal", seed=0).run(wards(200)),
    )
    for release in (edited(ours, links=None), other):
        with pytest.raises(ca.InputError, match="did not measure how the covariates go"):
            getattr(release, question)()
    with pytest.raises(ca.InputError, match="level"):
        getattr(ours, question)(level=95)


@pytest.mark.parametrize("arms", [2, 3])
@pytest.mark.parametrize("question", ["balance", "heterogeneity"])
def test_the_command_gives_the_librarys_table(question, arms, tmp_path, capsys):
    release, path = release_of(study(600, arms=arms, outcomes=arms - 1)), tmp_path / "study.release"
    release.save(path)
    expected = getattr(release, question)()
    for options in (["--json"], []):
        with pytest.raises(SystemExit, match="0"):
            main([question, str(path), *options])
    listed, heading, header, *lines = capsys.readouterr().out.splitlines()
    assert json.loads(listed) == expected.to_dict("records")
    assert "95% intervals" in heading and ("arm" in header) == (arms > 2) and len(lines) == len(expected)
