"""How many clusters there are, in effect, and how they lie among the arms, the strata and the covariates."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.data.rows import CLUSTERS, Rows
from causal_aim.targeted.measure import layout
from causal_aim.targeted.measure.cells import Cells, cell_sums
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.people import People, shortened
from causal_aim.targeted.measure.squares import measure_squares

_FOR_COUNT = 0.6  # of the share
_FEW = 2**9  # clusters: only with far fewer do their covariates take degrees of freedom that matter


def cluster_of(rows: Rows) -> Integers:
    """A person who is in several belongs to one of them, so that all their rows count together."""
    if "first" not in rows.given:
        return rows.cluster
    return rows.of_person(np.minimum.reduceat(rows.cluster, np.flatnonzero(rows.first)))


CLUSTER_CELLS = Cells(cluster_of, CLUSTERS)


@dataclass(frozen=True, kw_only=True, eq=False)
class ClusterSizes:
    """They amount to `count` of equal size, and to so many in each of the `arms`. Likewise the `strata`.

    So many `terms` of the models are the same throughout a cluster.
    """

    count: float
    arms: Floats
    strata: float
    terms: float


def measure_cluster_sizes(people: People, models: Models, strata: Cells | None, share: float) -> ClusterSizes:
    """Groups of the sizes nᵢ amount to (Σ nᵢ)² / Σ nᵢ² of equal size."""
    shares, size = models.propensity.shares, people.size
    by_arm = cell_sums(
        people, CLUSTER_CELLS, lambda rows: 1.0 * (rows.arm == np.arange(len(shares))[:, None])
    )
    (squares,) = measure_squares(
        people,
        "sizes of the clusters",
        by_arm.sum(axis=0, keepdims=True),
        moved=np.ones(1),  # one total falls and another rises, and both functions grow with each
        emphasis=np.ones(1),
        usual=np.array([size]),
        span=(people.present / 2, max(size, 2)),
        count=None,
        share=share * _FOR_COUNT,
    ).values
    count = max(size**2 / squares, 1)

    def norm(cells: Cells, values: Callable[[Rows], Floats]) -> float:
        return float(np.linalg.norm(cell_sums(people, cells, values)))

    def features(rows: Rows) -> Floats:
        own = layout.features(rows.with_x(models.columns(rows, None)), models.width)
        return shortened(own * (np.arange(models.width) > 0)[:, None] / models.radius)

    norms = [
        *np.linalg.norm(by_arm, axis=1),
        norm(strata, lambda rows: np.ones((1, len(rows)))) if strata else 0,
        norm(Cells(lambda rows: cluster_of(rows) % _FEW, _FEW), features) / 2,
    ]
    # A norm of sizes falls by no more than the weight that leaves, and rises by no more than joins. So the arms' move
    # by √2 together, and the strata's by 1. Two vectors of length 1 at most move half of the features' by 1.
    seen = people.measure_sums(
        "make-up of the clusters", np.array(norms), sensitivity=2, share=share * (1 - _FOR_COUNT)
    )
    (*low, _, terms), (*high, _, _) = (np.maximum(seen.values + k * seen.sd, 1e-9) for k in (-1.5, 1.5))
    # What the noise hides is taken as if each cluster had one arm.
    arms = np.clip(shares * count, (shares / high) ** 2, (shares / low) ** 2)
    return ClusterSizes(
        count=count,
        arms=np.minimum(arms, count),
        strata=float(np.clip(max(seen.values[-2], 1e-9) ** -2, 1, count)) if strata else 1.0,
        terms=min(count * (2 * models.radius * terms) ** 2, models.width - 1),
    )
