"""Simulated tables with confounding of a chosen shape, for the tests of `targeted`."""

import numpy as np
from scipy.special import expit

from causal_aim.data.rows import Rows
from causal_aim.methods.targeted.measure import tuned_release
from causal_aim.methods.targeted.measure.emphasis import EFFECT
from causal_aim.schema.schema import Schema
from causal_aim.tables.table import MemoryTable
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


def towns(seed, n=3000, slope=0.0, randomised=False):
    """Five correlated numbers, and six towns whose links follow no order. The effect has a `slope` along x0."""
    rng = np.random.default_rng(seed)
    x, town = 0.6 * rng.standard_normal(n) + 0.8 * rng.standard_normal((5, n)), rng.integers(6, size=n)
    own = np.array([0.3, -0.3, 0, 0, -0.3, 0.3])[town]
    t = rng.random(n) < expit((x[0] - x[1] / 2 + own) * (not randomised))
    y = x[0] + x[2] / 2 + own + t * (1 + slope * x[0]) + rng.standard_normal(n)
    numbers = {f"x{j}": {"bounds": [-6, 6], "complete": True} for j in range(5)}
    spec = {
        "treatment": {"column": "t", "randomised": randomised},
        "outcome": {"column": "y", "bounds": [-20, 20]},
        "covariates": numbers | {"town": {"categories": list("abcdef"), "complete": True}},
    }
    return MemoryTable(Schema.from_dict(spec), n, Rows(np.vstack([x, town]), t, y))


def released(table, epsilon=1.0, seed=0, emphasis=EFFECT, **tuning):
    return tuned_release(table, budget(epsilon, seed), emphasis.tuned(**tuning))
