"""A simulated table whose confounding is linear, and whose effects are known."""

import numpy as np
from scipy.special import expit

from causal_aim.data.rows import Rows
from causal_aim.schema.schema import Schema
from causal_aim.tables.table import MemoryTable


def clinics(n, looseness=1, effect=lambda z: np.ones(z.shape[1])):
    """The table, and each row's effect. The unadjusted difference is too high by about 0.7."""
    rng = np.random.default_rng(0)
    z = rng.standard_normal((4, n)).clip(-4, 4)
    index = (z[0] + z[1]) / np.sqrt(2)
    t = rng.random(n) < expit(index)
    y = index + t * effect(z) + rng.standard_normal(n)
    spec = {
        "treatment": {"column": "t"},
        "outcome": {"column": "y", "bounds": [-25 * looseness, 25 * looseness]},
        "covariates": {name: {"bounds": [-4 * looseness, 4 * looseness]} for name in "abcd"},
    }
    return MemoryTable(Schema.from_dict(spec), n, Rows(z, t, y)), effect(z)
