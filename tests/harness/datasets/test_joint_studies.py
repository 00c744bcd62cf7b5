from dataclasses import replace

import numpy as np
import pytest

from causal_aim.api import checked_table
from causal_aim.data.joint import JointRows
from causal_aim.data.table import rows_of
from causal_aim.harness.datasets.joint_studies import oversampled, truths
from causal_aim.harness.datasets.joint_worlds import JointWorld
from tests.surveys import MEANS, schema, survey


def test_a_worlds_true_means_are_those_of_its_draws():
    real = JointRows.of(rows_of(checked_table(survey(1500), schema())), schema())
    world = JointWorld.fit(schema(), real)
    means = world.means("ate", np.ones(len(real), dtype=bool))
    assert means[0] == pytest.approx(MEANS, abs=0.3)
    flat = replace(world, propensity=np.full((3, len(real)), 1 / 3))
    rows = flat.sample(60_000, np.random.default_rng(0), repeats=2)
    drawn = [np.average(rows.y, axis=1, weights=rows.weight * (rows.arm == arm)) for arm in range(3)]
    assert np.transpose(drawn) == pytest.approx(means, abs=0.04)
    same = ~rows.first[1:] & (rows.arm[1:] == rows.arm[:-1])
    assert np.corrcoef(rows.y[1, 1:][same], rows.y[1, :-1][same])[0, 1] > 0.4


def test_the_weights_undo_the_oversampling_of_high_outcomes():
    spec = schema("person")
    world = JointWorld.fit(spec, JointRows.of(rows_of(checked_table(survey(1500), spec)), spec))
    plain, rows = (
        world.sample(30_000, np.random.default_rng(0)),
        oversampled(world, 30_000, np.random.default_rng(1)),
    )
    assert len(rows) == 30_000
    assert rows.y[0].mean() > plain.y[0].mean() + 0.3
    assert np.average(rows.y[0], weights=rows.weight) == pytest.approx(
        np.average(plain.y[0], weights=plain.weight), abs=0.05
    )


def test_the_truths_are_contrasts_of_the_means():
    found = truths({"ate": np.array([[0.2, 0.5]])})
    assert [found[name] for name in ("ate", "ratio_0_1", "odds_ratio_0_1", "mean_0_0")] == pytest.approx(
        [0.3, 2.5, 4, 0.2]
    )
