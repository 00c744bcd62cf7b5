"""The paper's deterministic inequalities, on random pairs of populations and on adversarial ones.

A population is a weight and an outcome for each (arm, point). Its moments are those of a real table, and so
admissible. Where a statement is false, the test holds the counter-example.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.special import softmax

from causal_aim.inference.moment_maps import (
    aipw_effect,
    cell_means,
    cell_propensities,
    ipw_effect,
    ridge_effect,
    ridge_solve,
)

BOUND, CLIP, CELLS = 5.0, 0.1, 3


@dataclass
class Population:
    features: np.ndarray  # (feature, point)
    weights: np.ndarray  # (arm, point)
    outcomes: np.ndarray  # (arm, point)

    def __post_init__(self):
        self.moments = np.stack([self.weights, self.weights * self.outcomes]) @ self.features.T
        self.gram = (self.weights[:, None] * self.features) @ self.features.T
        self.mean = self.moments[0].sum(axis=0)

    def coefficients(self, ridge):
        return ridge_solve(self.gram, self.moments[1], ridge)

    def effect(self, ridge):
        return ridge_effect(self.moments, self.gram, ridge)


def pair(numbers, features):
    """Any vector of reals as a population and another one, near or far."""
    shape = (2, 2, features.shape[1])
    start, move = numbers[: 2 * math.prod(shape)].reshape(2, *shape)
    ends = (start, start + move * 10 ** np.clip(numbers[-1] - 1, -4, 1))
    return [Population(features, softmax(np.clip(w, -8, 8)), BOUND * np.tanh(y)) for w, y in ends]


def worst_ratio(ratio, size=8 * CELLS + 8):
    """The greatest left side over right side among 300 random inputs, then on a climb from the worst."""
    rng = np.random.default_rng(0)
    best = max(rng.normal(0, 1.5, (300, size)), key=ratio)
    height = ratio(best)
    for _ in range(1500):
        candidate = best + rng.normal(0, rng.choice([0.1, 0.5, 2]), size) * (rng.random(size) < 0.2)
        if (value := ratio(candidate)) > height:
            best, height = candidate, value
    return height


def distance(one, other, *, gram=False):
    return max(np.abs(one.moments - other.moments).max(), gram * np.abs(one.gram - other.gram).max(), 1e-12)


def ridge_case(numbers):
    """Two populations on overlapping, signed features, with the theorem's constants for them."""
    features, ridge = np.tanh(numbers[-8:-2]).reshape(2, CELLS), 10 ** np.clip(numbers[-2], -3, 3)
    one, other = pair(numbers, features)
    floor = max(0, min(np.linalg.eigvalsh(each.gram).min() for each in (one, other))) + ridge
    radius = max(np.linalg.norm(each.coefficients(ridge), axis=1).max() for each in (one, other))
    change = abs(one.effect(ridge) - other.effect(ridge))
    return one, other, change, floor, radius, np.linalg.norm(features, axis=0).max()


def ridge_constant(size, norm, radius, floor, *, first):
    """The appendix's Lipschitz constant, which has `first` = 2."""
    return first * radius * math.sqrt(size) + 4 * norm * (math.sqrt(size) + radius * size) / floor


def test_the_ridge_perturbation_lemma_holds():
    def ratio(numbers):
        one, other, change, floor, radius, norm = ridge_case(numbers)
        moved = np.linalg.norm(one.moments[1] - other.moments[1], axis=1).sum()
        moved += radius * np.linalg.norm(one.gram - other.gram, 2, axis=(1, 2)).sum()
        return change / (
            2 * radius * np.linalg.norm(one.mean - other.mean) + 2 * norm * moved / floor + 1e-15
        )

    assert 0.4 < worst_ratio(ratio) <= 1


def proofs_distance(one, other):
    """The proof's δ, which is over φ̄ too."""
    return max(distance(one, other, gram=True), np.abs(one.mean - other.mean).max())


def test_ridge_stability_holds_with_the_proofs_delta():
    def ratio(numbers):
        one, other, change, floor, radius, norm = ridge_case(numbers)
        return change / (ridge_constant(2, norm, radius, floor, first=2) * proofs_distance(one, other))

    assert 0.3 < worst_ratio(ratio) <= 1


