import numpy as np
import pytest

from causal_aim.data.binning import Binning
from causal_aim.schema.columns import Categorical, Numeric


@pytest.mark.parametrize("rows", [100, 5000])
@pytest.mark.parametrize("edges", [0, 1, 8, 9, 60, 600])
def test_a_code_counts_the_edges_at_or_below_the_value(rows, edges):
    rng = np.random.default_rng(0)
    cuts = rng.choice(np.arange(1.0, 1000), edges, replace=False)
    x = np.array([rng.integers(0, 2001, rows) / 2, rng.integers(3, size=rows)])
    x[:, ::7] = np.nan
    columns = Numeric(name="a", bounds=(0, 1000)), Categorical(name="b", categories=("x", "y", "z"))
    expected = np.where(np.isnan(x), [[edges + 1], [3]], [(x[0, :, None] >= cuts).sum(axis=1), x[1]])
    np.testing.assert_array_equal(Binning.from_edges(columns, [cuts, ()]).encode(x), expected)


@pytest.mark.parametrize("integer", [False, True])
def test_decoded_values_stay_in_their_bins(integer):
    binning = Binning.from_edges(
        [Numeric(name="a", bounds=(0.5, 10), integer=integer)], [[-3, 2.5, 7, 7, 99]]
    )
    codes = np.tile(np.arange(4), (1, 200))
    np.testing.assert_array_equal(binning.encode(binning.decode(codes, np.random.default_rng(0))), codes)


@pytest.mark.parametrize("scale", [1e-320, 1e-9, 1, 1e300])
def test_edges_one_float_apart_or_crowded_into_a_corner_are_told_apart(scale):
    rng = np.random.default_rng(0)
    spikes = scale * np.r_[0, rng.lognormal(-8, 4, 40).clip(max=1), -1]
    cuts = np.unique([spikes, np.nextafter(spikes, np.inf)])
    x = rng.choice(np.r_[cuts, np.nextafter(cuts, -np.inf), -2 * scale, 2 * scale], (1, 5000))
    binning = Binning.from_edges([Numeric(name="a", bounds=(-2 * scale, 2 * scale))], [cuts])
    np.testing.assert_array_equal(binning.encode(x), np.searchsorted(cuts, x, "right"))
