"""What keeps a design's noise down."""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import causal_aim as ca
from causal_aim.harness.catalogue import draw
from causal_aim.harness.trial import Trial
from causal_aim.inference.analysis import analysis_of
from causal_aim.targeted.measure import means, release
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.record import NOISE
from tests.small_designs import frame, schema


def noise(effect):
    return effect.std_error * effect.shares[NOISE] ** 0.5


def test_two_cross_sections_difference_has_less_noise_as_one_entry(monkeypatch):
    def typical():
        each = (ca.release(frame("period"), schema("period"), 2, seed=seed).estimate() for seed in range(3))
        return np.mean(list(map(noise, each)))

    together, focused = typical(), means._focused
    monkeypatch.setattr(means, "_focused", lambda points: focused(replace(points, focus=np.eye(2))))
    assert together < 0.9 * typical()


def test_noise_in_a_doses_fit_does_not_flatten_a_steep_slope(monkeypatch):
    rng, names = np.random.default_rng(0), [f"x{j}" for j in range(12)]
    table = pd.DataFrame(rng.standard_normal((4000, len(names))), columns=names)
    table["dose"] = 10 + 3 * rng.standard_normal(len(table))
    table["y"] = table["dose"] - 10 + rng.standard_normal(len(table))
    declared = schema("dose", covariates={name: {"bounds": [-5, 5], "complete": True} for name in names})

    def slope():
        return np.mean([ca.release(table, declared, 1, seed=seed).estimate().value for seed in range(6)])

    assert (shared := slope()) == pytest.approx(1, abs=0.02)
    monkeypatch.setattr(Models, "couplings", property(lambda own: np.zeros((len(own.coefficients),) * 2)))
    assert slope() < shared - 0.005


@pytest.mark.skipif("CAUSAL_AIM_DATA" not in os.environ, reason="CAUSAL_AIM_DATA is not set")
def test_the_propensity_of_a_weighted_survey_with_several_arms_and_outcomes_does_not_run_away():
    def unreached(seed):
        made = draw("acs_weighted", seed)
        budget = Trial(draw=made, epsilon=1, delta=1e-9, rng=np.random.default_rng(seed)).budget()
        return analysis_of(release(made.table, budget)).record.means[0].unreached.max()

    assert np.median([unreached(seed) for seed in range(5)]) < 0.2


def test_a_large_effect_among_compliers_has_less_than_twice_the_error_of_none():
    def error(effect):
        rows = frame("instrument", 8000).eval(f"y = y + {effect - 1} * took")
        made = (ca.release(rows, schema("instrument"), 1, seed=seed) for seed in range(5))
        return np.median([own.estimate().std_error for own in made])

    assert error(5) < 2 * error(0)


def test_two_rows_a_person_that_are_paired_need_no_cap():
    wide = frame("before").reset_index(names="id")
    rows = pd.concat([wide.assign(year=2010, y=wide["y0"]), wide.assign(year=2012)])
    made = ca.release(rows, schema("period", person={"column": "id", "max_rows": 2}), 1, seed=0)
    names = [charge.name for charge in made.privacy.charges]
    assert "people in both periods" in names and "cap on a person's weight" not in names