def test_with_delta_over_the_released_blocks_alone_it_holds_once_its_first_term_is_doubled():
    def ratio(numbers):
        one, other, change, floor, radius, norm = ridge_case(numbers)
        return change / (ridge_constant(2, norm, radius, floor, first=4) * distance(one, other, gram=True))

    assert 0.3 < worst_ratio(ratio) <= 1


def moved_into_the_feature(norm, bound):
    """One feature, φ_max · 1{x ∈ A}. In each arm a few rows with outcome 0 move into A, so φ̄ moves by 2δ."""
    features, outcomes = np.array([[norm, norm, 0]]), np.array([[-bound, 0, 0], [bound, 0, 0]])
    return [
        Population(features, np.tile([0.49, inside, 0.01 - inside], (2, 1)), outcomes) for inside in (0, 0.01)
    ]


def test_the_appendix_constant_needs_the_proofs_delta():
    (one, other), ridge = moved_into_the_feature(norm=1.0, bound=BOUND), 100.0
    radius, floor = np.abs(one.coefficients(ridge)).max(), one.gram.min() + ridge
    slope = abs(one.effect(ridge) - other.effect(ridge)) / distance(one, other, gram=True)
    assert slope > 1.05 * ridge_constant(1, 1.0, radius, floor, first=2)
    assert slope <= ridge_constant(1, 1.0, radius, floor, first=4)
    assert proofs_distance(one, other) == pytest.approx(2 * distance(one, other, gram=True))


def test_the_stated_choice_of_c_phi_needs_it_too():
    (one, other), ridge = moved_into_the_feature(norm=0.1, bound=1000.0), 10.0
    radius, floor = np.abs(one.coefficients(ridge)).max(), one.gram.min() + ridge
    slope = abs(one.effect(ridge) - other.effect(ridge)) / distance(one, other, gram=True)
    assert slope > 1.4 * ridge_constant(1, 0.1, radius, 1.0, first=2) * (1 + 1 / floor)


def test_without_a_radius_the_coefficients_move_by_the_inverse_square_of_the_floor():
    def ratio(numbers):
        one, other, _, floor, _, _ = ridge_case(numbers)
        ridge = 10 ** np.clip(numbers[-2], -3, 3)
        sums, others = one.moments[1, 1], other.moments[1, 1]
        bound = np.linalg.norm(sums - others) / floor
        bound += np.linalg.norm(one.gram[1] - other.gram[1], 2) * np.linalg.norm(others) / floor**2
        return np.linalg.norm(one.coefficients(ridge)[1] - other.coefficients(ridge)[1]) / (bound + 1e-15)

    assert 0.9 < worst_ratio(ratio) <= 1 + 1e-9


def cell_case(numbers):
    one, other = pair(numbers, np.eye(CELLS))
    shift = np.abs(cell_propensities(one.moments, CLIP) - cell_propensities(other.moments, CLIP)).max()
    return one, other, distance(one, other), shift


def test_the_clipped_ipw_bound_holds():
    def ratio(numbers):
        one, other, delta, shift = cell_case(numbers)
        change = abs(ipw_effect(one.moments, CLIP) - ipw_effect(other.moments, CLIP))
        return change / (2 * CELLS * delta / CLIP + BOUND * shift / CLIP**2)

    assert 0.3 < worst_ratio(ratio) <= 1


def test_a_cell_propensity_moves_by_at_most_three_delta_over_the_least_mass():
    def ratio(numbers):
        one, other, delta, shift = cell_case(numbers)
        return shift / (3 * delta / min(one.mean.min(), other.mean.min()))

    assert 0.2 < worst_ratio(ratio) <= 1


@pytest.mark.parametrize("model_bound", [BOUND, 0.5])
def test_the_clipped_aipw_bound_holds(model_bound):
    def ratio(numbers):
        one, other, delta, shift = cell_case(numbers)
        means = [cell_means(each.moments, model_bound) for each in (one, other)]
        change = abs(aipw_effect(one.moments, CLIP, means[0]) - aipw_effect(other.moments, CLIP, means[1]))
        bound = (4 * model_bound * CELLS + 2 * CELLS * (1 + model_bound) / CLIP) * delta
        bound += (
            2 * (1 + 1 / CLIP) * np.abs(means[0] - means[1]).max() + (BOUND + model_bound) * shift / CLIP**2
        )
        return change / bound

    assert 0.03 < worst_ratio(ratio) <= 1


