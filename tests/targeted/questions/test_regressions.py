import numpy as np
import pytest

from causal_aim.data.rows import Rows
from causal_aim.targeted.questions.regressions import Choice, Mean, added, mapped

SHARES = np.array([0.6, 0.3, 0.1])
CHOICE = Choice(label=lambda rows: rows.arm, shares=SHARES)


def test_a_logit_without_slopes_has_the_shares_and_white_residuals():
    index = np.zeros((2, 3))
    residuals = CHOICE.residuals(Rows(np.empty((0, 3)), np.arange(3), np.zeros(3)), index)
    assert CHOICE.chances(index)[:, 0] == pytest.approx(SHARES)
    assert residuals @ SHARES == pytest.approx(0) and residuals * SHARES @ residuals.T == pytest.approx(
        np.eye(2)
    )
    assert np.linalg.norm(residuals, axis=0).max() == pytest.approx(CHOICE.peak)


def test_no_index_makes_a_chance_zero():
    chances = CHOICE.chances(np.array([[1e9, -1e9, 0], [1e9, 1e9, -1e9]]))
    assert chances.min() > 0 and chances.sum(axis=0) == pytest.approx(1)


def test_a_blank_has_no_residual():
    mean = Mean(value=lambda rows: rows.y, centre=10, sd=2, least_window=0, excess=0, bounds=(0, 20))
    rows = Rows(np.empty((0, 2)), np.zeros(2), np.array([16, np.nan]))
    assert mean.residuals(rows, np.ones((1, 2))).tolist() == [[2, 0]]


def test_a_rows_sums_are_the_same_to_the_last_bit_in_any_block():
    rng = np.random.default_rng(0)
    matrix, values = rng.standard_normal((3, 40)), rng.standard_normal((40, 30))
    assert mapped(matrix, values) == pytest.approx(matrix @ values)
    for function in (added, lambda own: mapped(matrix, own)):
        assert np.array_equal(np.hstack([function(values[:, [k]]) for k in range(30)]), function(values))
