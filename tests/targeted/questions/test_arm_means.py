"""The score, on a population that lists every arm and blank of a few kinds of people with its exact chance."""

from itertools import product

import numpy as np
import pytest

from causal_aim.data.rows import Rows
from causal_aim.targeted.questions import Bounds
from causal_aim.targeted.questions.arm_means import ArmMeans, Blanks
from causal_aim.targeted.questions.regressions import Choice, Mean

X = np.array([-1.0, 0.0, 2.0])
SLOPES, EFFECTS = np.array([[0.5], [-0.3]]), np.array([0.0, 1.0, 3.0])
PROPENSITY = Choice(label=lambda rows: rows.arm, shares=np.array([0.5, 0.3, 0.2]))
HAVING = Choice(label=lambda rows: 1 * ~np.isnan(rows.y), shares=np.array([0.3, 0.7]), on_arms=True)
QUESTION = ArmMeans(
    propensity=PROPENSITY,
    outcomes=[Mean(value=lambda rows: rows.y, centre=0, sd=1, least_window=0, excess=0, bounds=(-20, 20))],
    blanks={0: Blanks(regression=HAVING, at_random=True)},
)
CHANCES = PROPENSITY.chances(SLOPES * X)
TILTS = {"ate": np.ones(3), "att": 1 - CHANCES[0], "atc": CHANCES[0], "ato": 1 / (1 / CHANCES).sum(axis=0)}
KIND, ARM, SEEN = np.transpose(list(product(range(3), range(3), range(2))))
MASSES = CHANCES[ARM, KIND] * HAVING.chances(0.4 * X[None])[SEEN, KIND] / 3
every_estimand = pytest.mark.parametrize("estimand", TILTS)


def scored(estimand, *, choices=1.0, outcome=1.0, largest=1e9):
    """The models of the `choices` and of the `outcome` are so many times the right ones."""
    x = X[None, KIND]
    rows = Rows(x, ARM, np.where(SEEN, 2 * x[0] + EFFECTS[ARM], np.nan))
    indices = [choices * SLOPES * x, outcome * 2 * x, choices * 0.4 * x]
    contrasts = [np.zeros((2, 3)), outcome * EFFECTS[None], np.zeros((1, 3))]
    bounds = Bounds(largest, np.ones(len(rows)), ())
    return QUESTION.centres(contrasts)[0], QUESTION.score(rows, indices, contrasts, estimand, bounds)


def means(estimand, **models):
    centres, score = scored(estimand, **models)
    members, weights = MASSES * score.members[0], MASSES * score.weights[0]
    return (
        centres
        + members @ score.baseline[0] / members.sum()
        + weights @ score.residuals[0] / weights.sum(axis=1)
    )


@every_estimand
@pytest.mark.parametrize("outcome", [1, 0, -0.5])
def test_right_weights_give_each_arms_mean_whatever_the_outcome_model(estimand, outcome):
    assert means(estimand, outcome=outcome) == pytest.approx(
        np.average(2 * X, weights=TILTS[estimand]) + EFFECTS
    )


@pytest.mark.parametrize("estimand", ["ate", "att", "atc"])
def test_so_does_a_right_outcome_model_whatever_the_weights(estimand):
    assert means(estimand, choices=-1) == pytest.approx(np.average(2 * X, weights=TILTS[estimand]) + EFFECTS)


@every_estimand
@pytest.mark.parametrize("largest", [1e9, 3, 0.5])
def test_bounded_weights_stand_for_the_same_people_in_every_arm(estimand, largest):
    _, score = scored(estimand, largest=largest)
    assert 0 <= score.weights.min() <= score.weights.max() <= largest
    assert all(0 <= own.min() <= own.max() <= 1 for own in (score.members, score.reach))
    for kind in range(3):
        masses = MASSES * (kind == KIND)
        assert score.weights[0] @ masses == pytest.approx((score.members * score.reach)[0] @ masses)
