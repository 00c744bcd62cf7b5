"""What clusters do to the sampling variance: a design effect for each response's contrasts, and one for its level.

A design effect is the sum of the squares of the clusters' total scores, over that of the people's own. Both are of
clipped scores, whose ratio is about that of the real ones. It is measured in one population, and serves them all.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import helmert

from causal_aim.arrays import Floats, Integers
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure import layout
from causal_aim.targeted.measure.cells import SPILL, Cells, centred
from causal_aim.targeted.measure.cluster_sizes import CLUSTER_CELLS, ClusterSizes
from causal_aim.targeted.measure.people import STEP, People, by_cell, norms, on_grid, shortened
from causal_aim.targeted.measure.points import Points
from causal_aim.targeted.measure.squares import Squares, measure_squares
from causal_aim.targeted.questions.regressions import mapped
from causal_aim.targeted.record import SAMPLING, Clusters, Means

_CLIP = 1.2  # of a row's score, in typical lengths, in a small table
_SMALL_TABLE_EASE = 17  # the μ√n past which that grows
_LEVEL_EMPHASIS = 0.4  # beside the contrasts'
_FOR_MEANS, _FOR_OWN_SQUARES, _FOR_STRATA = 0.1, 0.05, 0.25  # of the share
_LEAST_EFFECT = 0.05
_LEAST_IN_STRATUM = 1.5  # clusters: with fewer, the strata are not used
_USUAL_GAIN = 0.3  # the prior's standard deviation, of the part of the variance that a survey's strata remove

Blocks = Callable[[Rows], list[Floats]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Clustering:
    """The design effects are those of the `focus` mixtures of the responses."""

    clusters: Clusters
    focus: Floats

    def applied(self, means: Means, points: Points) -> Means:
        arms, focus = means.values.shape[1], _of_points(self.focus, points)
        level = np.full((arms, arms), 1 / arms)
        contrasts, levels = (
            np.linalg.solve(focus, own[points.owners, None] * focus)
            for own in np.sqrt(self.clusters.effects).T
        )
        scale = np.kron(contrasts, np.eye(arms) - level) + np.kron(levels, level)
        return replace(means, errors=means.errors | {SAMPLING: scale @ means.errors[SAMPLING] @ scale.T})


def _of_points(focus: Floats, points: Points) -> Floats:
    return np.eye(len(points)) if points.curves else focus


def measure_clustering(
    people: People,
    points: Points,
    focus: Floats,
    sizes: ClusterSizes,
    *,
    cells: Cells | None,
    strata: Cells | None,
    share: float,
) -> Clustering:
    """Of `people` whose rows hold the points' columns. The contrasts were taken within any `cells`."""
    importance = np.sqrt(np.bincount(points.owners, points.all("importance") ** 2))
    emphasis = np.outer(importance, [1, _LEVEL_EMPHASIS]).ravel()
    spill = (SPILL + 4 * people.rows * STEP * math.sqrt(len(points) * len(points.scorer.shares))) * bool(
        cells
    )
    scores = _scores(people, points, focus, cells)
    scores = _about_their_means(people, points, scores, emphasis, spill, share * _FOR_MEANS)

    def by_person(rows: Rows) -> list[Floats]:
        return [rows.by_person(on_grid(people.weights(rows) * own)) for own in scores(rows)]

    # A person adds from 0 to 1, and moves the others' squares by twice what they move their scores.
    seen = people.measure(
        "people's squares in the clusters",
        lambda rows, _: on_grid(emphasis[:, None] * [norms(own) ** 2 for own in by_person(rows)]).sum(axis=1),
        sensitivity=(1 + 2 * spill) * float(np.linalg.norm(emphasis)),
        share=share * _FOR_OWN_SQUARES,
    )
    own_squares = np.maximum(seen.values, 2 * seen.sd) / emphasis * people.size

    def effects(name: str, groups: Cells, count: float, share: float) -> Squares:
        def totals(rows: Rows, _: Floats) -> Floats:
            return by_cell(groups.of(rows)[rows.first], np.vstack(by_person(rows)), groups.count)

        blocks = np.split(people.sums(totals).reshape(-1, groups.count), np.cumsum(_widths(points))[:-1])
        # A person is in one group, with a block of length 1 at most. One leaves a total, and another joins one.
        found = measure_squares(
            people,
            f"squares of the {name}",
            np.array([norms(own) for own in blocks]),
            moved=2 + spill,
            emphasis=emphasis,
            usual=own_squares,
            span=(_LEAST_EFFECT, 1 + 2 * people.size / count),
            count=count,
            share=share,
        )
        return Squares(found.values / own_squares, found.errors / own_squares)

    in_stratum, share = sizes.count / sizes.strata, share * (1 - _FOR_MEANS - _FOR_OWN_SQUARES)
    stratified = strata and min(in_stratum, sizes.strata) >= _LEAST_IN_STRATUM
    of_clusters = effects(
        "clusters", CLUSTER_CELLS, sizes.count, share * (1 - _FOR_STRATA * bool(stratified))
    )
    found = of_clusters.values
    if strata and stratified:
        gains = _gains(of_clusters, effects("strata", strata, sizes.strata, share * _FOR_STRATA), in_stratum)
        # Where the arms are compared or were assigned within the strata, the contrasts have had their gain.
        found = found - gains * np.tile(
            [not (cells or points.scorer.models.propensity.known), 1], len(importance)
        )
    shares = points.scorer.models.propensity.shares
    return Clustering(clusters=_with_few(found.reshape(-1, 2), sizes, shares, bool(cells)), focus=focus)


