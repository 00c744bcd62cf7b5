import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import causal_aim as ca
from causal_aim.api import Request
from causal_aim.cli.app import main
from causal_aim.data.rows import Rows
from causal_aim.inference.analysis import analysis_of
from causal_aim.releases.migrations.cells import uniform
from causal_aim.schema.columns import Numeric
from tests import surveys
from tests.records import edited, release_of, study
from tests.wards import wards

STORED = sorted((Path(__file__).parents[2] / "releases").glob("migrations/*/*.release"))


def truth(schema, rows):
    """In the order of the table's rows."""
    found = []
    for covariate, x in zip(schema.covariates, rows.x, strict=True):
        lines = [x] if isinstance(covariate, Numeric) else [x == k for k in range(len(covariate.labels))]
        for line in lines + [np.isnan(x)] * (not covariate.complete):
            arms = (rows.arm == arm for arm in range(len(schema.treatment.arms)))
            found += [np.nanmean(line), *(np.nanmean(line[inside]) for inside in arms)]
    return np.array(found)


def held(table, values):
    return ((table["low"] <= values) & (values <= table["high"])).to_numpy()


def with_blanks(made, rare=0):
    """Blanks in x0 and town, most of them among the treated. The first `rare` treated rows live in a seventh town."""
    x, rng = made.rows.x.copy(), np.random.default_rng(0)
    x[[0, -1]] = np.where(rng.random((2, x.shape[1])) < 0.1 + 0.3 * made.rows.t, np.nan, x[[0, -1]])
    x[-1, np.flatnonzero(made.rows.t)[:rare]] = 6
    first, *others, town = made.schema.covariates
    town = replace(town, complete=False, categories=tuple("abcdefg"[: 6 + bool(rare)]))
    schema = replace(made.schema, covariates=(replace(first, complete=False), *others, town))
    return replace(made, schema=schema, rows=Rows(x, made.rows.arm, made.rows.outcomes))


@pytest.mark.parametrize("arms", [2, 3])
def test_without_noise_it_is_the_real_table_for_every_label_and_for_blanks(arms):
    made = with_blanks(study(30_000, arms=arms))
    table = release_of(made, 1e-4).table_one()
    assert list(table["arm"][: arms + 1]) == ["overall", *range(arms)] and table["measured"].all()
    terms = ["x0", "x0 is missing", "x1", "x2", "x3", *(f"town = {k}" for k in "abcdef"), "town is missing"]
    assert list(table["term"].unique()) == terms
    errors = (table["value"] - truth(made.schema, made.rows)).abs().groupby(table["statistic"]).max()
    assert errors["mean"] < 0.02 and errors["share"] < 0.005 and (table["high"] - table["low"]).max() < 0.2


@pytest.mark.parametrize("noise", [0.03, 0.3])
def test_the_intervals_hold_the_real_figures_and_stay_within_the_limits(noise):
    hits = []
    for seed in range(5):
        made = with_blanks(study(1500, seed, arms=3))
        table = release_of(made, noise, seed).table_one()
        hits.append(held(table, truth(made.schema, made.rows)))
        shares = table[table["statistic"] == "share"]
        assert held(table, table["value"]).all() and shares["low"].min() >= 0 and shares["high"].max() <= 1
        towns = shares[shares["covariate"] == "town"].groupby("arm", sort=False)["value"].sum()
        assert towns.to_numpy() == pytest.approx(1)
    assert np.mean(hits) > 0.93


def test_a_label_without_a_term_may_lie_wholly_in_one_arm():
    made = with_blanks(study(2000, odds=-2.5), rare=9)
    table = release_of(made, 1e-4).table_one().assign(real=truth(made.schema, made.rows))
    rare = table[table["term"] == "town = g"]
    assert list(rare["measured"]) == [True, False, False] and held(rare, rare["real"]).all()
    assert rare["high"].max() < 0.1


def test_without_links_the_arms_may_differ_widely_unless_they_were_randomised():
    made, trial = study(4000), study(4000, randomised=True)
    wide, narrow = (edited(release_of(each, 0.002), links=None).table_one() for each in (made, trial))
    assert list(wide["measured"]) == list(narrow["measured"]) == list(wide["arm"] == "overall")
    assert held(wide, truth(made.schema, made.rows)).all()
    assert held(narrow, truth(trial.schema, trial.rows)).mean() > 0.9
    assert (narrow["high"] - narrow["low"]).max() < 0.2


