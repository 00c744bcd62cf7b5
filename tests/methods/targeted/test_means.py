"""Each arm's mean, from a release that measured their difference."""

from dataclasses import replace

import numpy as np
import pytest

import causal_aim as ca
from causal_aim.api import Request
from tests.clinics import clinics, released


def test_the_means_differ_by_the_effect_and_their_intervals_hold():
    errors = []
    for seed in range(12):
        table, _ = clinics(6000, seed=seed, effect=lambda z: 1 + z[0])
        release = released(table, 2, seed)
        control, treated = (release.estimate("mean", arm=arm) for arm in (0, 1))
        assert treated.value - control.value == pytest.approx(release.estimate().value)
        errors += [control.value / control.std_error, (treated.value - 1) / treated.std_error]
        assert control.std_error < 0.25
    assert 0.4 < np.sqrt(np.mean(np.square(errors))) < 1.3


def test_a_yes_or_no_outcome_has_both_ratios():
    table, _ = clinics(20_000, outcome={"column": "y", "categories": [0, 1]})
    release = released(replace(table, rows=replace(table.rows, y=1.0 * (table.rows.y > 0))), 4)
    risks = np.array([0.5, 0.760])  # y is normal with a variance of 2, and a mean of 0 or 1
    for scale, truth in (("ratio", risks), ("odds_ratio", risks / (1 - risks))):
        effect = release.estimate(scale=scale, level=0.99)
        assert 1.3 < effect.ci[0] < truth[1] / truth[0] < effect.ci[1]


def test_what_has_no_mean_or_ratio_is_refused():
    table, _ = clinics(500)
    with pytest.raises(ca.InputError, match="never negative"):
        released(table).estimate(scale="ratio")
    with pytest.raises(ca.InputError, match="of the whole table"):
        released(table).estimate("mean", where="a > 0")
    with pytest.raises(ca.InputError, match="method targeted"):
        Request(epsilon=1, delta=None, method="causal", seed=0).run(table).estimate("mean")
