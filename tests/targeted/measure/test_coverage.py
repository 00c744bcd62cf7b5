"""Intervals cover at their level, and are not much wider than their errors, over many seeded studies."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import causal_aim as ca
from tests.surveys import MEANS, RISKS, schema, survey

replications = pytest.mark.parametrize("count", [24, pytest.param(300, marks=pytest.mark.slow)])


def assert_covers(effects, truths):
    """`effects` has a row for each study. The limit is three standard deviations below 0.95."""
    pairs = [pair for row in effects for pair in zip(row, truths, strict=True)]
    covered = np.mean([effect.known and effect.ci[0] <= truth <= effect.ci[1] for effect, truth in pairs])
    errors = np.reshape(
        [(effect.value - truth) / effect.std_error for effect, truth in pairs], (len(effects), -1)
    )
    assert covered >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(effects))
    assert 0.45 < np.sqrt(np.mean(errors**2)) < 1.35 and np.abs(errors.mean(axis=0)).max() < 0.8


@replications
def test_with_three_arms_two_outcomes_weights_and_people(count):
    releases = (ca.release(survey(2000, seed), schema(), 3, seed=seed) for seed in range(count))
    questions = [{"outcome": outcome, "arm": arm} for outcome in ("y", "ill") for arm in ("low", "high")]
    effects = [[release.estimate(**question) for question in questions] for release in releases]
    assert_covers(effects, [*(MEANS[1:] - MEANS[0]), *(RISKS[1:] - RISKS[0])])


def sites(seed, n=5000):
    rng = np.random.default_rng(seed)
    site, u = rng.integers(100, size=n), rng.standard_normal(n)
    index = 0.8 * rng.standard_normal(100)[site] + 0.4 * u
    t = 1 * (rng.random(n) < expit(index))
    return pd.DataFrame({"site": site, "u": u, "t": t, "y": index + t + rng.standard_normal(n)})


@replications
def test_with_a_hundred_strata_that_confound(count):
    spec = {
        "treatment": {"column": "t"},
        "outcome": {"column": "y", "bounds": [-20, 20]},
        "covariates": {"u": {"bounds": [-5, 5]}},
        "strata": {"column": "site"},
    }
    releases = (ca.release(sites(seed), ca.Schema.from_dict(spec), 1, seed=seed) for seed in range(count))
    assert_covers([[release.estimate()] for release in releases], [1])
