"""Simulated tables with confounding of a chosen shape, for the tests of `targeted`."""

import numpy as np
from scipy.special import expit

from causal_aim.data.rows import Rows
from causal_aim.data.schema import Schema
from causal_aim.data.table import MemoryTable
from causal_aim.methods.targeted.measure import tuned_release
from causal_aim.methods.targeted.measure.emphasis import EFFECT
from tests.wards import budget

SHAPES = {
    "linear": lambda z: (z[0] + z[1]) / np.sqrt(2),
    "u_shaped": lambda z: (z[0] ** 2 - 1) / np.sqrt(2),
    "threshold": lambda z: np.sign(z[0] - 0.4),
    "interaction": lambda z: z[0] * z[1],
}


def clinics(n, shape="linear", seed=0, looseness=1, effect=lambda z: np.ones(z.shape[1]), **changes):
    """The table, and each row's effect. The unadjusted difference is too high by about 0.7."""
    rng = np.random.default_rng(seed)
    z = rng.standard_normal((4, n)).clip(-4, 4)
    index = SHAPES[shape](z)
    t = rng.random(n) < expit(index)
    y = index + t * effect(z) + rng.standard_normal(n)
    spec = {
        "treatment": {"column": "t"},
        "outcome": {"column": "y", "bounds": [-25 * looseness, 25 * looseness]},
        "covariates": {name: {"bounds": [-4 * looseness, 4 * looseness]} for name in "abcd"},
    }
    return MemoryTable(Schema.from_dict({**spec, **changes}), n, Rows(z, t, y)), effect(z)


def released(table, epsilon=1.0, seed=0, **tuning):
    return tuned_release(table, budget(epsilon, seed), EFFECT.tuned(**tuning))
