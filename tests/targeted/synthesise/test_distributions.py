import numpy as np
import pytest
from scipy.special import softmax

from causal_aim.schema.columns import Categorical, Numeric
from causal_aim.targeted.posterior.marginals import Marginals
from causal_aim.targeted.posterior.tails import with_tails
from causal_aim.targeted.record import Marginal
from causal_aim.targeted.synthesise.arms import fitted_propensity, propensities
from causal_aim.targeted.synthesise.levels import drawn_cells
from causal_aim.targeted.tabulation import middles


def design_of(terms, rows):
    return np.vstack(
        [np.ones(rows), np.random.default_rng(0).standard_normal((terms, rows))], dtype=np.float32
    )


def test_the_propensity_is_the_multinomial_logistic_one_with_those_means():
    design = design_of(3, 20_000)
    chances = softmax(np.array([[0, 0, 0, 0], [-1, 0.5, 0, 0], [0.3, -0.3, 0.4, 0]]) @ design, axis=0)
    shares, means = chances.mean(axis=1), chances @ design[1:].T / chances.sum(axis=1, keepdims=True)
    fitted = fitted_propensity(design, shares, means[1:] - means[0], 0)
    assert propensities(fitted, design, shares) == pytest.approx(chances, abs=0.015)


def test_a_rare_arm_keeps_its_balance_however_noisy():
    design, shares = design_of(2, 20_000), np.array([0.99, 0.01])
    rare = propensities(fitted_propensity(design, shares, np.array([[1.0, 0]]), 1), design, shares)[1]
    assert design[1:] @ rare / rare.sum() == pytest.approx([1, 0], abs=0.1)


def test_impossible_means_still_leave_every_arm_its_share_and_a_chance_throughout():
    design, shares = design_of(1, 5000), np.array([0.9, 0.1])
    chances = propensities(fitted_propensity(design, shares, np.array([[3.0]]), 0), design, shares)
    assert chances.mean(axis=1) == pytest.approx(shares, abs=0.01) and chances.min() > 0.004


def test_drawn_cells_follow_each_rows_chances_with_nearly_exact_counts_and_no_link_between_two_draws():
    rng, (_, u) = np.random.default_rng(1), design_of(1, 20_000)
    chances = softmax(np.array([[0], [1], [2]]) * u + [[0], [0], [-3]], axis=0).astype(np.float32)
    first, second = (drawn_cells(chances, rng.standard_normal(len(u)), rng)[0] for _ in range(2))
    assert np.bincount(first) == pytest.approx(chances.sum(axis=1), abs=25)  # independent draws miss by 65
    assert np.mean(first[u > 1] == 1) == pytest.approx(chances[1, u > 1].mean(), abs=0.01)
    assert np.mean(first == second) == pytest.approx(np.sum(chances**2, axis=0).mean(), abs=0.01)


def test_rows_that_noise_could_hide_beside_a_spike_vary_between_the_copies():
    rng, column = np.random.default_rng(0), Numeric(name="days", bounds=(0, 60), integer=True, complete=True)
    measured = Marginal(edges=np.ones(1), masses=np.array([1.0, 0]), errors=np.array([0.01, 0]))
    draws = [Marginals.drawn([column], [measured], rng) for _ in range(100)]
    means = [own.masses[0] @ middles(column, own.binning.edges[0], len(own.masses[0])) for own in draws]
    assert np.std(means) > 0.03 and np.median([own.masses[0][0] for own in draws]) > 0.99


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
