from dataclasses import replace

import numpy as np
import pytest

from causal_aim.data.features import OneHot
from causal_aim.inference.workload import read
from causal_aim.mechanisms import causal, hybrid
from causal_aim.mechanisms.workload import CausalWorkload
from tests.wards import budget, wards

TABLE = wards()


def reconstruct(epsilon, mechanism=causal, table=TABLE, **calibration):
    return read(mechanism.release(table, budget(epsilon), calibration=calibration)).reconstruction


def centre(reconstruction):
    [fit] = reconstruction.fits(1, np.random.default_rng(0))
    return fit


def test_the_tables_moments_come_back_when_the_noise_is_off():
    reconstruction = reconstruct(1e6)
    design, fit = reconstruction.evidence.design, centre(reconstruction)
    exact = TABLE.total(CausalWorkload(OneHot(design.binning), design.scale)).means.reshape(2, 2, -1)
    assert fit.model.moments == pytest.approx(
        np.delete(exact, [4, 10], axis=2), abs=2e-5
    )  # no missing levels
    assert fit.residual < 1e-4


def test_the_residual_is_the_distance_on_the_moments_that_pass_the_threshold():
    reconstruction = reconstruct(0.3, snr_threshold=3)
    moments, fit = reconstruction.evidence.moments, centre(reconstruction)
    kept = np.abs(moments.values) >= 3 * moments.noise
    assert 0 < kept.sum() < kept.size
    assert (np.isfinite(reconstruction.penalty) == kept).all()
    assert fit.residual == pytest.approx(np.linalg.norm((fit.model.moments - moments.values)[kept]))


def test_the_penalty_is_rho_times_the_variance_plus_the_ridge():
    reconstruction = reconstruct(1, rho=2, ridge=0.5)
    assert reconstruction.penalty == pytest.approx(2 * reconstruction.evidence.moments.noise**2 + 0.5)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"reference": "uniform"}, [1 / 3] * 3),
        ({"reference": "marginals"}, [0.6, 0.3, 0.1]),
        ({"reference": "prior", "prior": {"ward": [1, 1, 8]}}, [0.1, 0.1, 0.8]),
    ],
)
def test_a_heavy_penalty_leaves_the_reference(settings, expected):
    assert centre(reconstruct(100, ridge=1e6, **settings)).model.marginals[2] == pytest.approx(
        expected, abs=0.02
    )


def test_the_hybrid_posterior_weighs_both_measurements_of_a_marginal():
    evidence = reconstruct(1, hybrid).evidence
    pair, alone = 2 * evidence.moments.noise[0, 0, 0] ** 2, evidence.masses[0].noise[0] ** 2
    variance = 1 / (1 / pair + 1 / alone)
    mean = variance * (evidence.moments.values[0, :, 0].sum() / pair + evidence.masses[0].values[0] / alone)
    draws = evidence.targets(20_000, np.random.default_rng(0))[:, 0, :, 0].sum(axis=1)
    assert draws.var() == pytest.approx(variance, rel=0.05)
    assert draws.mean() == pytest.approx(mean, abs=0.03 * variance**0.5)


@pytest.mark.parametrize(("posterior", "sign"), [("flat", -1), ("mirrored", 1)])
def test_mirroring_flips_the_correlation_of_mass_and_centred_moment(posterior, sign):
    low = replace(TABLE, rows=replace(TABLE.rows, outcomes=TABLE.rows.y / 2))
    fits = reconstruct(5, table=low, posterior=posterior).fits(400, np.random.default_rng(0))
    masses, sums = np.array([fit.model.moments[:, 0, 0] for fit in fits]).T
    mean = low.rows.y[~low.rows.t].mean() / 10 - 1
    assert np.polyfit(masses, sums - mean * masses, 1)[0] == pytest.approx(sign * mean, abs=0.2)
