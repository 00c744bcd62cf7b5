"""The interval for a ratio of two contrasts, and Student's for few clusters."""

import numpy as np
import pytest
from scipy import stats

from causal_aim.inference.means import ArmMeans, Contrast
from causal_aim.inference.ratios import Ratios
from causal_aim.schema.columns import Outcome

OUTCOMES = [Outcome(column="y", bounds=(-50, 50)), Outcome(column="took", categories=(0, 1))]
CONTRAST = Contrast(0, 1, 0, "difference")
COVARIANCE = np.array([[0.01, 0.0016], [0.0016, 0.0004]])  # of the two contrasts


def means(y, d, kind=Ratios, **more):
    given = {"errors": {"sampling": np.kron(COVARIANCE, np.eye(2) / 2)}} | more
    return kind(outcomes=OUTCOMES, values=np.array([[0, y], [0, d]]), known=np.ones((2, 2), bool), **given)


def test_the_ends_are_where_the_test_of_no_contrast_just_rejects():
    effect = means(0.3, 0.1).effect(CONTRAST, 0.9)
    mixes = np.array([[1, -end] for end in effect.ci])
    statistics = mixes @ [0.3, 0.1] / np.sqrt(np.sum(mixes @ COVARIANCE * mixes, axis=1))
    assert effect.value == pytest.approx(3) and statistics == pytest.approx(stats.norm.ppf([0.95, 0.05]))


def test_a_divisor_that_may_be_nothing_gives_an_unknown_effect():
    effect = means(0.3, 0.03).effect(CONTRAST, 0.95)
    assert not effect.known and effect.ci == (-100, 100) and "'took'" in effect.notes[0]
    assert effect.diagnostics == pytest.approx({"first_stage": 0.03, "first_stage_std_error": 0.02})


@pytest.mark.parametrize("strength", [0, 0.02, 0.05, 0.5])
def test_it_holds_however_weak_the_divisor_is(strength):
    draws = np.random.default_rng(0).multivariate_normal([-4 * strength, strength], COVARIANCE, 600)
    ends = np.array([means(*draw).effect(CONTRAST, 0.95).ci for draw in draws])
    assert np.mean((ends[:, 0] <= -4) & (ends[:, 1] >= -4)) > 0.93


def test_few_clusters_give_students_interval_as_far_as_sampling_makes_the_error():
    alone = means(1, 0, ArmMeans, freedom=4).effect(CONTRAST, 0.95)
    halves = dict.fromkeys(["sampling", "privacy noise"], np.kron(COVARIANCE, np.eye(2) / 4))
    shared = means(1, 0, ArmMeans, freedom=4, errors=halves).effect(CONTRAST, 0.95)
    assert [alone.ci[1], shared.ci[1]] == pytest.approx(1 + 0.1 * stats.t.ppf(0.975, [4, 16]))
