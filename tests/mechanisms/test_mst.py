import math

import pytest

from causal_aim import InputError
from causal_aim.synthesis.graphical import GraphicalModel
from causal_aim.synthesis.junction import cell_count
from scripts.compare_marginals import DELTA, equal_noise
from tests.theory.clinic import release

AGE, REGION, SMOKER, TREATMENT, OUTCOME = range(5)


def test_the_tree_spans_the_columns_along_their_strongest_dependences():
    edges = {tuple(edge) for edge in release("mst", epsilon=20).design["cliques"]}
    assert len(edges) == 4
    assert set().union(*edges) == set(range(5))
    assert {(AGE, REGION), (AGE, OUTCOME), (TREATMENT, OUTCOME)} <= edges


def test_the_budget_goes_in_thirds():
    charges = release("mst", outcome_scale="bounds").privacy.charges
    for stage in ("one-way", "choice", "marginal"):
        assert math.fsum(c.share for c in charges if c.name.startswith(stage)) == pytest.approx(1 / 3)


@pytest.mark.parametrize("cap", [1, 10, 30])
def test_a_cap_on_the_model_leaves_a_forest(cap):
    model = GraphicalModel.read(release("mst", max_cells=cap))
    assert len(model.design.cliques) < 4
    assert sum(cell_count(model.levels.sizes, edge) for edge in model.design.cliques) <= cap


@pytest.mark.parametrize(
    "setting",
    [
        {"max_cells": 0},
        {"max_cells": 10**9},
        {"outcome_bins": 1},
        {"bins": "5"},
        {"choosing": 1},
        {"linked": "yes"},
    ],
)
def test_an_impossible_setting_is_named(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        release("mst", **setting)


def test_the_share_for_choices_comes_equally_from_both_kinds_of_marginal():
    charges = release("mst", outcome_scale="bounds", choosing=0.6, linked=True).privacy.charges
    stages = ("one-way", "choice", "marginal")
    shares = [math.fsum(c.share for c in charges if c.name.startswith(stage)) for stage in stages]
    assert shares == pytest.approx([0.2, 0.6, 0.2])


@pytest.mark.parametrize("method", ["mst", "aim"])
def test_linked_measures_treatment_by_outcome_even_when_choices_are_blind(method):
    def measured(linked):
        releases = [release(method, choosing=2e-4, linked=linked, seed=seed) for seed in range(3)]
        return [each.design["cliques"][0] == [TREATMENT, OUTCOME] for each in releases]

    assert all(measured(True)) and not all(measured(False))


def test_at_equal_noise_both_choices_and_counts_have_the_published_scales():
    epsilon, choosing = equal_noise(1.0, 1 / 3)
    charges = release(
        "mst", epsilon=epsilon, delta=DELTA, outcome_scale="bounds", choosing=choosing
    ).privacy.charges
    # At ε = 1 and δ = 10⁻⁹, zCDP allows ρ = 0.01497. Four choices share a third of it, and so do four marginals.
    published = 1 / math.sqrt(2 * 0.01497 / 12)
    scales = [5000 * charge.scale for charge in charges if "marginal 1" in charge.name]
    assert scales == pytest.approx([published, published], rel=0.002)
