"""The paper's probabilistic statements: moment accuracy, the calibrated ridge, the five terms, coverage."""

import math

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from causal_aim.data.binning import Binning
from causal_aim.data.features import OneHot
from causal_aim.data.rows import Rows
from causal_aim.data.scale import OutcomeScale
from causal_aim.harness.decomposition import TERMS, Simulation
from causal_aim.inference.design_rule import design_rule
from causal_aim.inference.moment_maps import ipw_effect, noise_calibrated_ridge, ridge_effect, ridge_solve
from causal_aim.mechanisms.workload import CausalWorkload
from causal_aim.privacy.accounting import gaussian_delta
from causal_aim.synthesis.support import calibrate_support
from causal_aim.tables.table import UNIT

SIMULATION = Simulation(bins=2)
BOUND = 5.0


def classical_mu(epsilon, delta):
    return epsilon / math.sqrt(2 * math.log(1.25 / delta))


def test_a_rows_contribution_is_at_most_h_q_with_and_without_gram_blocks():
    features = OneHot(Binning.from_edges(SIMULATION.schema.covariates, [[0.3, 0.6], [0.5]]))
    workload = CausalWorkload(features, OutcomeScale(centre=0, spread=1, low=-BOUND, high=BOUND))
    rng = np.random.default_rng(0)
    rows = Rows(rng.random((2, 60)), rng.random(60) < 0.5, rng.normal(0, 6, 60))
    base = np.array([workload(rows[i : i + 1]).ravel() / UNIT for i in range(60)])
    grams = [
        np.outer([not t, t], np.outer(phi, phi)).ravel()
        for t, phi in zip(rows.t, features(rows.x).T, strict=True)
    ]
    squared = features.norm_bound**2 * (1 + BOUND**2)
    for answers, limit in ((base, squared), (np.hstack([base, grams]), squared + features.norm_bound**4)):
        assert np.linalg.norm(answers, axis=1).max() == pytest.approx(math.sqrt(limit))
        moves = np.linalg.norm(answers[:, None] - answers, axis=2).max()
        assert 1.8 * math.sqrt(limit) < moves <= 2 * math.sqrt(limit)


@pytest.mark.parametrize("queries", [1, 4, 200, 10_000])
@pytest.mark.parametrize("risk", [1e-6, 0.05, 0.5, 0.99])
def test_the_largest_noise_passes_its_bound_with_chance_at_most_gamma(queries, risk):
    reach = math.sqrt(2 * math.log(queries / risk))
    assert risk / 10 < -math.expm1(queries * math.log1p(-2 * ndtr(-reach))) <= risk


@pytest.mark.parametrize("n", [445, 747, 4802, 11_400, 20_000])
@pytest.mark.parametrize("epsilon", [0.5, 1, 2, 5])
def test_the_classical_scale_is_private_on_the_papers_grid(n, epsilon):
    assert gaussian_delta(epsilon, classical_mu(epsilon, n**-2)) <= n**-2


def test_the_classical_scale_is_not_private_at_every_epsilon():
    assert gaussian_delta(12, classical_mu(12, 445**-2)) > 2 * 445**-2


@pytest.mark.parametrize(("size", "diagonal"), [(1, True), (40, True), (1, False), (40, False)])
def test_the_calibrated_ridge_is_twice_the_gram_noise_in_95_percent_of_draws(size, diagonal):
    noise = np.random.default_rng(size).normal(size=(400, 2, size, size))
    errors = noise * np.eye(size) if diagonal else (noise + noise.mT) / 2
    norms = np.abs(np.linalg.eigvalsh(errors)).max(axis=(1, 2))
    half = noise_calibrated_ridge(1.0, size, diagonal=diagonal) / 2
    assert np.mean(norms <= half) >= 0.95
    assert norms.max() > half / 2


