import numpy as np
import pytest

from causal_aim.data.binning import Binning
from causal_aim.schema.columns import Numeric
from causal_aim.targeted.measure.distribution import Distribution


def test_rows_at_a_bound_that_are_too_few_to_count_stay_near_it():
    pay = np.random.default_rng(0).normal(14, 10, 10_000).clip(0, 25)
    column = Numeric(name="pay", bounds=(0.0, 40.0))
    found = Distribution(column)
    for _ in range(3):
        binning = Binning.from_edges([column], [found.edges(4).tolist()])
        (edges,), (codes,) = binning.edges, binning.encode(pay[None])
        found.update(edges, np.bincount(codes, minlength=len(edges) + 1) / len(pay), 0.09)
    assert found.masses((2.0,))[0] == pytest.approx(np.mean(pay < 2), abs=0.02)
