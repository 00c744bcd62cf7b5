"""Clusters in a copy. Their codes are made up, and their rows are no more alike than any others.

The copies differ by the error that the real clusters add. So an analysis allows for it once, clustered or not.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri, softmax, stdtrit

from causal_aim.arrays import Floats, Integers
from causal_aim.data.rows import Rows, places
from causal_aim.inference.normal import Normal
from causal_aim.targeted.record import Clusters, OutcomeSummary
from causal_aim.targeted.synthesise.groups import Groups

_QUANTILE = 0.975  # that of a 95% interval


def seen_of_clusters(clusters: Clusters, effects: Floats, seen: float) -> float:
    """What is `seen` of the sampling variance with these design `effects`, less what few clusters add."""
    widening = float(stdtrit(max(clusters.freedom, 1), _QUANTILE) / ndtri(_QUANTILE))
    return seen / max(float(effects.max()), 1) - (widening**2 - 1)


def level_errors(clusters: Clusters, outcomes: Sequence[OutcomeSummary], n: int) -> Normal:
    """What the clusters add to the error of each response's mean, by the largest design effect of any."""
    plain = np.array([own.sd**2 / n / own.seen.sum() for own in outcomes])
    return Normal(0 * plain, np.diag(np.sqrt(plain * max(clusters.effects[:, 1].max() - 1, 0))))


def shifted(groups: Groups, shift: float) -> Groups:
    """Tilted along its line, so that its mean moves by about so much."""
    line = groups.functions[0] - groups.functions[0] @ groups.masses
    tilt = np.clip(shift / (line * groups.masses @ groups.values + 1e-300), -1, 1)
    return replace(groups, masses=softmax(np.log(groups.masses) + tilt * line))


def cluster_codes(clusters: Clusters, shares: Floats, rows: Rows, rng: np.random.Generator) -> Integers:
    """They are of equal size, and the part `apart` of them have one arm each. A person is in one alone."""
    own = np.maximum(np.rint(clusters.count * clusters.apart * shares), 1)
    mixed = round(clusters.count * (1 - clusters.apart))
    counts = np.r_[own * (mixed < round(clusters.count)), mixed].astype(np.int64)
    kinds = np.where(rng.random(len(rows)) < mixed / counts.sum(), len(shares), rows.arm)
    codes = (np.cumsum(counts) - counts)[kinds] + rng.integers(counts[kinds])
    return codes[np.arange(len(rows)) - places(rows.first)]