@pytest.mark.parametrize("empty_cell", [False, True])
@pytest.mark.parametrize("noise", [1e-4, 1e-2])
def test_the_noisy_ridge_stays_conditioned_and_within_the_corollarys_rate(noise, empty_cell):
    moments = SIMULATION.population_moments.copy()
    moments[:, 1, 0] *= not empty_cell
    size, least = moments.shape[2], moments[0].min()
    ridge, rng = noise_calibrated_ridge(noise, size, diagonal=True), np.random.default_rng(0)
    reach = ridge / 2
    # Random noise on the corollary's event, and noise at the event's corners.
    errors = [
        *np.clip(rng.normal(0, noise, (200, 2, 2, size)), -reach, reach),
        *rng.choice([-reach, reach], (300, 2, 2, size)),
    ]
    for noisy in moments + np.array(errors):
        assert noisy[0].min() + ridge >= least + ridge / 2 - 1e-15
        radius = max(np.linalg.norm(ridge_solve(q[0], q[1], ridge), axis=1).max() for q in (moments, noisy))
        constant = 2 * radius * math.sqrt(size) + 4 * (math.sqrt(size) + radius * size)
        change = abs(ridge_effect(noisy, noisy[0], ridge) - ridge_effect(moments, moments[0], ridge))
        assert change <= constant * (1 + 1 / (least + ridge)) * reach


def sizes(**settings):
    return Simulation(**{"bins": 2, "synthetic_rows": 1000, **settings}).root_mean_squares(
        80, np.random.default_rng(0)
    )


def test_each_of_the_five_terms_falls_at_its_stated_rate():
    base, larger = sizes(n=2000), sizes(n=18_000, synthetic_rows=9000)
    assert base["sampling"] / larger["sampling"] == pytest.approx(3, rel=0.3)
    assert base["monte_carlo"] / larger["monte_carlo"] == pytest.approx(3, rel=0.3)
    assert base["privacy"] / larger["privacy"] == pytest.approx(
        9 * math.sqrt(math.log(2000, 18_000)), rel=0.3
    )
    assert base["privacy"] / sizes(n=2000, epsilon=4)["privacy"] == pytest.approx(4, rel=0.3)
    assert base["approximation"] == pytest.approx(larger["approximation"])
    assert base["approximation"] / sizes(n=2000, bins=4)["approximation"] == pytest.approx(4, rel=0.3)
    assert base["total"] <= sum(base[term] for term in TERMS)


@pytest.mark.parametrize("noise", [1e-4, 3e-3, 2e-2])
def test_thresholded_calibration_keeps_the_gap_within_its_bound(noise):
    rng, clip, tolerance, features = np.random.default_rng(0), 0.05, 3.0, SIMULATION.features
    for noisy in rng.normal(SIMULATION.population_moments, noise, (15, 2, 2, features.size)):
        kept = np.abs(noisy) >= 3 * noise
        penalty, grid = np.where(kept, noise**2, np.inf), np.linspace(-2, 2, 21)
        (model,) = calibrate_support(
            features, features.binning, grid, noisy[None], penalty, rng, np.zeros(2, bool)
        )
        residual = (noisy - model.moments)[kept]
        assert np.abs(residual).max() <= tolerance * noise
        # The estimator may read retained coordinates only, so both sides share the others.
        matched = np.where(kept, noisy, model.moments)
        least = min(q[0].sum(axis=0).min() for q in (matched, model.moments))
        lipschitz = 2 * features.size / clip + 2 / clip**2 * 3 / least
        gap = abs(ipw_effect(matched, clip) - ipw_effect(model.moments, clip))
        assert (
            gap
            <= lipschitz * np.linalg.norm(residual)
            <= lipschitz * tolerance * noise * math.sqrt(kept.sum())
        )


@pytest.mark.parametrize("n", [1000, 100_000, 10_000_000])
def test_the_design_rule_holds_up_to_a_logarithm_that_is_about_ten(n):
    rule = design_rule(SIMULATION.schema, n, 1.0)
    factor = rule.epsilon_needed / rule.paper_threshold
    assert 10 < factor < 4 * math.sqrt(math.log(1.25 * n**2)) * 1.1


def worst_coverage(z):
    """Over every allowance A/σ from 0 to 1,000 and every bias up to it."""
    allowance = np.concatenate([[0], np.geomspace(1e-3, 1e3, 2000)])[:, None]
    bias, reach = allowance * np.linspace(-1, 1, 41), z * np.hypot(1, allowance)
    return (ndtr(reach - bias) - ndtr(-reach - bias)).min()


@pytest.mark.parametrize("z", [math.sqrt(3), ndtri(0.975), ndtri(0.995), 5.0])
def test_the_bias_aware_interval_covers_when_z_is_at_least_root_three(z):
    assert worst_coverage(z) >= 2 * ndtr(z) - 1 - 1e-14


@pytest.mark.parametrize("z", [1.7, ndtri(0.95), ndtri(0.9)])
def test_the_bias_aware_interval_can_under_cover_below_root_three(z):
    assert worst_coverage(z) < 2 * ndtr(z) - 1 - 1e-6
