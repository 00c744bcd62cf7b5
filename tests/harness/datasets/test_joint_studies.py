import numpy as np
import pytest

from causal_aim.api import checked_table
from causal_aim.data.joint import JointRows
from causal_aim.data.table import rows_of
from causal_aim.harness.datasets.joint_studies import truths
from causal_aim.harness.datasets.joint_worlds import JointWorld
from tests.surveys import MEANS, schema, survey


def test_a_worlds_true_means_are_those_of_its_draws_whoever_is_oversampled():
    real = JointRows.of(rows_of(checked_table(survey(1500), schema())), schema())
    world = JointWorld.fit(schema(), real)
    means = world.means("ate", np.ones(len(real), dtype=bool))
    assert means[0] == pytest.approx(MEANS, abs=0.3)
    flat = JointWorld(real, np.full((3, len(real)), 1 / 3), world.pools)
    rows = flat.sample(60_000, 1 + 2 * real.x[1], np.random.default_rng(0))
    drawn = [np.average(rows.y, axis=1, weights=rows.weight * (rows.arm == arm)) for arm in range(3)]
    assert np.transpose(drawn) == pytest.approx(means, abs=0.04)
    same = ~rows.first[1:] & (rows.arm[1:] == rows.arm[:-1])
    assert np.corrcoef(rows.y[1, 1:][same], rows.y[1, :-1][same])[0, 1] > 0.4


def test_the_truths_are_contrasts_of_the_means():
    found = truths({"ate": np.array([[0.2, 0.5]])})
    assert [found[name] for name in ("ate", "ratio_0_1", "odds_ratio_0_1", "mean_0_0")] == pytest.approx(
        [0.3, 2.5, 4, 0.2]
    )