def test_a_column_that_was_not_counted_may_be_anywhere_within_its_bounds():
    release = release_of(study(600))
    marginals = (*map(uniform, release.schema.covariates), analysis_of(release).record.marginals[-1])
    table = edited(release, marginals=marginals, links=None).table_one()
    assert not table["measured"].any()
    assert set(zip(table["low"], table["high"], strict=True)) == {(-6, 6), (0, 1)}


def test_a_survey_of_people_is_weighted():
    release = ca.release(surveys.survey(), surveys.schema(), 3, seed=0)
    table = release.table_one()
    old = table[table["term"] == "old = 1"]
    assert list(old["arm"]) == ["overall", "none", "low", "high"]
    assert held(old, 0.2).all() and old["high"].max() < 0.45  # they are half of the rows
    pd.testing.assert_frame_equal(table, release.table_one())
    assert (release.table_one(0.5)["high"] < table["high"]).all()


def test_a_long_tail_is_allowed_for():
    spec = {"treatment": {"column": "t"}, "outcome": {"column": "y", "bounds": [0, 1]}}
    spec["covariates"] = {f"x{j}": {"bounds": [0, 1000], "complete": True} for j in range(8)}
    hits = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        frame = pd.DataFrame(rng.lognormal(0, 1, (3000, 8)), columns=list(spec["covariates"]))
        rows = frame.assign(t=rng.integers(2, size=3000), y=rng.random(3000))
        table = ca.release(rows, ca.Schema.from_dict(spec), 1, seed=seed).table_one()
        hits += [*held(table[table["arm"] == "overall"], frame.mean().to_numpy())]
    assert np.mean(hits) > 0.85


def test_a_few_rows_far_from_a_spike_are_allowed_for():
    spec = {"treatment": {"column": "t"}, "outcome": {"column": "y", "bounds": [0, 1]}}
    spec["covariates"] = {"days": {"bounds": [0, 60], "integer": True, "complete": True}}
    rng = np.random.default_rng(0)
    days = (rng.random(5000) < 0.005) * rng.integers(5, 40, 5000)
    frame = pd.DataFrame({"days": days, "t": rng.integers(2, size=5000), "y": rng.random(5000)})
    table = ca.release(frame, ca.Schema.from_dict(spec), 1, seed=0).table_one()
    assert held(table, days.mean()).all() and table["high"].max() < 6


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_stored_release_answers(path):
    release = ca.load(path)
    table = release.table_one()
    assert list(table["covariate"].unique()) == [covariate.name for covariate in release.schema.covariates]
    assert held(table, table["value"]).all() and (table["std_error"] > 0).all()


def test_another_method_and_a_bad_level_are_refused():
    with pytest.raises(ca.InputError, match="needs a release by the method targeted"):
        Request(epsilon=1, delta=None, method="causal", seed=0).run(wards(200)).table_one()
    with pytest.raises(ca.InputError, match="level"):
        release_of(study(600)).table_one(95)


def test_an_arm_may_be_called_overall():
    made = study(600, treatment={"column": "t", "control": "overall", "treated": "b"})
    assert list(release_of(made).table_one()["arm"][:3]) == ["(overall)", "overall", "b"]


def printed(release, folder, capsys, *options):
    release.save(folder / "study.release", force=True)
    with pytest.raises(SystemExit, match="0"):
        main(["table-one", str(folder / "study.release"), *options])
    return capsys.readouterr().out


def test_the_command_gives_the_librarys_table_with_a_column_for_each_arm(tmp_path, capsys):
    release = release_of(with_blanks(study(600, arms=3), rare=3))
    listed = json.loads(printed(release, tmp_path, capsys, "--json", "--level", "0.9"))
    assert listed == release.table_one(0.9).to_dict("records")
    heading, header, *lines, note = printed(release, tmp_path, capsys).splitlines()
    assert "95% intervals" in heading and " ".join(header.split()) == "overall t = 0 t = 1 t = 2"
    assert len(lines) == len(listed) / 4 and "not measured" in note
    assert [line.count("?") for line in lines if line.startswith("town = g")] == [3]


def test_a_trial_without_covariates_has_an_empty_table(tmp_path, capsys):
    spec = {"treatment": {"column": "t", "randomised": True}, "outcome": {"column": "y", "bounds": [0, 1]}}
    release = ca.release(pd.DataFrame({"t": [0, 1] * 100, "y": 0.5}), ca.Schema.from_dict(spec), 1, seed=0)
    assert release.table_one().empty and "value" in release.table_one()
    assert "no covariates" in printed(release, tmp_path, capsys)
