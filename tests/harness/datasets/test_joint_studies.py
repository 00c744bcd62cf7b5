import os
from dataclasses import replace

import numpy as np
import pytest

from causal_aim.api import checked_table
from causal_aim.harness.datasets.joint_studies import JointStudy, stratified, truths
from causal_aim.harness.datasets.joint_worlds import JointWorld
from causal_aim.tables.table import rows_of
from tests.surveys import MEANS, schema, survey


def test_a_worlds_true_means_are_those_of_its_draws():
    real = rows_of(checked_table(survey(1500), schema()))
    world = JointWorld.fit(schema(), real)
    means = world.means("ate", np.ones(len(real), dtype=bool))
    assert means[0] == pytest.approx(MEANS, abs=0.3)
    flat = replace(world, propensity=np.full((3, len(real)), 1 / 3))
    rows = flat.sample(60_000, np.random.default_rng(0), repeats=2)
    drawn = [np.average(rows.outcomes, axis=1, weights=rows.weight * (rows.arm == arm)) for arm in range(3)]
    assert np.transpose(drawn) == pytest.approx(means, abs=0.04)
    same = ~rows.first[1:] & (rows.arm[1:] == rows.arm[:-1])
    assert np.corrcoef(rows.outcomes[1, 1:][same], rows.outcomes[1, :-1][same])[0, 1] > 0.4


def test_the_weights_undo_the_oversampling_of_high_outcomes():
    spec = schema("person")
    world = JointWorld.fit(spec, rows_of(checked_table(survey(1500), spec)))
    plain, high = world.sample(30_000, np.random.default_rng(0)), np.nanquantile(world.real.outcomes[0], 0.9)
    rows = stratified(
        world, 30_000, np.random.default_rng(1), lambda rows: np.where(rows.outcomes[0] > high, 1, 0.25)
    )
    assert len(rows) == 30_000
    assert rows.outcomes[0].mean() > plain.outcomes[0].mean() + 0.3
    assert np.average(rows.outcomes[0], weights=rows.weight) == pytest.approx(
        np.average(plain.outcomes[0], weights=plain.weight), abs=0.05
    )


def test_the_truths_are_contrasts_of_the_means():
    found = truths({"ate": np.array([[0.2, 0.5]])})
    assert [found[name] for name in ("ate", "ratio_0_1", "odds_ratio_0_1", "mean_0_0")] == pytest.approx(
        [0.3, 2.5, 4, 0.2]
    )


def test_an_estimands_bare_name_is_its_first_contrast():
    found = truths({"ate": np.array([[0.2, 0.5, 0.9]]), "att": np.array([[0.1, 0.7, 0.9]])})
    assert found["att"] == found["att_0_1"] == pytest.approx(0.6)


@pytest.mark.skipif("CAUSAL_AIM_DATA" not in os.environ, reason="CAUSAL_AIM_DATA is not set")
def test_an_undersampled_subgroup_is_a_few_people_with_its_own_share_of_the_weight():
    def shares(**settings):
        draw = JointStudy(study="acs_weighted", **settings).draw(0, np.random.default_rng(0))
        old = draw.subgroup.mask(draw.rows.x)
        return old.mean(), np.average(old, weights=draw.rows.weight)

    (people, weight), (few, their_weight) = shares(), shares(undersampled=True)
    assert few / (1 - few) == pytest.approx(people / (1 - people) / 10, rel=0.15)
    assert their_weight == pytest.approx(weight, abs=0.03)


def test_a_panels_n_and_so_its_delta_count_people():
    draw = JointStudy(study="health_panel", n=300).draw(0, np.random.default_rng(0))
    assert draw.n == draw.table.n == 300 < len(draw.rows)
