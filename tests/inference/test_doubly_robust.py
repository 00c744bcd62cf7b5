import doubleml
import numpy as np
import pytest
from sklearn.linear_model import Ridge

from causal_aim.inference.doubly_robust import Scores, TooFewRowsError, cross_fit, random_folds
from tests import plain


def simulate(n, sizes, confounding=0.5, binary=False, seed=0):
    rng = np.random.default_rng(seed)
    codes = np.array([rng.choice(k, n, p=rng.dirichlet(np.ones(k))) for k in sizes], dtype=np.uint16)
    x = plain.one_hot(codes, sizes)
    signal = (x - x.mean(axis=0)) @ rng.normal(size=(x.shape[1], 2))
    t = rng.logistic(size=n) < confounding * signal[:, 0]
    y = signal.sum(axis=1) + t * (1 + signal[:, 1]) + rng.normal(size=n)
    return codes, sizes, t, (y > 1).astype(float) if binary else y, random_folds(t, rng)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("estimand", ["ate", "att", "atc"])
def test_agrees_with_doubleml_on_the_same_folds_and_learners(estimand, binary):
    codes, sizes, t, y, folds = data = simulate(1200, (5, 2, 3, 7), binary=binary)
    # The effect on the controls is minus that of withholding treatment from them.
    arms, sign = (~t, -1) if estimand == "atc" else (t, 1)
    peer = doubleml.DoubleMLIRM(
        doubleml.DoubleMLData.from_arrays(plain.one_hot(codes, sizes), y, arms.astype(int)),
        ml_g=plain.logistic() if binary else Ridge(1),
        ml_m=plain.logistic(),
        score="ATE" if estimand == "ate" else "ATTE",
        ps_processor_config=doubleml.utils.PSProcessorConfig(clipping_threshold=0.02),
        draw_sample_splitting=False,
    )
    halves = np.flatnonzero(folds), np.flatnonzero(~folds)
    peer.set_sample_splitting([halves, halves[::-1]]).fit()
    value, variance = cross_fit(*data, binary=binary).estimate(estimand)
    assert value == pytest.approx(sign * peer.coef[0], abs=1e-3 * peer.se[0])
    assert variance**0.5 == pytest.approx(peer.se[0], rel=1e-3)


@pytest.mark.parametrize(
    ("n", "sizes", "confounding", "binary"),
    [
        (3001, (5,) * 20 + (2,) * 20, 20.0, False),  # the arms all but separate
        (2000, (3,) * 10, 0.05, True),
        (700, (300, 1, 2), 1.0, False),  # many levels are never seen
        (23, (2,), 0.5, False),
    ],
)
def test_agrees_with_the_plain_implementation(n, sizes, confounding, binary):
    data = simulate(n, sizes, confounding, binary)
    value, variance = plain.doubly_robust(*data, binary)
    fast = cross_fit(*data, binary=binary).estimate()
    assert fast[0] == pytest.approx(value, abs=2e-3 * variance**0.5)
    assert fast[1] == pytest.approx(variance, rel=2e-3)


def test_a_subgroups_effect_is_the_mean_of_its_scores():
    data = simulate(500, (3, 3))
    scores, among = cross_fit(*data), data[0][0] == 1
    inside = scores.influence[among]
    assert scores.estimate(among=among) == pytest.approx((inside.mean(), inside.var() / len(inside)))


def test_without_covariates_it_is_the_difference_of_means():
    t, y = np.arange(400) % 4 == 0, np.random.default_rng(0).normal(size=400)
    scores = cross_fit(np.empty((0, 400), np.uint16), (), t, y, np.arange(400) >= 200)
    assert scores.estimate()[0] == pytest.approx(y[t].mean() - y[~t].mean())


def test_an_outcome_that_never_happens_has_no_effect():
    codes, sizes, t, y, folds = simulate(300, (4, 2))
    assert cross_fit(codes, sizes, t, 0 * y, folds, binary=True).estimate() == pytest.approx((0, 0))


def test_an_empty_arm_is_refused():
    codes, sizes, t, y, folds = simulate(100, (2,))
    with pytest.raises(TooFewRowsError):
        cross_fit(codes, sizes, t & folds, y, folds)
    with pytest.raises(TooFewRowsError):
        cross_fit(codes, sizes, t, y, folds).estimate(among=t)


def test_codes_beyond_their_sizes_never_reach_the_kernels():
    codes, _, t, y, folds = simulate(100, (6,))
    with pytest.raises(ValueError, match="do not fit"):
        cross_fit(codes, (2,), t, y, folds)


def test_the_ato_is_the_effect_weighted_by_overlap():
    rng = np.random.default_rng(0)
    e = rng.choice([0.05, 0.5], 200_000)
    t, effect = rng.random(len(e)) < e, np.where(e == 0.5, 1.0, 10.0)
    y = effect * t + rng.standard_normal(len(e))
    value, variance = Scores(t=t, y=y, propensity=e, control_mean=0 * e, treated_mean=0 * e + 3).estimate(
        "ato"
    )
    assert value == pytest.approx(np.average(effect, weights=e * (1 - e)), abs=3 * variance**0.5)
    assert variance**0.5 < 0.05
