import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import truncnorm

from causal_aim.data.binning import Binning
from causal_aim.methods.targeted.measure.distribution import Distribution, onto_simplex
from causal_aim.methods.targeted.measure.moments import _denoised
from causal_aim.methods.targeted.measure.norms import mean_square
from causal_aim.methods.targeted.measure.scores import _ARCH
from causal_aim.methods.targeted.measure.tuning import TUNING
from causal_aim.methods.targeted.measure.windows import outcome_window
from causal_aim.methods.targeted.weights import multiplier, tilt
from causal_aim.privacy.ledger import Measurement
from causal_aim.schema.columns import Numeric
from tests.clinics import clinics, released
from tests.wards import budget


@pytest.mark.parametrize("n", [10, 500, 1200, 8000])
@pytest.mark.parametrize("groups", [0, 1, 50])
@pytest.mark.parametrize("estimands", [[], ["att", "ato"]])
def test_the_shares_use_the_whole_budget(n, groups, estimands):
    subgroups = {f"g{k}": f"a > {k / 25 - 1}" for k in range(groups)}
    charges = released(clinics(n, "interaction", subgroups=subgroups, estimands=estimands)[0]).privacy.charges
    assert math.fsum(charge.share for charge in charges) == pytest.approx(1)


def test_there_are_about_thirty_constants():
    assert len(vars(TUNING)) <= 32


def test_a_score_and_its_square_together_move_by_no_more_than_the_score():
    u = np.linspace(-1, 1, 401)
    assert pdist(np.c_[u / 2, _ARCH * (1 - u**2)]).max() == 1


@pytest.mark.parametrize("seen", [-8.0, 0.0, 1.0, 30.0])
def test_a_sizes_mean_square_is_that_of_a_truncated_normal(seen):
    size = Measurement(name="size", values=np.array([seen]), mechanism="gaussian", scale=2.0)
    assert mean_square(size) == pytest.approx(truncnorm(-seen / 2, np.inf, seen, 2).moment(2))


@pytest.mark.parametrize("estimand", ["ate", "att", "atc", "ato"])
def test_bounded_weights_still_balance_the_arms(estimand):
    e = np.linspace(0.01, 0.99, 50)
    h = multiplier(estimand, e, 5)
    treated, control = (1 - e) * h, e * h
    assert e * treated == pytest.approx((1 - e) * control)
    assert max(treated.max(), control.max()) <= 5 + 1e-12
    assert (e * treated)[20:30] == pytest.approx(tilt(estimand, e)[20:30])


def test_the_window_finds_outcomes_inside_loose_bounds():
    table, _ = clinics(1000, looseness=5)
    for seed in range(20):
        low, high = outcome_window(table, budget(1, seed, "pure"), 0.18)
        assert np.mean((low <= table.rows.y) & (table.rows.y <= high)) > 0.9
        assert high - low < 12 * table.rows.y.std()


def test_the_window_does_not_close_in_on_a_spike_of_zeros():
    table, _ = clinics(1000)
    y = np.maximum(table.rows.y - 2, 0)
    table = replace(table, rows=replace(table.rows, y=y))
    highs = [outcome_window(table, budget(1, seed, "pure"), 0.18)[1] for seed in range(20)]
    assert min(highs) > np.median(y[y > 0])


@pytest.mark.parametrize("spike", [0.0, 1000.0])
def test_zooming_finds_a_narrow_bulk_and_a_spike_at_either_bound(spike):
    column, rng = Numeric(name="x", bounds=(0, 1000), complete=True), np.random.default_rng(0)
    values = np.where(rng.random(50_000) < 0.3, spike, rng.normal(400, 10, 50_000))
    distribution = Distribution(column)
    for _ in range(3):
        binning = Binning.from_edges([column], [distribution.edges(12)])
        shares = np.bincount(binning.encode(values[None])[0], minlength=binning.sizes[0]) / len(values)
        distribution.update(binning.edges[0], rng.normal(shares, 0.003), 0.003)
    binning = Binning.from_edges([column], [distribution.fine_edges(60)])
    masses = distribution.masses(binning.edges[0])
    drawn = binning.spread(0, rng.choice(len(masses), 20_000, p=masses / masses.sum()), rng)
    at_spike = np.isclose(drawn, spike, rtol=1e-12, atol=0)
    assert at_spike.mean() == pytest.approx(0.3, abs=0.03)
    assert np.quantile(drawn[~at_spike], [0.16, 0.5, 0.84]) == pytest.approx([390, 400, 410], abs=2)


@pytest.mark.parametrize(("whole", "side"), [(True, 1), (True, -1), (False, 1)])
def test_rows_beside_a_spike_are_kept_when_only_their_number_is_clear(whole, side):
    column = Numeric(name="days", bounds=tuple(sorted((0, 60 * side))), integer=whole, complete=True)
    shares, spreads = [], []
    for rng in map(np.random.default_rng, range(10)):
        values = side * np.ceil(rng.exponential(8, 20_000)).clip(0, 60) * (rng.random(20_000) < 0.007)
        distribution = Distribution(column)
        for _ in range(3):
            binning = Binning.from_edges([column], [distribution.edges(24)])
            seen = np.bincount(binning.encode(values[None])[0], minlength=binning.sizes[0]) / len(values)
            distribution.update(binning.edges[0], rng.normal(seen, 0.0015), 0.0015)
        binning = Binning.from_edges([column], [np.arange(-60.0, 61)])
        masses = distribution.masses(binning.edges[0])
        outside = 1 - masses.max()
        shares.append(outside)
        spreads.append(masses @ np.abs(np.arange(len(masses)) - masses.argmax()) / max(outside, 1e-9))
    assert min(shares) > 0.003 and np.mean(shares) == pytest.approx(0.007, abs=0.002)
    assert 4 < np.median(spreads) < 16


def test_the_nearest_probability_vector():
    assert onto_simplex(np.array([0.8, 0.4, -0.1])) == pytest.approx([0.7, 0.3, 0])


def test_denoising_keeps_a_large_eigenvalue_and_drops_the_noise():
    truth = 0.7 * np.eye(30) + 0.3
    noise = np.triu(np.random.default_rng(0).normal(0, 0.1, (30, 30)))
    noise += np.triu(noise, 1).T
    assert np.linalg.norm(_denoised(truth + noise, 0.1) + np.eye(30) - truth) < 0.7 * np.linalg.norm(noise)
