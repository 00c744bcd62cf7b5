"""A world fitted to a real study: its covariates and outcomes, with effects that are known."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from causal_aim.arrays import Bools, Floats, Integers
from causal_aim.data.rows import Rows
from causal_aim.schema.columns import Categorical
from causal_aim.schema.schema import Schema

_LEAST_POOL, _POOL_SHARE = 80, 0.04
_MOST_LABELS = 255

TREES = {
    "max_depth": 3,
    "max_iter": 150,
    "learning_rate": 0.05,
    "l2_regularization": 1.0,
    "early_stopping": False,
    "random_state": 0,
}

Answer = tuple[float, float]
"""An effect, and the variance of one row's doubly robust score."""


@dataclass(frozen=True, eq=False)
class World:
    """Person i's outcome in arm a is drawn from the `sizes[a]` entries of `outcomes[a]` that start at `starts[a][i]`.

    Those are the real outcomes of the arm's rows whose predicted mean is nearest to the person's.
    """

    x: Floats
    propensity: Floats
    outcomes: tuple[Floats, ...]
    starts: tuple[Integers, ...]
    sizes: tuple[int, ...]

    @classmethod
    def fit(cls, schema: Schema, rows: Rows) -> "World":
        propensity, means = _boosted(schema, rows)
        outcomes, starts, sizes = [], [], []
        # Without a shuffle, rows that tie in their prediction would be pooled by their place in the file.
        shuffled = np.random.default_rng(0).permutation(len(rows))
        for arm, predicted in enumerate(means):
            members, start, size = nearest_runs(predicted, shuffled[rows.t[shuffled] == arm])
            starts.append(start)
            outcomes.append(rows.y[members])
            sizes.append(size)
        return cls(rows.x, propensity, tuple(outcomes), tuple(starts), tuple(sizes))

    def sample(self, n: int, rng: np.random.Generator) -> Rows:
        people = rng.integers(len(self.propensity), size=n)
        t = rng.random(n) < self.propensity[people]
        control, treated = (
            outcomes[starts[people] + rng.integers(size, size=n)]
            for outcomes, starts, size in zip(self.outcomes, self.starts, self.sizes, strict=True)
        )
        return Rows(np.ascontiguousarray(self.x[:, people]), t, np.where(t, treated, control))

    def answer(self, estimand: str, inside: Bools) -> Answer:
        """The true effect among the people `inside`, and the score's variance under the true models."""
        means, squares = self._moments(1), self._moments(2)
        e = self.propensity
        chances, effects = np.array([1 - e, e]), means[1] - means[0]
        counted = np.array([_counted(estimand, np.full(len(e), arm), e) for arm in (False, True)]) * inside
        tilt = (chances * counted).sum(axis=0)
        value = float(np.average(effects, weights=tilt))
        noise = tilt**2 * ((squares - means**2) / chances).sum(axis=0)
        spread = (chances * counted**2).sum(axis=0) * (effects - value) ** 2
        return value, float(np.mean(noise + spread) / tilt.mean() ** 2)

    def _moments(self, power: int) -> Floats:
        sums = [np.r_[0, np.cumsum(outcomes**power)] for outcomes in self.outcomes]
        runs = zip(sums, self.starts, self.sizes, strict=True)
        return np.array([(total[start + size] - total[start]) / size for total, start, size in runs])


def nearest_runs(predicted: Floats, members: Integers) -> tuple[Integers, Integers, int]:
    """The members in the order of their prediction, where each row's run of the nearest begins, and its length."""
    members = members[np.argsort(predicted[members], kind="stable")]
    ranked = predicted[members]
    size = min(max(_LEAST_POOL, round(_POOL_SHARE * len(members))), len(members))
    # The run of `size` nearest values starts where its two ends are equally far.
    return members, np.searchsorted((ranked[:-size] + ranked[size:]) / 2, predicted), size


def _counted(estimand: str, t: Bools, propensity: Floats) -> Floats:
    """How much each row counts in the estimand's population."""
    treated = t.astype(np.float64)
    weights = {"ate": np.ones(len(t)), "att": treated, "atc": 1 - treated, "ato": (treated - propensity) ** 2}
    return np.asarray(weights[estimand])


def tree_settings(schema: Schema) -> dict[str, Any]:
    """A covariate with more labels than the trees can take is split by their order in the schema."""
    labelled = [
        j
        for j, c in enumerate(schema.covariates)
        if isinstance(c, Categorical) and len(c.categories) <= _MOST_LABELS
    ]
    return {**TREES, "categorical_features": labelled or None}


def _boosted(schema: Schema, rows: Rows) -> tuple[Floats, Floats]:
    """Each row's propensity and both arms' means, from trees of depth 3."""
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

    settings = tree_settings(schema)
    treatment = HistGradientBoostingClassifier(**settings).fit(rows.x.T, rows.t)
    outcome = HistGradientBoostingRegressor(**settings).fit(np.vstack([rows.x, rows.t]).T, rows.y)
    means = [outcome.predict(np.vstack([rows.x, np.full(len(rows), arm)]).T) for arm in (0, 1)]
    return treatment.predict_proba(rows.x.T)[:, 1], np.array(means)
