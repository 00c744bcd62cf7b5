import numpy as np
import pandas as pd
import pytest

import causal_aim as ca
from causal_aim.methods.joint.measure.clipping import Clipping
from causal_aim.methods.joint.measure.residuals import BULK_SQUARE, Residuals

SCHEMA = ca.Schema.from_dict(
    {
        "treatment": {"column": "t", "control": 0, "treated": [1, 2], "randomised": True},
        "outcome": {"column": "cost", "bounds": [0, 100]},
        "covariates": {"x": {"bounds": [0, 1]}},
    }
)


def mean_error():
    errors = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        cost = rng.lognormal(0, 1.2, 6000).clip(max=100)
        frame = pd.DataFrame({"t": rng.integers(3, size=6000), "cost": cost, "x": rng.random(6000)})
        errors.append(ca.release(frame, SCHEMA, 2, seed=seed).estimates("mean")["value"].mean() - cost.mean())
    return np.mean(errors)


def test_what_clipping_takes_from_a_long_tail_is_added_back(monkeypatch):
    mended = mean_error()
    monkeypatch.setattr(Clipping, "lost", lambda clipping, simulated: 0)
    clipped = mean_error()
    assert clipped < -0.04
    assert abs(mended) < abs(clipped) / 2


def test_simulated_residuals_have_the_bulk_that_the_real_ones_were_scaled_to():
    values = np.random.default_rng(0).lognormal(0, 1.2, 2000)
    values = (values - values.mean()) / values.std()
    shape = Residuals(centre=0, sd=1, values=values, chances=np.full(2000, 1 / 2000))
    drawn = shape.draw(50_000, 0.2, np.random.default_rng(0))
    assert np.minimum(drawn**2 / 4, 1).mean() == pytest.approx(BULK_SQUARE, abs=0.01)
    assert drawn.std() > 1.5
    assert shape.draw(50_000, 1, np.random.default_rng(0)).std() == pytest.approx(1, abs=0.1)
