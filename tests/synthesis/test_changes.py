import numpy as np

from causal_aim.synthesis.changes import LEAST_CHANCE, log_ratios


def test_the_logarithm_is_numpys_for_any_chance():
    edges = np.sqrt(2) ** -np.arange(10)
    chances = np.r_[np.geomspace(LEAST_CHANCE / 100, 1, 5000), edges, np.nextafter(edges, 0)]
    both, prior = np.array([chances, chances[::-1]]), np.linspace(-1, 0, len(chances))
    log_ratios(both, prior, logs := np.empty(both.shape))
    np.testing.assert_allclose(logs, np.log(both) - prior, rtol=1e-15, atol=1e-15)
