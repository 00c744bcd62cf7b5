import numpy as np
import pytest

from causal_aim.inference.shrinkage import posterior, prior_variances


def shrunk(values, error):
    errors = np.full(len(values), error)
    return posterior(values, np.diag(errors**2), prior_variances(values, errors, 1), np.eye(len(values)))


@pytest.mark.parametrize("spread", [0, 0.03, 0.1, 3])
def test_intervals_hold_and_errors_are_no_larger_than_unshrunk(spread):
    rng = np.random.default_rng(0)
    truth = spread * rng.standard_normal(300)
    law = shrunk(truth + 0.05 * rng.standard_normal(300), 0.05)
    assert np.mean(np.abs(law.mean - truth) < 1.96 * law.variances**0.5) > 0.92
    assert np.std(law.mean - truth) < 0.05 * (0.7 if spread < 0.05 else 1.1)


def test_one_clear_estimate_among_many_of_nothing_is_kept():
    law = shrunk(np.r_[0.5, 0.05 * np.random.default_rng(0).standard_normal(200)], 0.05)
    assert law.mean[0] == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("count", [1, 20, 400])
def test_estimates_that_are_all_noise_leave_the_prior(count):
    law = shrunk(30 * np.random.default_rng(0).standard_normal(count), 30)
    assert np.linalg.norm(law.mean) < 0.2 and 0.3 < law.variances.sum() < 2


def test_exact_estimates_stay():
    assert shrunk(np.array([0, 0.3, -2]), 0).mean == pytest.approx([0, 0.3, -2], abs=1e-6)
