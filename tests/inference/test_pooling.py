import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from lifelines import CoxPHFitter

import causal_aim as ca


def test_a_worked_example():
    # The mean is 3, W = 1 and B = 2.5. So T = 1 + 1.2 · 2.5 = 4, and ν = 4 · (1 + 1/3)² = 64/9.
    effect = ca.pool([1, 2, 3, 4, 5], [0.5, 1.5, 1, 1, 1])
    assert (effect.value, effect.std_error) == pytest.approx((3, 2))
    assert effect.diagnostics["degrees_of_freedom"] == pytest.approx(64 / 9)
    assert effect.shares == pytest.approx({"sampling": 0.25, "differences between copies": 0.75})


def test_the_interval_is_students():
    # W = B = 1 with three copies gives ν = 2 · (7/4)² = 6.125; W = 0 gives ν = 2, whose 97.5% point is
    # 4.3027.
    assert ca.pool([-1, 0, 1], [0, 0, 0]).ci == pytest.approx(
        np.array([-1, 1]) * 4.3027 * (4 / 3) ** 0.5, abs=1e-3
    )
    assert 2.365 < ca.pool([-1, 0, 1], [1, 1, 1]).ci[1] / (7 / 3) ** 0.5 < 2.447  # the points at ν = 7 and 6


def test_copies_that_agree_give_the_normal_interval():
    assert ca.pool([2, 2], [1, 1], level=0.9).ci == pytest.approx((2 - 1.6448536, 2 + 1.6448536))
    assert ca.pool([2, 2], [0, 0]).ci == (2, 2)


@pytest.mark.parametrize("wrap", [tuple, iter, pd.Series, lambda v: [np.array([x]) for x in v]])
def test_takes_results_as_other_tools_give_them(wrap):
    assert ca.pool(wrap([1.0, 3.0]), wrap([1.0, 2.0])) == ca.pool([1, 3], [1, 2])


def test_one_number_a_copy_is_an_effect_whatever_it_is_called():
    estimates = [pd.Series([1.0], index=["a"]), pd.Series([3.0], index=["b"])]
    assert ca.pool(estimates, pd.DataFrame({"v": [1.0, 2.0]})) == ca.pool([1, 3], [1, 2])


ESTIMATES = pd.DataFrame({"a": [1.0, 2, 3, 4, 5], "b": [2.0, 0, 1, 0, 2]})
VARIANCES = pd.DataFrame({"a": [0.5, 1.5, 1, 1, 1], "b": [3.0] * 5})


def shuffled(frame):
    return [row.iloc[::-1] if number % 2 else row for number, row in frame.iterrows()]


@pytest.mark.parametrize("wrap", [pd.DataFrame.copy, shuffled, lambda frame: frame.to_dict("records")])
def test_coefficients_are_lined_up_by_name_and_pooled_one_by_one(wrap):
    pooled = ca.pool(wrap(ESTIMATES), wrap(VARIANCES[["b", "a"]]), level=0.9)
    for name in "ab":
        alone = ca.pool(ESTIMATES[name], VARIANCES[name], level=0.9)
        assert pooled[name].ci == alone.ci == (pooled.ci[0][name], pooled.ci[1][name])
        assert (pooled.value[name], pooled.std_error[name]) == (alone.value, alone.std_error)
    assert pooled.covariance is None and "75%" in str(pooled)


def test_covariance_matrices_are_pooled_whole():
    # a and 2a have a covariance of 5 between the copies, so the total is 0.5 + 1.2 · 5.
    pooled = ca.pool(np.outer(ESTIMATES["a"], [1, 2]), [[[1, 0.5], [0.5, 4]]] * 5)
    assert pooled.covariance.to_numpy() == pytest.approx(np.array([[4, 6.5], [6.5, 16]]))
    assert pooled.std_error.tolist() == pytest.approx([2, 4])


def test_a_named_covariance_matrix_is_lined_up_too():
    matrix = pd.DataFrame([[3.0, 0.5], [0.5, 1]], index=["b", "a"], columns=["b", "a"])
    assert ca.pool(ESTIMATES, [matrix] * 5).std_error["a"] == pytest.approx(2)


