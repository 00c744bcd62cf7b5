"""A simulated survey, in which leaving out any part of the schema gives the wrong answer."""

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

import causal_aim as ca

SPEC = {
    "treatment": {"column": "t", "control": "none", "treated": ["low", "high"]},
    "outcomes": [
        {"column": "y", "bounds": [0, 40], "missing_at_random": True},
        {"column": "ill", "categories": ["no", "yes"]},
    ],
    "weights": {"column": "w", "bounds": [0, 20]},
    "person": {"column": "id", "max_rows": 3},
    "covariates": {"x": {"bounds": [-5, 5]}, "old": {"categories": [0, 1], "complete": True}},
}
# The old are half of the rows and a fifth of the population.
MEANS = np.array([10, 11.4, 12.8])
RISKS = np.array([0.3, 0.4, 0.5])


def survey(people=4000, seed=0):
    rng = np.random.default_rng(seed)
    person = np.repeat(np.arange(people), rng.integers(1, 4, people))
    x, old, own = rng.standard_normal(people), rng.integers(2, size=people), rng.standard_normal(people)
    arm = (rng.random(people) > softmax(np.outer([0, 0.3, 0.6], x), axis=0).cumsum(axis=0)[:2]).sum(axis=0)
    x, old, own, arm = x[person], old[person], own[person], arm[person]
    y = 10 + x + arm * (1 + 2 * old) + own + 0.3 * rng.standard_normal(len(x))
    seen = rng.random(len(x)) < expit(1 - x * np.where(arm, 1, 0.6))
    ill = rng.random(len(x)) < RISKS[arm] + 0.1 * np.tanh(x)
    columns = {
        "x": x,
        "old": old,
        "t": np.array(["none", "low", "high"])[arm],
        "y": np.where(seen, y, np.nan),
    }
    return pd.DataFrame({**columns, "ill": np.where(ill, "yes", "no"), "w": 4.0 - 3 * old, "id": person})


def schema(*without, **changes):
    kept = {key: value for key, value in (SPEC | changes).items() if key not in without}
    return ca.Schema.from_dict({"person": "row"} | kept)
