import numpy as np

from causal_aim.data.binning import Binning
from causal_aim.privacy.ledger import Measurement
from causal_aim.schema.columns import Categorical
from causal_aim.synthesis.levels import Levels

COLUMN = Binning.from_edges([Categorical(name="c", categories=tuple("abcd"))], [()])


def levels(blank, merge):
    shares = np.array([0.02, 0.6, -0.01, 0.3, blank])
    return Levels.choose(
        COLUMN, Measurement(name="m", values=shares, mechanism="gaussian", scale=0.01), 100, merge=merge
    )


def test_rare_codes_share_a_level_whose_variance_is_their_sum():
    merged = levels(0.09, merge=True)
    assert merged.of_code[0].tolist() == [3, 0, 3, 1, 2]
    np.testing.assert_allclose(merged.one_way[0].values, [0.6, 0.3, 0.09, 0.01])
    np.testing.assert_allclose(merged.one_way[0].variances, [1e-4, 1e-4, 1e-4, 2e-4])
    drawn = merged.expand(np.full((1, 2000), 3), np.random.default_rng(0))[0]
    np.testing.assert_allclose(np.bincount(drawn) / 2000, [0.5, 0, 0.5], atol=0.04)


def test_blanks_within_the_noise_are_counted_with_the_commonest_level_and_never_drawn():
    plain = levels(0.03, merge=False)
    assert plain.of_code[0].tolist() == [0, 1, 2, 3, 1]
    every = np.tile(np.arange(4), (1, 50))
    np.testing.assert_array_equal(plain.expand(every, np.random.default_rng(0)), every)
