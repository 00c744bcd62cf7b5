"""The non-private analysis of any study's real rows: doubly robust, with weighted and cross-fitted trees."""

from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Bools, Floats, Integers
from causal_aim.data.rows import Rows
from causal_aim.harness.datasets.populations import membership, tilt
from causal_aim.harness.datasets.worlds import tree_settings
from causal_aim.harness.nuisances.stacking import FOLDS
from causal_aim.schema.schema import Schema

_CLIP = 0.01


@dataclass(frozen=True, eq=False)
class _Models:
    """One outcome's, at every row: (arms, rows). `counted` are the rows of its population.

    `seen` is the chance of being in an arm and having the outcome there.
    """

    counted: Bools
    propensity: Floats
    seen: Floats
    means: Floats


@dataclass(frozen=True, eq=False)
class JointReference:
    real: Rows
    models: tuple[_Models, ...]

    @classmethod
    def fit(cls, schema: Schema, real: Rows) -> "JointReference":
        folds = (np.random.default_rng(0).permutation(real.first.sum()) % FOLDS)[np.cumsum(real.first) - 1]
        return cls(real, tuple(_fitted(schema, real, j, folds) for j in range(len(schema.outcomes))))

    def means(self, estimand: str, inside: Bools) -> Floats:
        """(outcomes, arms), among the rows `inside`."""
        found = []
        for y, models in zip(self.real.outcomes, self.models, strict=True):
            e, weights = models.propensity, self.real.weight * models.counted * inside
            own = np.arange(len(e))[:, None] == self.real.arm
            members = np.sum(own * membership(estimand, e), axis=0)
            residuals = own * np.nan_to_num(y - models.means) / models.seen
            found.append(
                (members * models.means + tilt(estimand, e) * residuals) @ weights / (members @ weights)
            )
        return np.array(found)


def _fitted(schema: Schema, real: Rows, j: int, folds: Integers) -> _Models:
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

    settings, arms, seen = (
        tree_settings(schema),
        range(len(schema.treatment.arms)),
        ~np.isnan(real.outcomes[j]),
    )
    counted, weights = seen | schema.outcomes[j].missing_at_random, real.weight / real.weight.mean()
    shares = np.bincount(real.arm, weights * counted)[:, None] / (weights @ counted)
    propensity = np.repeat(shares, len(real), axis=1)
    response, means = np.ones_like(propensity), np.empty_like(propensity)
    with_arm = np.vstack([real.x, real.arm]).T
    for held in (folds == fold for fold in range(FOLDS)):
        train, at = (
            counted & ~held,
            [np.column_stack([real.x.T[held], np.full(held.sum(), arm)]) for arm in arms],
        )
        if not schema.treatment.randomised:
            chances = HistGradientBoostingClassifier(**settings).fit(
                real.x.T[train], real.arm[train], weights[train]
            )
            propensity[np.ix_(chances.classes_, held)] = chances.predict_proba(real.x.T[held]).T
        if not seen[train].all():
            having = HistGradientBoostingClassifier(**settings).fit(
                with_arm[train], seen[train], weights[train]
            )
            response[:, held] = [having.predict_proba(x)[:, 1] for x in at]
        train &= seen
        outcome = HistGradientBoostingRegressor(**settings).fit(
            with_arm[train], real.outcomes[j][train], weights[train]
        )
        means[:, held] = [outcome.predict(x) for x in at]
    # Two small chances multiply, and trees that have met few like rows make them smaller still.
    both = propensity * response
    least = np.minimum(_CLIP, both.mean(axis=1, keepdims=True) / 10)
    return _Models(counted, np.maximum(propensity, _CLIP * shares), np.maximum(both, least), means)
