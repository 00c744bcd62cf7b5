import numpy as np
import pytest

from causal_aim import InputError
from causal_aim.tables import table as tables
from causal_aim.tables.table import UNIT, ticks
from tests.wards import wards


def test_ticks_never_grow_a_value():
    values = np.random.default_rng(0).normal(size=1000)
    assert (np.abs(ticks(values)) <= np.abs(values) * UNIT).all()
    assert np.abs(ticks(values) / UNIT - values).max() < 1 / UNIT


def test_a_sum_is_the_same_to_the_tick_in_any_blocks(monkeypatch):
    table = wards(1000)
    whole = table.total(lambda rows: ticks(rows.y / 3).sum()).ticks
    monkeypatch.setattr(tables, "BLOCK_ROWS", 7)
    assert table.total(lambda rows: ticks(rows.y / 3).sum()).ticks == whole


@pytest.mark.parametrize("contribution", [np.nan, np.inf, -np.inf, 1e300])
def test_a_sum_refuses_one_row_whose_contribution_is_not_finite_or_not_exact(contribution):
    table = wards(100)
    with pytest.raises(InputError, match="not finite"):
        table.total(lambda rows: ticks(np.where(rows.y == table.rows.y[7], contribution, 1.0)).sum())
