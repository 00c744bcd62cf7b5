"""What clusters do to the sampling variance: a design effect for each response's contrasts, and one for its level.

A design effect is the sum of the squares of the clusters' total scores, over that of the people's own. Both are of
clipped scores, whose ratio is about that of the real ones. It is measured in one population, and serves them all.
"""

from dataclasses import replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure.cells import Cells
from causal_aim.targeted.measure.cluster_scores import ClusterScores
from causal_aim.targeted.measure.cluster_sizes import CLUSTER_CELLS, ClusterSizes
from causal_aim.targeted.measure.people import People, by_cell, norms, on_grid
from causal_aim.targeted.measure.points import Points
from causal_aim.targeted.measure.squares import Squares, measure_squares
from causal_aim.targeted.record import SAMPLING, Clusters, Means

_FOR_MEANS, _FOR_OWN_SQUARES, _FOR_STRATA = 0.1, 0.05, 0.25  # of the share
_LEAST_EFFECT = 0.05
_LEAST_IN_STRATUM = 1.5  # clusters: with fewer, the strata are not used
_USUAL_GAIN = 0.3  # the prior's standard deviation, of the part of the variance that a survey's strata remove


def with_design_effects(means: Means, points: Points, clusters: Clusters) -> Means:
    arms, focus = means.values.shape[1], points.focus
    level = np.outer(np.ones(arms), points.scorer.shares)
    contrasts, levels = (
        np.linalg.solve(focus, own[points.owners, None] * focus) for own in np.sqrt(clusters.effects).T
    )
    scale = np.kron(contrasts, np.eye(arms) - level) + np.kron(levels, level)
    return replace(means, errors=means.errors | {SAMPLING: scale @ means.errors[SAMPLING] @ scale.T})


def with_levels_floored(means: Means, points: Points, people: People) -> Means:
    """The scores say little of a level's sampling variance, and a design effect multiplies its error.

    So it is no less than the responses' spread within the arms implies, which is least if the weights are even.
    """
    shares, slope = points.scorer.shares, points.scorer.estimand == "slope"
    between = (means.values - means.values @ shares[:, None]) ** 2 @ shares
    within = points.all("residual_sd") ** 2 if slope else points.all("sd") ** 2 - between
    least = within / people.table.n / means.size
    each = np.kron(np.eye(len(points)), np.ones(len(shares)))
    levels = np.kron(np.eye(len(points)), shares)
    seen = np.einsum("ij,jk,ik->i", levels, means.errors[SAMPLING], levels)
    lacking = each.T * (least - seen).clip(0) @ each
    return replace(means, errors=means.errors | {SAMPLING: means.errors[SAMPLING] + lacking})


def measure_clustering(
    people: People,
    points: Points,
    sizes: ClusterSizes,
    sampling: Floats,
    *,
    cells: Cells | None,
    strata: Cells | None,
    share: float,
) -> Clusters:
    """Of `people` whose rows hold the points' columns. The contrasts were taken within any `cells`.

    `sampling` is the covariance of the points' means if the people are independent.
    """
    scores = ClusterScores(people=people, points=points, sampling=sampling)
    scores = scores.within(cells).about_their_means(share * _FOR_MEANS)
    emphasis, scales = scores.emphasis, scores.emphasis / (1 + 2 * scores.spills)

    def squares(rows: Rows, weights: Floats) -> Floats:
        """A person adds from 0 to 1, and moves the others' squares by twice what they move their blocks."""
        return on_grid(np.array([norms(own) ** 2 for own in scores.of(rows, weights)])).sum(axis=1)

    seen = people.measure_sums(
        "people's squares in the clusters",
        scales * people.sums(squares),
        sensitivity=float(np.linalg.norm(emphasis)),
        share=share * _FOR_OWN_SQUARES,
    )
    own_squares = np.maximum(seen.values, 2 * seen.sd) / scales * people.size

    def effects(name: str, groups: Cells, count: float, share: float) -> Squares:
        def totals(rows: Rows, weights: Floats) -> Floats:
            return by_cell(groups.of(rows)[rows.first], np.vstack(scores.of(rows, weights)), groups.count)

        blocks = np.split(people.sums(totals).reshape(-1, groups.count), np.cumsum(scores.widths)[:-1])
        # A person is in one group, with a block of length 1 at most. One leaves a total, and another joins one.
        found = measure_squares(
            people,
            f"squares of the {name}",
            np.array([norms(own) for own in blocks]),
            moved=2 + scores.spills,
            emphasis=emphasis,
            usual=own_squares,
            span=(_LEAST_EFFECT, 1 + 2 * people.table.n / count),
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
            [not (cells or points.scorer.models.propensity.known), 1], len(emphasis) // 2
        )
    shares = points.scorer.models.propensity.shares
    clusters = _with_few(found.reshape(-1, 2), sizes, shares, bool(cells))
    return _with_noise(clusters, of_clusters.errors[0] / found[0])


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


def _with_noise(clusters: Clusters, error: float) -> Clusters:
    """A variance with this relative `error` is as unsure as one with 2 / error² degrees of freedom."""
    return replace(clusters, freedom=1 / (1 / clusters.freedom + error**2 / 2))
