import numpy as np
import pytest
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression

from causal_aim.synthesis.tilts import Tilt, draw_cells

RNG = np.random.default_rng(0)
DESIGN = RNG.standard_normal((3, 2000))


def test_two_cells_give_a_logistic_regression():
    t = DESIGN[0] - DESIGN[1] / 2 + RNG.logistic(size=2000) > 1
    shares = np.bincount(t) / len(t)
    tilt = Tilt.fitted(shares, DESIGN @ t / len(t), np.arange(2.0), DESIGN, np.zeros((2, 1)), 1e-12)
    theirs = LogisticRegression(C=np.inf, tol=1e-9).fit(DESIGN.T, t)
    assert tilt.slopes == pytest.approx(theirs.coef_[0], abs=2e-3)


def test_the_shares_and_moments_are_met_from_any_reference():
    shares, moments, values = np.array([0.1, 0.2, 0.3, 0.4]), np.array([0.3, 0, -0.2]), np.arange(4.0)
    reference = RNG.standard_normal((4, 3)) @ DESIGN
    chances = softmax(
        Tilt.fitted(shares, moments, values, DESIGN, reference, 1e-12).scores(DESIGN, reference), axis=0
    )
    assert chances.mean(axis=1) == pytest.approx(shares, abs=1e-4)
    assert DESIGN @ (values @ chances) / 2000 == pytest.approx(moments, abs=1e-3)


def test_impossible_moments_keep_the_shares():
    nothing = np.zeros((2, 1))
    tilt = Tilt.fitted(np.array([0.9, 0.1]), np.array([5.0, 0, 0]), np.arange(2.0), DESIGN, nothing, 0.01)
    treated = softmax(tilt.scores(DESIGN, nothing), axis=0)[1]
    assert treated.mean() == pytest.approx(0.1, abs=1e-3) and DESIGN[0, treated > 0.5].min() > 1


def test_each_cell_gets_its_share_and_each_row_its_chances():
    first = DESIGN[0] > 0
    cells = draw_cells(np.where(first, [[0.8], [0.2], [0]], [[0], [0.5], [0.5]]), RNG)
    assert np.mean(cells == 0) == pytest.approx(0.8 * first.mean(), abs=1e-3)
    assert np.bincount(cells[first], minlength=3) / first.sum() == pytest.approx([0.8, 0.2, 0], abs=0.002)
    assert np.bincount(cells[~first]) / np.sum(~first) == pytest.approx([0, 0.5, 0.5], abs=0.02)
