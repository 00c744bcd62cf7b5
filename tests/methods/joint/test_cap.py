"""A few people hold much of the weight, and the effect is theirs alone."""

import numpy as np
import pandas as pd
import pytest

import causal_aim as ca
from causal_aim.api import checked_table
from causal_aim.methods.joint.measure.cap import capped
from causal_aim.privacy.budget import Budget
from causal_aim.privacy.noise import SeededNoise

PEOPLE = 10_000


def study(weights, most, part="weights"):
    rng = np.random.default_rng(0)
    person = np.repeat(np.arange(PEOPLE), weights if part == "person" else 1)
    x, heavy = rng.random(len(person)), weights[person] > 1
    t = rng.random(len(x)) < 0.3 + 0.4 * x
    y = x + 2 * heavy * t + rng.standard_normal(len(x))
    frame = pd.DataFrame({"id": person, "w": weights[person], "x": x, "t": 1 * t, "y": y})
    parts = {"weights": {"column": "w", "bounds": [0, most]}, "person": {"column": "id", "max_rows": most}}
    spec = {
        "treatment": {"column": "t"},
        "outcome": {"column": "y", "bounds": [-6, 9]},
        "covariates": {"x": {"bounds": [0, 1]}},
    }
    return frame, ca.Schema.from_dict({**spec, part: parts[part]})


def two_weights(count, weight):
    return np.where(np.arange(PEOPLE) < count, weight, 1)


def cap_of(weights, most, epsilon, seed):
    budget = Budget(epsilon, 1e-6, noise=SeededNoise(np.random.default_rng(seed)))
    return capped(checked_table(*study(weights, most)), budget, 0.05)


@pytest.mark.parametrize(
    ("part", "count", "weight", "epsilon"),
    [("weights", 600, 15, 1), ("person", 300, 20, 2), ("weights", 40, 200, 20)],
)
def test_the_heavy_count_in_full(part, count, weight, epsilon):
    weights = two_weights(count, weight)
    effect = ca.release(*study(weights, weight, part), epsilon, seed=0).estimate()
    assert effect.value == pytest.approx(2 * count * weight / weights.sum(), abs=2 * effect.std_error)
    assert effect.std_error < 0.35


@pytest.mark.parametrize("epsilon", [1, 100])
def test_loose_bounds_do_not_raise_the_cap_and_what_it_cuts_is_known(epsilon):
    weights = np.random.default_rng(0).lognormal(0, 0.6, PEOPLE)
    for seed in range(5):
        people = cap_of(weights, 10_000, epsilon, seed)
        assert 1 < people.weights.cap < np.quantile(weights, 0.9998)
        kept = np.minimum(weights, people.weights.cap).sum()
        assert people.uncapped == pytest.approx(weights.sum() / kept, abs=0.04)


def test_an_analyst_is_told_when_heavy_people_could_go_unseen():
    def told(most):
        notes = ca.release(*study(two_weights(0, 1), most), 1, seed=0).estimate().notes
        return any("no such group" in note for note in notes)

    assert told(200) and not told(10)