@pytest.mark.parametrize("treated", [1e-3, 1e-6, 1e-9])
def test_aipw_with_cell_means_is_not_stable_when_only_the_whole_cell_has_mass(treated):
    one, other = (
        Population(np.eye(1), np.array([[1 - treated], [treated]]), np.array([[0], [y]]))
        for y in (-BOUND, BOUND)
    )
    effects = [aipw_effect(each.moments, CLIP, cell_means(each.moments, BOUND)) for each in (one, other)]
    assert one.mean == other.mean == pytest.approx(1)
    assert (effects[1] - effects[0]) / distance(one, other) == pytest.approx(1 / treated)


@pytest.mark.parametrize("weighting", ["treated", "subgroup"])
def test_a_weighted_effect_is_as_stable_as_its_numerator_and_denominator_allow(weighting):
    def parts(population):
        subgroup = np.arange(CELLS) > 0
        weights = cell_propensities(population.moments, CLIP)[1] if weighting == "treated" else subgroup
        return ipw_effect(population.moments, CLIP, weights), np.sum(weights * population.mean)

    def ratio(numbers):
        (top, bottom), (other_top, other_bottom) = map(parts, pair(numbers, np.eye(CELLS)))
        # The least constants that the proposition's premises allow for this pair.
        largest = max(abs(top) / bottom, abs(other_top) / other_bottom)
        bound = (abs(top - other_top) + largest * abs(bottom - other_bottom)) / min(bottom, other_bottom)
        return abs(top / bottom - other_top / other_bottom) / (bound + 1e-12)

    assert 0.9 < worst_ratio(ratio) <= 1 + 1e-6


def test_the_workload_of_a_partition_determines_ipw_and_aipw_on_the_rows():
    rng = np.random.default_rng(1)
    cell = rng.integers(CELLS, size=500)
    t, y = rng.random(500) < np.array([0.03, 0.5, 0.8])[cell], rng.normal(cell)
    moments = np.array([[np.bincount(cell, (t == arm) * y**k) for arm in (0, 1)] for k in (0, 1)]) / 500
    chance = np.clip([t[cell == c].mean() for c in cell], CLIP, 1 - CLIP)
    means = rng.normal(size=(2, CELLS))
    control, treated = means[:, cell]
    scores = treated - control + t * (y - treated) / chance - ~t * (y - control) / (1 - chance)
    assert ipw_effect(moments, CLIP) == pytest.approx(np.mean(t * y / chance - ~t * y / (1 - chance)))
    assert aipw_effect(moments, CLIP, means) == pytest.approx(scores.mean())


def test_the_one_hot_workload_does_not_determine_the_effect_even_when_both_nuisances_are_linear():
    """The decomposition's proof says that the approximation term is zero when m_t and e are linear in φ."""
    x = np.array(list(itertools.product((-1, 1), repeat=3))).T
    one_hot, linear = np.vstack([x == -1, x == 1]) * 1.0, np.vstack([np.ones(8), x])
    chances = np.stack([0.5 - 0.13 * x.sum(axis=0), 0.5 + 0.13 * x.sum(axis=0)])
    populations, effects = [], []
    for twist in (-0.8, 0.8):  # The covariates differ in their three-way dependence alone.
        weights = chances * (1 + twist * x.prod(axis=0)) / 8
        sums = np.array([0, 0.1, 0.1, 0.1])
        slopes = np.linalg.solve((weights[:, None] * linear) @ linear.T, sums)
        populations.append(Population(one_hot, weights, (slopes * [[0], [1]]) @ linear))
        effects.append(weights.sum(axis=0) @ (slopes[1] @ linear))
    assert np.abs([each.outcomes for each in populations]).max() < BOUND
    np.testing.assert_allclose(populations[0].moments, populations[1].moments, atol=1e-15)
    assert abs(effects[0] - effects[1]) > 0.1
