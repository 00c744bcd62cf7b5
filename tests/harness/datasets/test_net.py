import numpy as np
import pytest

from causal_aim import Schema
from causal_aim.harness.catalogue import draw
from causal_aim.harness.datasets import net
from causal_aim.harness.datasets.efficiency import std_errors


def least_squares_error(made):
    """In the draw's own non-private standard errors."""
    columns = [
        values[:, None] == np.arange(1, len(c.categories))
        if hasattr(c, "categories")
        else values / values.std()
        for c, values in zip(made.schema.covariates, made.rows.x, strict=True)
    ]
    design = np.column_stack([made.rows.t, np.ones(made.n), *columns]).astype(float)
    return (np.linalg.lstsq(design, made.rows.y)[0][0] - made.truth["ate"]) / made.std_errors["ate"]


def test_least_squares_is_right_on_the_linear_net_and_a_plain_difference_is_not():
    draws = [draw("net", replication, rows=3000) for replication in range(0, 154, 4)]
    errors = np.array([least_squares_error(made) for made in draws])
    assert abs(errors.mean()) < 0.5 and 0.7 < errors.std() < 1.3
    assert min(made.rows.y[made.rows.t].mean() - made.rows.y[~made.rows.t].mean() for made in draws) > 1.1


@pytest.mark.parametrize("shape", net.SHAPES[1:])
def test_the_other_shapes_mislead_least_squares(shape):
    assert (
        np.mean([least_squares_error(draw("net", r, rows=3000, shape=shape)) for r in range(0, 154, 16)]) > 1
    )


@pytest.mark.parametrize("outcome", net.OUTCOMES)
def test_a_draw_fits_its_schema(outcome):
    made = draw("net", 3, rows=2000, outcome=outcome, treated_share=0.1)
    assert Schema.from_dict(made.schema.to_dict()) == made.schema
    assert made.n == 2000 and made.rows.t.mean() == pytest.approx(0.1, abs=0.025)
    assert (
        made.schema.outcome.bounds[0]
        <= made.rows.y.min()
        < made.rows.y.max()
        <= made.schema.outcome.bounds[1]
    )


def test_the_tables_that_are_held_back_are_others():
    lists = net.table_lists()
    assert len(lists["development"]) == 154 and not set(lists["development"]) & set(lists["held_back"])


@pytest.mark.parametrize("estimand", ["ate", "att"])
def test_the_yardstick_is_the_spread_of_the_efficient_estimator(estimand):
    rng = np.random.default_rng(0)
    e, sds = rng.uniform(0.1, 0.7, 300), np.array([[1], [3]])
    t = rng.random((4000, 300)) < e
    tilt = e if estimand == "att" else np.ones(300)
    errors = (tilt * (t - e) / (e * (1 - e)) * rng.normal(0, sds[1 * t, 0])).sum(axis=1) / tilt.sum()
    assert std_errors(e, sds**2.0)[estimand] == pytest.approx(errors.std(), rel=0.04)
