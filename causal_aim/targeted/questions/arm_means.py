"""Each arm's adjusted mean of each outcome, by augmented inverse weighting."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from causal_aim.arrays import Bools, Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.questions import Bounds, Score
from causal_aim.targeted.questions.regressions import Choice, Mean, Regression, added


@dataclass(frozen=True, kw_only=True, eq=False)
class Blanks:
    """The `regression` of having an outcome, whose means are among all rows if it is missing `at_random`."""

    regression: Choice
    at_random: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class ArmMeans:
    """`blanks` are for the outcomes that have some, by position. The `others` are the regressions that curves need."""

    propensity: Choice
    outcomes: Sequence[Mean]
    blanks: dict[int, Blanks]
    others: Sequence[Regression] = ()

    @property
    def regressions(self) -> Sequence[Regression]:
        blanks = (own.regression for own in self.blanks.values())
        return (self.propensity, *self.outcomes, *blanks, *self.others)

    def using(self, regressions: Sequence[Regression]) -> "ArmMeans":
        """As they stand after the fit."""
        return replace(self, outcomes=[r for r in regressions if isinstance(r, Mean)])

    @property
    def shares(self) -> Floats:
        return self.propensity.shares

    @property
    def seen(self) -> float:
        return min(mean.seen for mean in self.outcomes)

    def chances_seen(self, j: int, indices: Sequence[Floats], contrasts: Sequence[Floats]) -> Floats:
        """(arms, rows): of having this outcome."""
        if j not in self.blanks:
            return np.ones((len(self.shares), indices[0].shape[1]))
        k = 1 + len(self.outcomes) + list(self.blanks).index(j)
        return np.array([self.blanks[j].regression.chances(indices[k] + arm)[1] for arm in contrasts[k][0]])

    def centres(self, contrasts: Sequence[Floats]) -> Floats:
        return np.array(
            [mean.centre + mean.sd * own[0] for mean, own in zip(self.outcomes, contrasts[1:], strict=False)]
        )

    def score(
        self,
        rows: Rows,
        indices: Sequence[Floats],
        contrasts: Sequence[Floats],
        estimand: str,
        bounds: Bounds,
    ) -> Score:
        e, own = self.propensity.chances(indices[0]), rows.arm == np.arange(self.propensity.size + 1)[:, None]
        parts = []
        for j, mean in enumerate(self.outcomes):
            seen = ~np.isnan(mean.value(rows))
            among, observed, counted = e, e, seen
            if blanks := self.blanks.get(j):
                observed = e * self.chances_seen(j, indices, contrasts)
                if blanks.at_random:
                    counted = np.ones_like(seen)
                else:
                    among = observed = observed / added(observed)
            members = _membership(estimand, among)
            unbounded = added(among * members) / observed
            heaviest = reduce(np.maximum, (own for k, own in enumerate(unbounded) if k not in bounds.apart))
            reach = bounds.trust * np.minimum(bounds.largest / heaviest, 1)
            index = indices[1 + j].clip(*mean.limits)
            residuals = mean.sd * mean.residuals(rows, index + contrasts[1 + j][0][rows.arm])[0]
            # Where the weights do not reach, a row's own outcome says more than the model does.
            baseline = mean.sd * index[0] + (1 - reach) * residuals
            weights = seen * own * np.minimum(reach * unbounded, bounds.largest)
            parts.append((counted * added(own * members), reach, baseline, weights, residuals))
        members, reach, baseline, weights, residuals = map(np.array, zip(*parts, strict=True))
        return Score(
            arm=rows.arm,
            members=members,
            reach=reach,
            baseline=baseline,
            weights=weights,
            residuals=residuals,
        )

    def typical_weights(self, estimand: str) -> Floats:
        e = self.propensity.shares[:, None]
        return (added(e * _membership(estimand, e)) / e)[:, 0]


def _membership(estimand: str, e: Floats) -> Floats:
    """How much a row counts in the estimand's population, if it is in each arm. `e` are the arms' chances.

    The treated are all but the controls. The ato's population is that of Li and Li (2019).
    """
    if estimand == "ato":
        return (1 / added(1 / e) / e) ** 2
    return np.broadcast_to(1.0 * arms_in(estimand, len(e))[:, None], e.shape)


def arms_in(estimand: str, arms: int) -> Bools:
    """Those whose rows make up its population."""
    treated = np.arange(arms) > 0
    return {"att": treated, "atc": ~treated}.get(estimand, np.ones(arms, dtype=bool))
