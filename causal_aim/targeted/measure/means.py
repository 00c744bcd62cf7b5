"""The arms' means in some populations, with each source of their error."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure.allowances import with_allowances
from causal_aim.targeted.measure.combine import with_cells
from causal_aim.targeted.measure.delta import from_moments
from causal_aim.targeted.measure.people import People
from causal_aim.targeted.measure.points import Points
from causal_aim.targeted.measure.scorer import Scorer
from causal_aim.targeted.measure.scores import LEVEL_SCALES, Moments, ingredients, measure_moments, metric
from causal_aim.targeted.measure.setting import Setting
from causal_aim.targeted.measure.sizes import Size, measure_sizes
from causal_aim.targeted.questions.regressions import mapped
from causal_aim.targeted.record import Means

_FOR_SIZES = 0.04  # of the share, for the populations' sizes: three times as much for subgroups
_UNLIKE = 0.25  # the part by which a curve's components may differ from that forecast
_FOR_CELLS = 0.88  # of the rest, for the contrasts within cells


def measure_means(
    people: People, points: Points, setting: Setting, subgroups: Sequence[str], share: float
) -> list[Means]:
    """Of the whole table, or else of all the `subgroups` at once: disjoint ones then cost no more than one."""
    name = points.scorer.estimand + " in the subgroups" * bool(subgroups)
    which: list[int | None] = list(range(-len(subgroups), 0)) or [None]
    for_sizes = _FOR_SIZES * (3 if subgroups else 1)
    sizes = measure_sizes(people, name, points.scorer, setting.arms, which, share * for_sizes)
    sizes = [size.of(points.owners) for size in sizes]
    share *= 1 - for_sizes
    for_cells = _FOR_CELLS if setting.cells else 0
    moments = _measure_ingredients(people, name, points, which, sizes, share * (1 - for_cells))
    found = []
    for k, own, size in zip(which, moments, sizes, strict=True):
        means = from_moments(points, setting, own, size, None if k is None else subgroups[k], people.size)
        if setting.cells:
            means = with_cells(people, points, setting, means, size, k, share * for_cells / len(which))
        found.append(with_allowances(means, points, setting, size))
    return found


def _measure_ingredients(
    people: People, name: str, points: Points, which: Sequence[int | None], sizes: list[Size], share: float
) -> list[Moments]:
    """Each population's. They are measured on a scale where a member's vector is about 1 long."""
    scorer, arms, weight = points.scorer, len(points.scorer.shares), _typical_length(points, which, sizes)
    metrics = [
        p.importance
        * metric(arms, p.residual_sd, p.sd * weight / max(scorer.peak / 2, 1), weight, points.levels)
        for p in points.each
    ]

    matrix = _focused(points) @ block_diag(*metrics) / people.typical

    def vectors(rows: Rows, weights: Floats) -> Floats:
        each = (ingredients(points.score(rows, k)).reshape(len(matrix), len(rows)) for k in which)
        return weights * np.vstack([mapped(matrix, own) for own in each])

    # The length that one unit of each residual gives a vector.
    unit = scorer.peak * math.sqrt(1 - (1 - LEVEL_SCALES[points.levels] ** 2) / arms) / weight / points.units
    rarest = unit * points.all("window") * (points.owners == np.unique(points.owners)[:, None])
    moments = measure_moments(
        replace(people, width=len(which) * len(matrix)),
        name,
        vectors,
        blocks=len(which),
        parts=np.repeat(np.sqrt(points.parts), 2 * arms + 1),
        rare=np.kron(rarest[list(points.curves)], np.eye(2 * arms + 1)[1:arms]),
        members=_members(scorer, sizes) / people.typical,
        least=1.05 * float(np.linalg.norm(rarest, axis=1).max()),
        longest=1.15
        / people.typical
        * scorer.bound
        * math.sqrt(len(which))
        * float(np.linalg.norm(unit * points.all("width"))),
        share=share,
    )
    inverse = np.linalg.inv(matrix)
    return [_steadied(own, points, people.size).mapped(inverse) for own in moments]


def _focused(points: Points) -> Floats:
    """It mixes the points' weighted residuals, which are each in their own units.

    A difference that is one entry of a vector has less noise than that of two entries.
    """
    arms, units = len(points.scorer.shares), points.units
    mixtures = points.focus * units
    mixtures *= np.abs(points.focus).max(axis=1, keepdims=True) / np.abs(mixtures).max(axis=1, keepdims=True)
    mixtures -= points.ratios * mixtures @ (points.couplings * units / units[:, None])
    residuals = np.arange(2 * arms + 1) < arms
    return np.kron(mixtures, np.diag(residuals)) + np.kron(np.eye(len(points)), np.diag(~residuals))


def _steadied(moments: Moments, points: Points, people: float) -> Moments:
    """A curve's components are about uncorrelated, and alike but for their importance. Noise in so many products would
    pass for variance, so they are drawn towards that.
    """
    count, importance, owners = len(points), points.all("importance"), points.owners
    scales = np.outer(importance, importance)[..., None, None]
    blocks = moments.sampling.reshape(count, -1, count, len(moments.mean) // count).swapaxes(1, 2) / scales
    weights = (owners[:, None] == owners) * importance**4
    usual = np.einsum("ij,ik,kkab->ijab", np.eye(count), weights / weights.sum(axis=1, keepdims=True), blocks)
    spread = _UNLIKE * scales / people / points.count / (len(points.scorer.shares) - 1)
    curved = np.isin(owners, list(points.curves))
    trust = spread**2 / (spread**2 + moments.sampling_sd**2 * (curved[:, None] | curved)[..., None, None])
    blocks = (usual + trust * (blocks - usual)) * scales
    return replace(moments, sampling=blocks.swapaxes(1, 2).reshape(moments.sampling.shape))


def _typical_length(points: Points, which: Sequence[int | None], sizes: list[Size]) -> float:
    """Of a member's weighted contrasts, if the residuals have size 1."""
    scorer = points.scorer
    groups = (
        1 if which[0] is None else min(sum(size.whole.mean() for size in sizes) / scorer.size, len(which))
    )
    weight = max(scorer.weight, scorer.peak / 2)
    contrasts = (1 - 1 / len(scorer.shares)) * points.count
    return weight * math.sqrt(contrasts) * max(math.sqrt(groups), 0.7)


def _members(scorer: Scorer, sizes: list[Size]) -> float:
    """About the share of the people whose vectors have that length."""
    total = sum(size.whole.max() for size in sizes)
    if scorer.estimand not in ("ate", "slope"):
        return min(2 * total, 1)
    return min(total, 1) * min(2 * float(scorer.shares.min()) * len(scorer.shares), 1)
