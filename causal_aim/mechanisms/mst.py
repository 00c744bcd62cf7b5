"""MST (McKenna et al., 2021): one-way marginals, then two-way ones along a private spanning tree."""

from itertools import combinations

import numpy as np

from causal_aim.errors import require_count, require_flag
from causal_aim.mechanisms.marginals import Survey, choose_attributes
from causal_aim.mechanisms.preparation import Bins, Scale, require_share
from causal_aim.privacy.budget import Budget
from causal_aim.releases.marginals import MAX_CELLS
from causal_aim.releases.release import Release
from causal_aim.synthesis.junction import Clique, Elimination, JunctionTree, cell_count
from causal_aim.synthesis.pgm import update
from causal_aim.tables.table import Table


def release(
    table: Table,
    budget: Budget,
    *,
    bins: Bins = 5,
    outcome_scale: Scale = "private",
    outcome_bins: int = 10,
    max_cells: int = 20_000,
    choosing: float = 1 / 3,
    linked: bool = False,
) -> Release:
    """The choice of tree gets the part `choosing` of the budget. The one-way marginals and the tree's share the rest.

    With `linked`, the tree starts from the edge between treatment and outcome. The two-way tables hold at most
    `max_cells` cells together, so the tree may end as a forest.
    """
    choosing, linked = require_share("choosing", choosing), require_flag("linked", linked)
    max_cells = require_count("max_cells", max_cells, most=MAX_CELLS // 2)
    attributes = choose_attributes(table, budget, bins, outcome_scale, outcome_bins)
    whole = budget.remaining
    survey = Survey.begin(table, budget, attributes, whole * (1 - choosing) / 2, merge=True)
    edges = _spanning_tree(survey, whole * choosing, max_cells, linked)
    share = budget.remaining / max(len(edges), 1)
    for edge in edges:
        survey.measure(edge, share)
    return survey.publish("mst", Elimination.greedy(survey.levels.sizes, edges), np.zeros(0))


def _spanning_tree(survey: Survey, share: float, room: int, linked: bool) -> list[Clique]:
    """Kruskal's algorithm. The exponential mechanism picks each edge by its distance from independence."""
    sizes, targets = survey.levels.sizes, survey.targets
    pairs: list[Clique] = [
        pair for pair in combinations(range(len(sizes)), 2) if cell_count(sizes, pair) <= room
    ]
    survey.count(pairs)
    independent = JunctionTree(Elimination.greedy(sizes, []), targets.cliques)
    fitted = independent.marginals(update(independent, targets, np.zeros(0), 300)[:, None])[:, 0]
    singles = np.split(fitted, np.cumsum(sizes)[:-1])
    errors = {
        pair: survey.error(pair, np.outer(singles[pair[0]], singles[pair[1]]).ravel()) for pair in pairs
    }

    edges: list[Clique] = []
    components = list(range(len(sizes)))
    linked = linked and survey.levels.link in pairs
    while pairs:
        if linked and not edges:
            edge = survey.levels.link
        else:
            edge = pairs[
                survey.budget.select(
                    f"choice of marginal {len(edges) + 1}",
                    np.array([errors[pair] for pair in pairs]),
                    sensitivity=2 / survey.table.n,
                    share=share / (len(sizes) - 1 - linked),
                )
            ]
        edges.append(edge)
        room -= cell_count(sizes, edge)
        kept, absorbed = (components[attribute] for attribute in edge)
        components = [kept if component == absorbed else component for component in components]
        pairs = [(a, b) for a, b in pairs if components[a] != components[b] and sizes[a] * sizes[b] <= room]
    return edges
