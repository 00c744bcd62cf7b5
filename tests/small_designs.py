"""A small world for each design, in which x confounds, and one release of each that the tests share."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit

import causal_aim as ca

LEVELS = ["poor", "<fair>", "good", "great"]
_T, _Y = {"column": "t"}, {"column": "y", "bounds": [-20, 20]}
_KEYS = {
    "survival": {"outcome": {"column": "days", "bounds": [0, 4], "event": {"column": "died"}}},
    "instrument": {"treatment": _T | {"received": {"column": "took", "categories": [0, 1]}}},
    "period": {"period": {"column": "year", "before": 2010, "after": 2012}},
    "before": {"outcome": _Y | {"before": "y0"}},
    "dose": {"treatment": {"column": "dose", "bounds": [-10, 30]}},
    "bands": {"treatment": {"column": "dose", "bounds": [-10, 30], "edges": [8, 12]}},
    "ordered": {"outcome": {"column": "health", "categories": LEVELS}},
    "cluster": {"cluster": {"column": "village"}},
}
DESIGNS = list(_KEYS)


def spec(*designs, **more):
    keys = {key: entry for design in designs for key, entry in _KEYS[design].items()}
    return {"treatment": _T, "outcome": _Y, "covariates": {"x": {"bounds": [-5, 5]}}} | keys | more


def schema(*designs, **more):
    return ca.Schema.from_dict(spec(*designs, **more))


def frame(design, n=3000):
    """The design's own effect on y is 1. The treatment halves the hazard, and x hastens censoring too."""
    rng = np.random.default_rng(0)
    x, hidden, noise = rng.standard_normal((3, n))
    village, after = rng.integers(40, size=n), rng.random(n) < 0.5
    t = village % 2 if design == "cluster" else 1 * (rng.random(n) < expit(0.7 * x))
    took, dose = 1 * (hidden + 2 * t > 1), 10 + x + 3 * rng.standard_normal(n)
    time, lost = rng.exponential(3 * 2**t / np.exp(x)), rng.exponential(6 / np.exp(x))
    y0 = x + 2 * t + hidden
    y = noise + {
        "instrument": x + took + hidden,
        "period": y0 + after * (t + x),
        "before": y0 + t + x,
        "dose": x + dose - 10,
        "bands": x + dose - 10,
        "cluster": x + t + rng.standard_normal(40)[village] / 2,
    }.get(design, x + t)
    return pd.DataFrame(
        {"x": x, "t": t, "y": y, "y0": y0, "took": took, "dose": dose, "village": village}
    ).assign(
        year=2010 + 2 * after,
        days=np.minimum(time, lost),
        died=1 * (time <= lost),
        health=np.array(LEVELS)[np.searchsorted([-1, 0.5, 2], y)],
    )


@cache
def release(design):
    return ca.release(frame(design), schema(design), 8, seed=0)
