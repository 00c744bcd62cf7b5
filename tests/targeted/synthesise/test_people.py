"""From a real release of a panel: the copies' people."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import causal_aim as ca
from causal_aim.cli import main

PEOPLE = 6000
WIDE = {"bounds": [-20, 20]}
SCHEMA = {
    "treatment": {"column": "t"},
    "outcome": {"column": "y", **WIDE},
    "covariates": {"fresh": WIDE, "slow": WIDE, "born": WIDE, "sex": {"categories": [0, 1]}},
    "person": {"column": "id", "max_rows": 10},
}


@pytest.fixture(scope="module")
def panel():
    """Each person keeps their arm."""
    rng = np.random.default_rng(0)
    ids = np.repeat(np.arange(PEOPLE), rng.choice([1, 3, 6], PEOPLE, p=[0.2, 0.3, 0.5]))
    born, slow, own, sex = rng.standard_normal((4, PEOPLE))
    t = 1 * (rng.random(PEOPLE) < expit(born))
    fresh, change, error = rng.standard_normal((3, len(ids)))
    columns = {
        "fresh": fresh,
        "slow": 0.8 * slow[ids] + 0.6 * change,
        "born": born[ids],
        "sex": 1 * (sex[ids] > 0),
    }
    frame = pd.DataFrame(
        {"id": ids, **columns, "t": t[ids], "y": (t + born / 2 + own)[ids] + fresh / 2 + error}
    )
    return frame, ca.release(frame, ca.Schema.from_dict(SCHEMA), 4, seed=0)


def likeness(table):
    """Each column's correlation between a person's rows."""
    later = table.groupby("id").shift()
    return table[later.columns].corrwith(later)


def test_people_have_as_many_rows_as_the_real_ones_and_are_as_alike(panel):
    frame, release = panel
    copies = release.sample(8, seed=0)
    for copy in copies:
        assert len(copy) == pytest.approx(len(frame), rel=0.05) and copy["id"].nunique() == pytest.approx(
            PEOPLE, rel=0.05
        )
        assert copy["id"].value_counts().value_counts(normalize=True)[[1, 3, 6]].tolist() == pytest.approx(
            [0.2, 0.3, 0.5], abs=0.08
        )
    found = pd.DataFrame(map(likeness, copies)).median()
    assert found.to_dict() == pytest.approx(likeness(frame)[found.index].to_dict(), abs=0.1)
    assert found[["born", "sex", "t"]].tolist() == pytest.approx([1, 1, 1])


@pytest.mark.parametrize("rule", ["born <= slow", "sex = 0 or born < 1", "sex = 0 or fresh < 0"])
def test_a_rule_leaves_each_person_the_values_that_never_change(panel, rule):
    _, release = panel
    ruled = replace(release, schema=ca.Schema.from_dict(SCHEMA | {"rules": [rule]}))
    copies = ruled.sample(5, 6000, seed=0)
    assert all(copy.eval(rule.replace(" = ", " == ")).all() for copy in copies)
    # The release is not certain that they never change, so a few copies draw otherwise.
    assert np.median([copy.groupby("id")[["born", "sex"]].nunique().max(axis=None) for copy in copies]) == 1
    assert np.median([copy["sex"].mean() for copy in copies]) == pytest.approx(0.5, abs=0.05)


def test_least_squares_on_a_panels_copies_gives_the_releases_effect(panel):
    _, release = panel
    designs = ((copy.assign(id=1).drop(columns="y"), copy["y"]) for copy in release.sample(10, seed=0))
    effects = [np.linalg.lstsq(x, y)[0][list(x).index("t")] for x, y in designs]
    own = release.estimate()
    assert (
        np.mean(effects) == pytest.approx(own.value, abs=own.std_error)
        and np.std(effects) > 0.7 * own.std_error
    )


def test_a_subgroup_keeps_its_people_whole_and_no_id_spans_two_chunks(panel, tmp_path):
    _, release = panel
    (women,) = release.sample(1, 300, seed=0, where="sex = 1")
    assert len(women) == 300 and 55 < women["id"].nunique() < 90
    release.save(tmp_path / "panel.release")
    with pytest.raises(SystemExit, match="0"):
        main(
            [
                "sample",
                str(tmp_path / "panel.release"),
                "-o",
                str(tmp_path / "out"),
                "--copies",
                "1",
                "--rows",
                "120000",
            ]
        )
    ids = pd.read_csv(tmp_path / "out" / "copy_01.csv")["id"]
    assert ids.is_monotonic_increasing and ids.value_counts().max() <= 10
