import numpy as np
import pytest
from scipy.special import ndtr, softmax

from causal_aim.data.binning import Binning
from causal_aim.schema.columns import Categorical, Numeric
from causal_aim.targeted.record import Marginal
from causal_aim.targeted.synthesise.arms import chances_of, fitted_propensity
from causal_aim.targeted.synthesise.covariates import Copula
from causal_aim.targeted.synthesise.marginals import Marginals
from causal_aim.targeted.synthesise.outcomes import Tilts
from causal_aim.targeted.synthesise.tails import with_tails


def test_the_propensity_is_the_multinomial_logistic_one_with_those_means():
    rng = np.random.default_rng(0)
    design = np.vstack([np.ones(20_000), rng.standard_normal((3, 20_000))])
    chances = softmax(np.array([[0, 0, 0, 0], [-1, 0.5, 0, 0], [0.3, -0.3, 0.4, 0]]) @ design, axis=0)
    shares, means = chances.mean(axis=1), chances @ design[1:].T / chances.sum(axis=1, keepdims=True)
    fitted = fitted_propensity(design, shares, means[1:] - means[0])
    assert chances_of(fitted @ design, shares) == pytest.approx(chances, abs=0.015)


def test_impossible_means_still_leave_every_arm_its_share_and_a_chance_throughout():
    design = np.vstack([np.ones(5000), np.random.default_rng(0).standard_normal(5000)])
    shares = np.array([0.9, 0.1])
    chances = chances_of(fitted_propensity(design, shares, np.array([[3.0]])) @ design, shares)
    assert chances.mean(axis=1) == pytest.approx(shares, abs=0.01) and chances.min() > 0.004


def test_an_outcome_that_its_means_mostly_explain_keeps_its_spread_and_its_means():
    rng, edges = np.random.default_rng(0), np.linspace(-4, 4, 41)
    binning = Binning.from_edges([Numeric(name="y", bounds=(-50, 50), complete=True)], [edges])
    tilts = Tilts.of(Marginals(binning, [np.r_[0, np.diff(ndtr(edges)), 0]]), 1)
    means = 0.9 * rng.standard_normal(20_000)
    drawn = tilts.fitted(means).draw(means, rng.random(len(means)), rng)
    assert drawn.std() == pytest.approx(1, rel=0.05)
    assert np.polyfit(means, drawn, 1) == pytest.approx([1, 0], abs=0.03)


def test_a_varied_copula_has_its_correlations_and_their_error():
    rng, measured = np.random.default_rng(0), np.array([[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]])
    copula = Copula(None, [None] * 3, np.linalg.cholesky(measured))
    draws = np.array([(root := copula.varied(None, 0.1, rng).root) @ root.T for _ in range(500)])
    assert draws.mean(axis=0) == pytest.approx(measured, abs=0.02)
    assert draws[:, 0, 2].std() == pytest.approx(0.1, rel=0.1)


def test_a_last_cell_that_runs_to_a_loose_bound_gets_the_tail_of_the_others():
    rng, column = np.random.default_rng(0), Numeric(name="y", bounds=(0, 1000), complete=True)
    ends = np.r_[0, 5e-324, np.linspace(0.1, 4, 40), 1000]
    masses = np.diff(np.r_[0, 1 - np.exp(-ends[1:-1]) / 2, 1])
    draws = [with_tails(column, ends, masses, 0.001, rng) for _ in range(20)]
    beyond = [
        [1 - np.interp(point, edges, np.cumsum(shares[:-1])) for point in (5, 30)] for edges, shares in draws
    ]
    assert np.mean(beyond, axis=0) == pytest.approx([np.exp(-5) / 2, 0], abs=0.001)
    assert all(shares[0] == pytest.approx(0.5) for _, shares in draws)


@pytest.mark.parametrize(
    "masses",
    [
        [0.9988, 0, 0, 0, 0, 0, 0.0012],
        [0.9979, 0, 0, 0, 0.0003, 0.0005, 0.0013],
        [0.3, 0.3, 0.3985, 0, 0, 0, 0.0015],
    ],
)
def test_drawing_a_tail_leaves_the_common_values_their_rows(masses):
    rng, column = np.random.default_rng(0), Numeric(name="days", bounds=(0, 60), integer=True, complete=True)
    for _ in range(50):
        edges, shares = with_tails(column, np.r_[0:8, 61.0], np.r_[masses, 0], 0.0004, rng)
        heights = np.interp(np.arange(4), [0, *edges, 61], np.r_[0, np.cumsum(shares)])
        assert np.diff(heights) == pytest.approx(masses[:3], abs=0.004)


def test_a_label_that_the_noise_hid_is_still_drawn():
    measured = Marginal(
        edges=np.zeros(0), masses=np.array([0.6, 0.4, 0, 0]), errors=np.array([0.02, 0.02, 0, 0])
    )
    drawn = Marginals.drawn(
        [Categorical(name="site", categories=tuple("abc"))], [measured], np.random.default_rng(0), 0
    )
    assert drawn.masses[0] == pytest.approx(np.array([0.6, 0.4, 0.01, 0]) / 1.01, abs=1e-5)
