"""With the noise all but off, a release agrees with a textbook estimator that shares none of its code."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, softmax
from sklearn.linear_model import LinearRegression, LogisticRegression

import causal_aim as ca

EPSILON, PEOPLE = 1e5, 3000


def chances(x, labels, weights):
    return LogisticRegression(C=1e9, tol=1e-8).fit(x, labels, weights).predict_proba(x)


def standard_error(influence, person):
    return np.sqrt(np.sum(np.bincount(person, influence) ** 2))


def augmented(frame, estimand="ate", arm=1, inside=True):
    """Augmented inverse weighting, with a multinomial logit and a regression that is additive in the arm."""
    x, t, w = frame[["u", "v", "g"]].to_numpy(float), frame.t.to_numpy(), frame.w.to_numpy()
    seen, y, own = frame.y.notna().to_numpy(), frame.y.fillna(0).to_numpy(), np.eye(t.max() + 1)[t]
    e, both = chances(x, t, w), np.c_[x, own[:, 1:]]
    regression = LinearRegression().fit(both[seen], y[seen], w[seen])
    observed = 1 if seen.all() else chances(both, seen, w)[:, 1]
    tilt = {"ate": 1, "att": 1 - e[:, 0], "atc": e[:, 0], "ato": 1 / (1 / e).sum(axis=1)}[estimand]
    weights = w * inside * tilt * seen / observed / (e * own).sum(axis=1)
    residuals, value, influence = y - regression.predict(both), regression.coef_[2 + arm], 0
    for k, sign in ((arm, 1), (0, -1)):
        shares = weights * own[:, k] / (weights @ own[:, k])
        value += sign * shares @ residuals
        influence += sign * shares * (residuals - shares @ residuals)
    return value, standard_error(influence, frame.id)


def stratified(frame):
    """The strata's differences, weighted by their sizes."""
    cells = frame.groupby(["s", "t"]).y
    shares, means, variances = (
        frame.s.value_counts(normalize=True),
        cells.mean().unstack(),
        cells.var() / cells.size(),
    )
    return shares @ (means[1] - means[0]), np.sqrt(shares**2 @ variances.unstack().sum(axis=1))


def study(kind):
    """The effect varies with u, so each estimand, and each weighting, has its own value."""
    rng, arms = np.random.default_rng(0), 3 if kind == "three arms" else 2
    (u, v, shared), g = rng.uniform(-1.7, 1.7, (3, PEOPLE)), rng.integers(2, size=PEOPLE)
    odds = softmax(np.outer(range(arms), 0.5 * u - 0.3 * v + 0.4 * g - 0.4) / (arms - 1), axis=0)
    t = (rng.random(PEOPLE) > odds.cumsum(axis=0)[:-1]).sum(axis=0)
    frame = pd.DataFrame({"u": u, "v": v, "g": g, "t": t, "w": 1.0, "id": range(PEOPLE)})
    frame["y"] = u + v + g + t * (1 + 0.5 * u) + shared
    spec = {
        "treatment": {"column": "t", "control": 0, "treated": list(range(1, arms))},
        "outcome": {"column": "y", "bounds": [-20, 20], "missing_at_random": kind == "missing at random"},
        "covariates": {"u": {"bounds": [-2, 2]}, "v": {"bounds": [-2, 2]}, "g": {"categories": [0, 1]}},
        "subgroups": {"high": "u > 0.5"},
        "person": "row",
    }
    if kind == "weights":
        frame["w"], spec["weights"] = np.where(u > 0, 3.0, 1.0), {"column": "w", "bounds": [0, 10]}
    if kind == "people":
        frame = frame.loc[np.repeat(frame.index, np.where(u > 0, 3, 1))]
        spec["person"] = {"column": "id", "max_rows": 4}
    frame["y"] += rng.normal(0, 0.5, len(frame))
    if kind == "missing at random":
        frame.loc[rng.random(PEOPLE) > expit(1 - 0.6 * u + 0.3 * t), "y"] = np.nan
    return frame, spec


def released(frame, spec, epsilon=EPSILON):
    schema = ca.Schema.from_dict(spec)
    return ca.release(frame[list(schema.names)], schema, epsilon, seed=0)


@cache
def both(kind):
    frame, spec = study(kind)
    return frame, released(frame, spec)


def assert_agrees(effect, value, error):
    assert effect.value == pytest.approx(value, abs=0.3 * error)
    assert effect.std_error == pytest.approx(error, rel=0.1)


@pytest.mark.parametrize("estimand", ["ate", "att", "atc", "ato"])
@pytest.mark.parametrize("kind", ["two arms", "three arms", "weights", "people", "missing at random"])
def test_each_estimand_is_that_of_augmented_inverse_weighting(kind, estimand):
    frame, release = both(kind)
    for arm in range(1, frame.t.max() + 1):
        assert_agrees(release.estimate(estimand, arm=arm), *augmented(frame, estimand, arm))


@pytest.mark.parametrize("kind", ["two arms", "three arms", "weights", "people"])
def test_so_is_a_named_subgroups(kind):
    frame, release = both(kind)
    assert_agrees(release.estimate(where="high", arm=1), *augmented(frame, inside=frame.u.to_numpy() > 0.5))


@pytest.mark.parametrize("randomised", [True, False])
def test_within_strata_it_is_the_stratified_difference(randomised):
    rng = np.random.default_rng(0)
    s, (level, lean) = rng.integers(30, size=PEOPLE), rng.uniform(-1, 1, (2, 30))
    t = rng.random(PEOPLE) < expit(0.7 * level[s])
    frame = pd.DataFrame(
        {"s": s, "t": 1 * t, "y": 2 * level[s] + t * (1 + 0.3 * lean[s]) + rng.normal(size=PEOPLE)}
    )
    spec = {
        "treatment": {"column": "t", "randomised": randomised},
        "outcome": {"column": "y", "bounds": [-20, 20]},
        "strata": {"column": "s"},
    }
    # The variance between the strata is the noisiest of all that is measured.
    assert_agrees(released(frame, spec, 50 * EPSILON).estimate(), *stratified(frame))


def test_a_trial_without_covariates_gives_the_difference_of_means():
    frame, spec = study("two arms")
    trial = {"treatment": {"column": "t", "randomised": True}, "outcome": spec["outcome"]}
    assert_agrees(released(frame, trial).estimate(), *stratified(frame.assign(s=0)))