def _widths(points: Points) -> Integers:
    """Of each response's two blocks."""
    return np.outer(np.bincount(points.owners), [len(points.scorer.shares) - 1, 1]).ravel()


def _scores(people: People, points: Points, focus: Floats, cells: Cells | None) -> Blocks:
    """For each response, a row's block of contrasts and its block of levels. None is longer than 1.

    A mixture is of responses that no row has together.
    """
    scorer, focus, owners = points.scorer, _of_points(focus, points), points.owners
    arms, groups = len(scorer.shares), [owners == j for j in np.unique(owners)]
    clip = _CLIP * max(people.ease / _SMALL_TABLE_EASE, 1) ** (1 / 2)
    importance = np.sqrt(np.bincount(owners, points.all("importance") ** 2))[owners]
    units = (clip * importance * (np.abs(focus) @ points.units) / np.abs(focus).sum(axis=1))[:, None]
    contrasts = helmert(arms) / math.sqrt(1 - 1 / arms)

    def residuals(rows: Rows) -> Floats:
        values = mapped(np.abs(focus), points.score(rows).residuals) / units
        return np.vstack([shortened(values[own]) for own in groups])

    deviations = centred(people, Cells(layout.cell, cells.count), residuals) if cells else None

    def blocks(rows: Rows) -> list[Floats]:
        score = points.score(rows)
        weights = mapped(focus, score.weights[:, score.arm, np.arange(len(rows))]) / scorer.peak
        plain = weights * mapped(np.abs(focus), score.residuals) / units
        # A weight of 1 at most passes on no more than the spill.
        own = weights.clip(-1, 1) * deviations(rows) if deviations else plain
        own = own[:, None] * contrasts[:, score.arm]
        levels = plain + arms * mapped(focus, score.members * score.baseline) / scorer.peak / units
        return [shortened(part) for j in groups for part in (np.vstack(list(own[j])), levels[j])]

    return blocks


def _about_their_means(
    people: People,
    points: Points,
    scores: Blocks,
    emphasis: Floats,
    spill: float,
    share: float,
) -> Blocks:
    """In each arm. A mean that was left would count once for every pair of rows in a cluster."""
    shares, widths = points.scorer.shares, _widths(points)
    emphases = np.repeat(emphasis, widths)[:, None]

    def sums(rows: Rows, weights: Floats) -> Floats:
        return by_cell(points.score(rows).arm, weights * emphases * np.vstack(scores(rows)), len(shares))

    # A row adds a vector of length 1 at most to each block, and a person moves the others' by the spill.
    sensitivity = (2 + spill) * float(np.linalg.norm(emphasis))
    seen = people.measure("means in the clusters", sums, sensitivity=sensitivity, share=share)
    means = np.split(seen.values.reshape(-1, len(shares)) / emphases / shares, np.cumsum(widths)[:-1])

    def blocks(rows: Rows) -> list[Floats]:
        arm = points.score(rows).arm
        return [shortened(own - mean[:, arm]) for own, mean in zip(scores(rows), means, strict=True)]

    return blocks


def _gains(clusters: Squares, strata: Squares, in_stratum: float) -> Floats:
    """What the strata take from the design effects. Σ m / (m − 1) · (u − ū)² is A − (B − A) / (m − 1), if A sums the
    squares of a stratum's m clusters and B is its own.
    """
    gains = (strata.values - clusters.values) / (in_stratum - 1)
    noise, prior = np.hypot(strata.errors, clusters.errors) / (in_stratum - 1), _USUAL_GAIN * clusters.values
    return np.minimum(gains * prior**2 / (prior**2 + noise**2), (1 - _LEAST_EFFECT) * clusters.values)


def _with_few(effects: Floats, sizes: ClusterSizes, shares: Floats, within: bool) -> Clusters:
    """With few clusters, the variance is larger than the residuals show.

    As far as the arms lie `apart`, each has its own mean and variance, as in Welch's test. Each term that is the same
    throughout a cluster then takes a degree of freedom, and adds as much again by its chance imbalance.
    """
    alike = shares @ shares
    apart = float(np.clip((sizes.count * np.sum(shares**2 / sizes.arms) - alike) / (1 - alike), 0, 1))
    parts, own = 1 / shares / np.sum(1 / shares), np.maximum(sizes.arms - 1, 1e-3)
    plain = max(sizes.count - 1 - apart * (len(shares) - 1), 1e-3)
    fitted, absorbed = apart * sizes.terms, apart * (sizes.strata - 1) * within
    left = max(plain - fitted - absorbed, plain / 10)
    factor = parts @ (1 + 1 / own) * plain / left * (1 + fitted / left)
    freedom = min(1 / float(parts**2 @ (1 / own)), left)
    return Clusters(count=sizes.count, apart=apart, freedom=freedom, effects=effects * factor)
