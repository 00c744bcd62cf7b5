"""The arms' means in some populations, with each source of their error."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure.allowances import with_allowances
from causal_aim.targeted.measure.combine import with_cells
from causal_aim.targeted.measure.delta import from_moments
from causal_aim.targeted.measure.people import People
from causal_aim.targeted.measure.scorer import Scorer
from causal_aim.targeted.measure.scores import Moments, ingredients, measure_moments, metric
from causal_aim.targeted.measure.setting import Setting
from causal_aim.targeted.measure.sizes import Size, measure_sizes
from causal_aim.targeted.questions.regressions import mapped
from causal_aim.targeted.record import Means

_FOR_SIZES = 0.04  # of the share, for the populations' sizes: three times as much for subgroups
_FOR_CELLS = 0.88  # of the rest, for the contrasts within cells


def measure_means(
    people: People, scorer: Scorer, setting: Setting, subgroups: Sequence[str], share: float
) -> list[Means]:
    """Of the whole table, or else of all the `subgroups` at once: disjoint ones then cost no more than one."""
    name = scorer.estimand + " in the subgroups" * bool(subgroups)
    which: list[int | None] = list(range(-len(subgroups), 0)) or [None]
    for_sizes = _FOR_SIZES * (3 if subgroups else 1)
    sizes = measure_sizes(people, name, scorer, setting.arms, which, share * for_sizes)
    share *= 1 - for_sizes
    for_cells = _FOR_CELLS if setting.cells else 0
    moments = _measure_ingredients(people, name, scorer, which, sizes, share * (1 - for_cells))
    found = []
    for k, own, size in zip(which, moments, sizes, strict=True):
        means = from_moments(scorer, setting, own, size, None if k is None else subgroups[k], people.size)
        if setting.cells:
            means = with_cells(people, scorer, setting, means, size, k, share * for_cells / len(which))
        found.append(with_allowances(means, scorer, setting, size))
    return found


def _measure_ingredients(
    people: People, name: str, scorer: Scorer, which: Sequence[int | None], sizes: list[Size], share: float
) -> list[Moments]:
    """Each population's. They are measured on a scale where a member's vector is about 1 long."""
    arms, responses = len(scorer.shares), scorer.responses
    weight = _typical_length(scorer, which, sizes)
    metrics = [
        metric(arms, sd, r.sd * weight / max(scorer.typical.max() / 2, 1), weight)
        for r, sd in zip(responses, scorer.residual_sds, strict=True)
    ]

    def vectors(rows: Rows, weights: Floats) -> Floats:
        parts = []
        for k in which:
            each = ingredients(scorer.score(rows, k), scorer.own_terms(rows))
            parts += [mapped(matrix, own) for matrix, own in zip(metrics, each, strict=True)]
        return weights * np.vstack(parts)

    # The length that one unit of each response's residual gives a vector.
    unit = scorer.typical.max() * math.sqrt(1 - 1 / arms) / weight / scorer.residual_sds
    window = float(np.max(unit * [r.least_window for r in responses]))
    widest = float(np.linalg.norm(unit * [np.ptp(r.bounds) for r in responses]))
    moments = measure_moments(
        people,
        name,
        vectors,
        blocks=len(which),
        members=_members(scorer, sizes),
        least=1.1 * window,
        longest=1.2 * scorer.bound * math.sqrt(len(which)) * widest,
        share=share,
    )
    inverse = np.linalg.inv(block_diag(*metrics))
    return [own.mapped(inverse) for own in moments]


def _typical_length(scorer: Scorer, which: Sequence[int | None], sizes: list[Size]) -> float:
    """Of a member's weighted contrasts, if the residuals have size 1."""
    groups = (
        1 if which[0] is None else min(sum(size.whole.mean() for size in sizes) / scorer.size, len(which))
    )
    weight = max(scorer.weight, scorer.typical.max() / 2)
    contrasts = (1 - 1 / len(scorer.shares)) * len(scorer.responses)
    return weight * math.sqrt(contrasts) * max(math.sqrt(groups), 0.7)


def _members(scorer: Scorer, sizes: list[Size]) -> float:
    """About the share of the people whose vectors have that length."""
    total = sum(size.whole.max() for size in sizes)
    if scorer.estimand != "ate":
        return min(2 * total, 1)
    return min(total, 1) * min(2 * float(scorer.shares.min()) * len(scorer.shares), 1)
