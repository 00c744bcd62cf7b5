"""A small simulated table whose treatment effect is known, for the tests of the paper's methods."""

import numpy as np

from causal_aim.data.rows import Rows
from causal_aim.privacy.budget import Budget
from causal_aim.privacy.noise import SeededNoise
from causal_aim.schema.schema import Schema
from causal_aim.tables.table import MemoryTable

SPEC = {
    "treatment": {"column": "treated"},
    "outcome": {"column": "days", "bounds": [0, 20]},
    "covariates": {
        "age": {"bounds": [20, 80], "edges": [35, 50, 65], "integer": True},
        "severe": {"categories": ["mild", "bad"], "complete": True},
        "ward": {"categories": ["a", "b", "c"]},
    },
}

# Treatment adds 2 days for mild cases and 4 for bad ones. Half are bad, and they are treated more often.
EFFECTS = {"ate": 3.0, "att": 3.4, "atc": 2.6}


def wards(n=4000, seed=0, **changes):
    rng = np.random.default_rng(seed)
    x = np.array(
        [rng.integers(20, 81, n), rng.integers(2, size=n), rng.choice(3, n, p=[0.6, 0.3, 0.1])], float
    )
    t = rng.random(n) < 0.3 + 0.4 * x[1]
    y = 4 + 5 * x[1] + t * (2 + 2 * x[1]) + rng.uniform(-3, 3, n)
    return MemoryTable(Schema.from_dict({**SPEC, **changes}), n, Rows(x, t, y))


def budget(epsilon, seed=0, accounting="analytic"):
    return Budget(epsilon, 1e-7, accounting=accounting, noise=SeededNoise(np.random.default_rng(seed)))
