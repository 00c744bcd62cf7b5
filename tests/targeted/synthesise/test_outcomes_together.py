"""What copies say of several outcomes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import causal_aim as ca
from causal_aim.targeted.stored import from_design, to_design

N = 5000
SCHEMA = ca.Schema.from_dict(
    {
        "treatment": {"column": "t"},
        "outcomes": [
            {"column": "y", "bounds": [-10, 10]},
            {"column": "z", "bounds": [-10, 10]},
            {"column": "ill", "categories": [0, 1]},
        ],
        "covariates": {"x": {"bounds": [-5, 5]}},
    }
)


def table(slope):
    rng = np.random.default_rng(0)
    x, t, errors = rng.standard_normal(N), rng.integers(2, size=N), rng.standard_normal((3, N))
    y = x / 2 + t + errors[0]
    return pd.DataFrame(
        {"x": x, "t": t, "y": y, "z": slope * y + errors[1] / 2, "ill": 1 * (y + errors[2] > 1.5)}
    )


def pooled_correlation(copies, first, second):
    return ca.pool([copy[first].corr(copy[second]) for copy in copies], [1 / N] * len(copies))


@pytest.mark.parametrize("slope", [1, 0, -0.4])
def test_the_outcomes_keep_their_correlations(slope):
    copies = ca.release(real := table(slope), SCHEMA, 2, seed=0).sample(10, seed=0)
    for pair in (("y", "z"), ("y", "ill"), ("z", "ill")):
        found = pooled_correlation(copies, *pair)
        assert found.ci[0] < real[pair[0]].corr(real[pair[1]]) < found.ci[1] and found.std_error < 0.08
    assert not any(copy.isna().any(axis=None) for copy in copies)


def test_correlations_that_were_not_measured_differ_widely_between_the_copies():
    release = ca.release(table(1), SCHEMA, 2, seed=0)
    record = replace(from_design(release.design, SCHEMA), together=None)
    copies = replace(release, design=to_design(record)).sample(20, seed=0)
    assert pooled_correlation(copies, "y", "z").std_error > 0.25
