import numpy as np
import pytest

from causal_aim.inference.normal import Normal


def test_the_posterior_is_the_textbooks():
    rng = np.random.default_rng(0)
    variances, response, seen = np.array([1.0, 4, 0]), rng.standard_normal((4, 3)), rng.standard_normal(4)
    precisions, prior = np.array([1.0, 9, 0.25, 0]), np.diag(variances)
    law, used = Normal.given(variances, response, seen, precisions), response[:3]
    gain = prior @ used.T @ np.linalg.inv(used @ prior @ used.T + np.diag(1 / precisions[:3]))
    assert law.mean == pytest.approx(gain @ seen[:3])
    assert law.factor @ law.factor.T == pytest.approx(prior - gain @ used @ prior)


LAW = Normal(np.array([1.0, 2]), np.array([[3.0], [0.6]])).blurred(np.array([4.0, 0.8]))


def test_twenty_draws_have_the_exact_means_and_variances():
    draws = LAW.draws(20, np.random.default_rng(0))
    assert draws.mean(axis=0) == pytest.approx([1, 2]) and draws.std(axis=0) == pytest.approx([5, 1])


@pytest.mark.parametrize("count", [1, 3, 20])
def test_any_number_of_draws_keep_their_covariance(count):
    rng = np.random.default_rng(0)
    draws = np.array([LAW.draws(count, rng) for _ in range(3000)])
    assert draws.shape[1] == count
    assert np.cov(draws[:, -1].T) == pytest.approx(np.array([[25, 1.8], [1.8, 1]]), rel=0.12)