@pytest.mark.parametrize(
    "variances", [lambda fit: fit.bse**2, lambda fit: fit.bse.to_numpy() ** 2, lambda fit: fit.cov_params()]
)
def test_a_multinomial_fits_equations_are_pooled_apart(variances):
    rng = np.random.default_rng(0)
    tables = [pd.DataFrame(rng.integers(3, size=(200, 2)), columns=["y", "t"]) for _ in range(3)]
    fits = [smf.mnlogit("y ~ t", table).fit(disp=False) for table in tables]
    pooled = ca.pool([fit.params for fit in fits], list(map(variances, fits)))
    assert len(pooled) == 4
    for j, term in pooled.effects:
        alone = ca.pool(
            [fit.params.loc[term, j] for fit in fits], [fit.bse.loc[term, j] ** 2 for fit in fits]
        )
        assert pooled[j, term].ci == pytest.approx(alone.ci)


@pytest.mark.parametrize(
    ("estimates", "variances", "level", "message"),
    [
        ([1], [1], 0.95, "at least 2"),
        ([], [], 0.95, "at least 2"),
        ([1, 2], [1], 0.95, "2 estimates and 1 variances"),
        ([1, np.nan], [1, 1], 0.95, "copy 2"),
        ([1, 2], [1, -1], 0.95, "negative"),
        (["a", "b"], [1, 1], 0.95, "list of numbers"),
        (1.0, 1.0, 0.95, "list of numbers"),
        ([[1, 2], [3, 4]], [1, 1], 0.95, "shape"),
        ([[1, 2], [3]], [[1, 1], [1]], 0.95, "as many for each copy"),
        ([[], []], [[], []], 0.95, "shape"),
        ([[1, 2], [3, np.inf]], [[1, 1], [1, 1]], 0.95, "copy 2 has inf"),
        ([{"a": 1, "b": 2}, {"a": 1, "c": 2}], [[1, 1], [1, 1]], 0.95, "copy 1 lack 'c'"),
        ([{"a": 1, "b": 2}] * 2, [{"a": 1, "c": 2}] * 2, 0.95, "variances of copy 1 lack 'b'"),
        ([pd.Series([1, 2], index=["a", "a"])] * 2, [[1, 1]] * 2, 0.95, "'a' twice"),
        (pd.concat(shuffled(ESTIMATES)), [1] * 10, 0.95, "several results of each copy"),
        (ESTIMATES.stack(), VARIANCES.stack(), 0.95, "several results of each copy"),
        ({0: 5.0, 1: 7.0}, {0: 1.0, 1: 1.0}, 0.95, "not a dict"),
        ([1, 2], [1, 1], 95, "level"),
    ],
)
def test_bad_input_is_named(estimates, variances, level, message):
    with pytest.raises(ca.InputError, match=message):
        ca.pool(estimates, variances, level)


def _timed(seed):
    rng = np.random.default_rng(seed)
    return pd.DataFrame({"y": rng.exponential(size=60), "t": rng.integers(2, size=60), "x": rng.random(60)})


@pytest.mark.parametrize(
    ("fit", "term", "figures"),
    [
        (lambda rows: smf.ols("y ~ t + x", rows).fit(), "t", lambda own: (own.params["t"], own.bse["t"])),
        (lambda rows: smf.phreg("y ~ t + x", rows).fit(), 0, lambda own: (own.params[0], own.bse[0])),
        (
            lambda rows: CoxPHFitter().fit(rows, "y", robust=True),
            "t",
            lambda own: own.summary.loc["t", ["coef", "se(coef)"]],
        ),
    ],
)
def test_fitted_models_are_pooled_with_the_errors_that_they_report(fit, term, figures):
    fits = [fit(_timed(seed)) for seed in range(3)]
    values, errors = np.transpose([figures(own) for own in fits])
    assert ca.pool(fits)[term].ci == pytest.approx(ca.pool(values, errors**2).ci)


def test_estimates_without_their_variances_are_refused():
    with pytest.raises(ca.InputError, match="give the variances too"):
        ca.pool([1.0, 2.0])
