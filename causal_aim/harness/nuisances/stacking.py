"""Cross-fitting, and the average of the candidates that predicts the held-out rows best."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.inference.doubly_robust import Scores, TooFewRowsError
from causal_aim.schema.columns import Covariate

FOLDS = 5
_MOST_ROWS = 50_000  # that are fitted or predicted at once, which bounds the memory


def stacked_scores(covariates: Sequence[Covariate], rows: Rows, rng: np.random.Generator) -> Scores:
    """The doubly robust scores of the real rows. They are not private."""
    from causal_aim.harness.nuisances.learners import CANDIDATES, Candidates  # scikit-learn is slow to load

    t, n, share = rows.t, len(rows), rows.t.mean()
    if not 2 <= np.count_nonzero(t) <= n - 2:
        raise TooFewRowsError("an effect needs at least two treated rows and two control rows")
    centre, spread = rows.y.mean(), rows.y.std() or 1.0
    scaled = Rows(rows.x, t, (rows.y - centre) / spread)
    # Every fifth of these has its share of each arm, and so have evenly spaced rows of the rest.
    shuffled = rng.permutation(n)
    by_arm = shuffled[np.argsort(t[shuffled], kind="stable")]
    predicted = np.empty((3, CANDIDATES, n))
    for fold in range(min(FOLDS, n)):
        held_out, others = by_arm[fold::FOLDS], np.delete(by_arm, np.s_[fold::FOLDS])
        spaced = np.linspace(0, len(others) - 1, min(len(others), _MOST_ROWS)).round().astype(np.int64)
        candidates = Candidates(covariates, scaled[others[spaced]])
        for start in range(0, len(held_out), _MOST_ROWS):
            part = held_out[start : start + _MOST_ROWS]
            predicted[..., part] = candidates(rows.x[:, part])
    means, chances = predicted[:2].clip(scaled.y.min(), scaled.y.max()), predicted[2].clip(0, 1)
    control, treated = (
        centre + spread * _closest_weights(own[:, t == arm], scaled.y[t == arm]) @ own
        for arm, own in enumerate(means)
    )
    propensity = _likeliest_weights(np.where(t, chances, 1 - chances)) @ chances
    # The bound falls with n, so its bias does too. A small arm's chances are all small, so its share caps the bound.
    least = np.minimum(5 / (np.sqrt(n) * np.log(n)), np.array([share, 1 - share]) / 5)
    propensity = propensity.clip(least[0], 1 - least[1])
    return Scores(t=t, y=rows.y, propensity=propensity, control_mean=control, treated_mean=treated)


def _closest_weights(predictions: Floats, target: Floats) -> Floats:
    """The w ≥ 0 with sum 1 that minimises ‖Ew‖², where E has each candidate's errors.

    Along any direction, ‖Ew‖² + (Σw − 1)² has a least value that rises with ‖Ew‖²/(Σw)².
    So its minimiser is that w, rescaled.
    """
    errors = np.linalg.qr((predictions - target).T / np.sqrt(len(target)), mode="r")
    weights = nnls(np.vstack([errors, np.ones(len(predictions))]), np.r_[np.zeros(len(errors)), 1])[0]
    return weights / weights.sum()


def _likeliest_weights(likelihoods: Floats) -> Floats:
    """A mixture's weights, by EM. Squared error would overlook a chance far too near 0, whose inverse is used."""
    weights = np.full(len(likelihoods), 1 / len(likelihoods))
    for _ in range(200):
        weights *= likelihoods @ (1 / (weights @ likelihoods)) / likelihoods.shape[1]
    return weights
