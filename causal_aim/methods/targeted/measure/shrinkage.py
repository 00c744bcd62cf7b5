"""Empirical Bayes on noisy gradients. All of it is post-processing."""

import numpy as np

from causal_aim.arrays import Floats, Integers

_SCALES = 2.0 ** np.arange(-11, 0)
_ITERATIONS = 10


def prior_variances(seen: Floats, noise: Floats, groups: Integers, expected: Floats) -> Floats:
    """Each correlation's expected square, under a scale mixture of normals fitted to its group.

    A mixture serves whether a few features matter much or many matter a little. Where the `noise` hides them, their
    squares are taken to be about as `expected`.
    """
    grid = _SCALES**2
    variances = grid + noise[:, None]
    log_likelihood = -0.5 * (seen[:, None] ** 2 / variances + np.log(variances))
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    members = 1.0 * (groups[:, None] == np.unique(groups))
    belief = np.minimum(1, (expected @ members / members.sum(axis=0))[:, None] / grid)
    mixture = belief
    for _ in range(_ITERATIONS):
        posterior = likelihood * (members @ mixture)
        posterior /= posterior.sum(axis=1, keepdims=True)
        mixture = members.T @ posterior + belief
    gain = grid / variances
    return np.sum(posterior * ((gain * seen[:, None]) ** 2 + gain * noise[:, None]), axis=1)


def posterior_mean(jacobian: Floats, seen: Floats, precisions: Floats, priors: Floats) -> Floats:
    """E[β] given `seen` = Jβ + noise, for independent normal priors and noise."""
    scaled = jacobian * np.sqrt(priors) * np.sqrt(precisions)[:, None]
    right = scaled.T @ (seen * np.sqrt(precisions))
    return np.sqrt(priors) * np.linalg.solve(scaled.T @ scaled + np.eye(len(priors)), right)
