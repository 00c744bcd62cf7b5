import numpy as np
import pytest

from causal_aim.data.rows import Rows
from causal_aim.report import arms
from causal_aim.schema.columns import Categorical, Numeric

COVARIATES = (
    Numeric(name="blank", bounds=(0, 1)),
    Categorical(name="kind", categories=("a", "b")),
    Numeric(name="shifted", bounds=(-9, 9)),
)


@pytest.fixture
def copy():
    """Half of kind a is treated, and 95% of kind b. The treated are 0.2 lower in `shifted`."""
    rng = np.random.default_rng(0)
    kind = rng.random(20_000) < 0.3
    t = rng.random(20_000) < np.where(kind, 0.95, 0.5)
    return Rows(np.array([np.full(20_000, np.nan), kind, rng.normal(-0.2 * t)]), t, np.zeros(20_000))


def test_balance_is_the_standardised_difference_with_the_worst_first(copy):
    treated, control = 0.3 * 0.95 / 0.635, 0.3 * 0.05 / 0.365
    gap = (treated - control) / np.sqrt((treated * (1 - treated) + control * (1 - control)) / 2)
    lines = arms.balance([copy], COVARIATES)
    assert [line.name for line in lines] == ["kind = b", "shifted", "blank"]
    assert [line.value for line in lines] == pytest.approx([gap, -0.2, 0], abs=0.04)


def test_overlap_finds_the_rows_that_are_nearly_always_treated(copy):
    overlap = arms.overlap([copy], dict(enumerate(COVARIATES)), np.random.default_rng(0))
    assert (overlap.treated_share, overlap.extreme_share) == pytest.approx((0.635, 0.3), abs=0.02)
    assert (overlap.treated[-2:].sum(), overlap.control[-2:].sum()) == pytest.approx((0.45, 0.04), abs=0.02)
