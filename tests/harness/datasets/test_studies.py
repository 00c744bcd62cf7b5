import os
from importlib import metadata

import numpy as np
import pytest

from causal_aim.errors import InputError
from causal_aim.harness.catalogue import draw
from causal_aim.harness.datasets.studies import Study
from causal_aim.harness.datasets.study_sources import SOURCES, Download
from causal_aim.harness.datasets.worlds import World
from causal_aim.harness.metrics import relative_scores
from causal_aim.inference.doubly_robust import Scores
from tests.clinics import clinics

# Rows, the share treated, the estimand, and its published value and standard error.
PUBLISHED = {
    "k401": (9915, 0.37, "ate", 7900, 800),
    "cattaneo": (4642, 0.19, "ate", -221, 27),
    "rhc": (5735, 0.38, "ate", 0.04, 0.012),
    "lalonde_cps": (16177, 0.01, "att", 1700, 780),
    "smokeban": (10000, 0.61, "ate", -0.046, 0.009),
    "belts": (26064, 0.71, "ate", -0.19, 0.007),
    "vietnam": (27765, 0.16, "ate", -0.114, 0.018),
}


def at_hand(studies):
    """Tests download nothing."""
    skip = pytest.mark.skipif("CAUSAL_AIM_DATA" not in os.environ, reason="CAUSAL_AIM_DATA is not set")
    return [
        pytest.param(name, marks=[skip] * isinstance(SOURCES[name].files[0], Download)) for name in studies
    ]


@pytest.mark.parametrize("study", at_hand(PUBLISHED))
def test_the_real_rows_give_the_known_answer(study):
    n, treated, estimand, value, std_error = PUBLISHED[study]
    real = draw(study, rows="real")
    assert (len(real.rows), round(real.rows.t.mean(), 2)) == (n, treated)
    # The published analyses have other models, and on rhc another split alone moves ours by a standard error.
    assert real.truth[estimand] == pytest.approx(value, abs=std_error)
    assert real.std_errors[estimand] == pytest.approx(std_error, rel=0.3)


@pytest.mark.parametrize("study", at_hand(SOURCES))
def test_a_world_has_the_asked_rows_and_a_truth_for_every_estimand(study):
    world = draw(study, n=500)
    assert len(world.rows) == 500
    assert set(world.truth) == set(world.std_errors) == {"ate", "att", "atc", "ato", "subgroup"}
    assert np.isfinite([*world.truth.values(), *world.std_errors.values()]).all()


@pytest.mark.parametrize("estimand", ["ate", "att", "atc", "ato"])
def test_a_worlds_truth_and_standard_error_are_those_of_its_samples(estimand):
    table, _ = clinics(3000, effect=lambda z: 1 + z[0])
    world, everyone = World.fit(table.schema, table.rows), np.ones(3000, dtype=bool)
    truth, variance = world.answer(estimand, everyone)

    rng, n = np.random.default_rng(0), 1_000_000
    people = np.random.default_rng(0).integers(3000, size=n)  # as `sample` draws them first
    pools = zip(world.outcomes, world.starts, world.sizes, strict=True)
    means = np.array([[y[s : s + size].mean() for s in starts] for y, starts, size in pools])
    rows, (control, treated) = world.sample(n, rng), means[:, people]
    value, seen = Scores(
        t=rows.t, y=rows.y, propensity=world.propensity[people], control_mean=control, treated_mean=treated
    ).estimate(estimand)
    assert value == pytest.approx(truth, abs=3 * np.sqrt(variance / n))
    assert n * seen == pytest.approx(variance, rel=0.05)


def test_a_world_keeps_real_outcomes_and_their_spike():
    real, world = draw("lalonde_cps", rows="real").rows, draw("lalonde_cps").rows
    assert np.isin(world.y, real.y).all()
    assert np.mean(world.y == 0) == pytest.approx(np.mean(real.y == 0), abs=0.02)


def test_relative_scores_are_multiples_of_the_non_private_figures():
    scores = relative_scores({"truth": 1, "value": 2, "low": 0.04, "high": 3.96}, std_error=0.5)
    assert scores == pytest.approx({"relative_rmse": 4, "relative_bias": 2, "relative_length": 2}, rel=1e-3)


def test_a_missing_package_is_named_with_its_extra(monkeypatch):
    def absent(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "distribution", absent)
    with pytest.raises(InputError, match=r"causal-aim\[studies\]"):
        Study(study="belts").source()


def test_n_picks_some_of_the_real_rows_and_no_more_than_there_are():
    def drawn(n):
        return Study(study="nhefs", rows="real", n=n).draw(0, np.random.default_rng(0)).rows

    assert len(drawn(100)) == 100 and np.isin(drawn(100).y, drawn(None).y).all()
    with pytest.raises(InputError, match="only 1,566 real rows"):
        drawn(2000)
