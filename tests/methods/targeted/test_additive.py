import numpy as np
import pytest

from causal_aim.data.binning import Binning
from causal_aim.methods.targeted.additive import PRODUCT_VALUES, Layout, look_up, tally
from causal_aim.methods.targeted.record import Factor
from causal_aim.schema.columns import Categorical


@pytest.mark.parametrize("columns", [1, 4, 11])
def test_look_ups_and_tallies_are_plain_sums_and_a_rows_value_does_not_depend_on_its_block(columns):
    rng = np.random.default_rng(0)
    positions, tables = rng.integers(30, size=(columns, 101), dtype=np.int32), rng.normal(size=(3, 30))
    values = look_up(positions, tables)
    assert values == pytest.approx(tables[:, positions].sum(axis=1))
    alone = [look_up(positions[:, [row]].copy(), tables) for row in range(101)]
    np.testing.assert_array_equal(np.hstack(alone), values)
    expected = [np.bincount(positions.ravel(), np.tile(weights, columns), 30) for weights in values]
    assert tally(positions, values, 30) == pytest.approx(np.array(expected))


def test_a_product_is_placed_at_its_nearest_value():
    rng = np.random.default_rng(0)
    columns = [Categorical(name=name, categories=tuple("wxyz"), complete=True) for name in "abc"]
    a, b, c = (Factor(j, 2 * rng.normal(size=4)) for j in range(3))
    pairs = (a, b), (c, a), (Factor(1, a.values), c)
    layout, codes = Layout(Binning.from_edges(columns, [()] * 3), pairs), rng.integers(4, size=(3, 200))
    places = layout.positions_of(codes.astype(np.uint16)) - layout.starts[:-1, None]
    np.testing.assert_array_equal(places[:4], [*codes, np.zeros(200)])
    for (left, right), own in zip(pairs, places[4:], strict=True):
        product = left.values[codes[left.covariate]] * right.values[codes[right.covariate]]
        np.testing.assert_array_equal(own, np.abs(product[:, None] - PRODUCT_VALUES).argmin(axis=1))
