import numpy as np
import pytest

from causal_aim.harness.catalogue import draw


def difference(rows):
    return rows.y[rows.t].mean() - rows.y[~rows.t].mean()


@pytest.mark.parametrize("outcome", ["normal", "skewed", "zero_inflated", "rare"])
def test_the_truth_is_what_an_unconfounded_design_shows(outcome):
    draws = [draw("stress", r, people="acic", n=20_000, outcome=outcome, selection=0) for r in range(12)]
    errors = [difference(one.rows) - one.truth["ate"] for one in draws]
    assert abs(np.mean(errors)) < 0.3 * np.mean([one.truth["ate"] for one in draws])


@pytest.mark.parametrize("shape", ["linear", "u_shaped", "threshold", "interaction", "nominal"])
def test_each_shape_confounds_enough_to_reverse_the_sign(shape):
    one = draw("stress", people="acic", shape=shape, effect=-0.3)
    assert one.truth["ate"] < 0 < difference(one.rows)


def test_the_treated_share_and_the_bounds_are_as_asked():
    one = draw("stress", people="acic", treated_share=0.1, looseness=10)
    assert one.rows.t.mean() == pytest.approx(0.1, abs=0.015)
    assert one.schema.outcome.bounds == (-200, 200)
