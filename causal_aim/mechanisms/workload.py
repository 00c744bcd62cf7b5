"""The queries that the paper's mechanisms ask, each with its sensitivity."""

import math
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.data.binning import Binning
from causal_aim.data.features import FeatureMap, OneHot
from causal_aim.data.rows import Rows
from causal_aim.data.scale import OutcomeScale
from causal_aim.privacy.budget import Budget
from causal_aim.privacy.ledger import Measurement
from causal_aim.releases.workload import MARGINALS
from causal_aim.tables.table import UNIT, Table, Totals, ticks

_DENSE_ENTRIES = 2**22


def moment_sensitivity(norm_bound: float, scale: OutcomeScale, *, nonnegative: bool = True) -> float:
    """How far replacing one row can move the sums of h = 1{t} ⊗ (1, y) ⊗ φ(x), in ℓ₂.

    The paper's bound is 2‖h‖ ≤ 2 φ_max √(1 + B²). Features that are never negative allow a tight one. In ‖h −
    h′‖² = ‖h‖² + ‖h′‖² − 2 · 1{t = t′} (1 + y y′) φ·φ′, the last factor lies in [0, φ_max²]. At 0 the sum is
    at most 2 φ_max² (1 + B²), and at φ_max² at most φ_max² (y − y′)². A row that adds nothing is the case h′
    = 0.
    """
    if not nonnegative:
        return 2 * norm_bound * math.hypot(1, scale.bound)
    return norm_bound * max(math.sqrt(2) * math.hypot(1, scale.bound), scale.high - scale.low)


@dataclass(frozen=True)
class CausalWorkload:
    """The 4p queries E[1{T = t} Yᵏ φ(X)], laid out as (power k, arm t, feature)."""

    features: FeatureMap
    scale: OutcomeScale

    @property
    def sensitivity(self) -> float:
        features = self.features
        return moment_sensitivity(features.norm_bound, self.scale, nonnegative=features.nonnegative)

    def __call__(self, rows: Rows) -> Floats:
        y = self.scale.standardise(rows.y)
        if isinstance(self.features, OneHot):
            return _indicator_sums(self.features.binning, rows, ticks(y))
        sums = np.zeros((2, 2, self.features.size))
        step = max(_DENSE_ENTRIES // self.features.size, 1)
        for arm in (0, 1):
            members = np.flatnonzero(rows.t == arm)
            for start in range(0, len(members), step):
                some = members[start : start + step]
                values = self.features(rows.x[:, some])
                sums[0, arm] += ticks(values).sum(axis=1)
                sums[1, arm] += ticks(values * y[some]).sum(axis=1)
        return sums

    def groups(self, totals: Totals) -> list[Totals]:
        """One-hot answers, split by covariate. Each group's sensitivity is `moment_sensitivity(1, scale)`."""
        assert isinstance(self.features, OneHot)
        places = np.arange(4 * self.features.size).reshape(4, -1)
        return [totals[block.ravel()] for block in np.split(places, self.features.starts[1:], axis=1)[:-1]]


def measure_marginals(table: Table, binning: Binning, budget: Budget, share: float) -> Measurement:
    """Every covariate's one-way marginal. Replacing a row moves two counts by 1 in each of the d."""

    def counts(rows: Rows) -> Integers:
        pairs = zip(binning.encode(rows.x), binning.sizes, strict=True)
        return np.concatenate([np.bincount(codes, minlength=size) for codes, size in pairs]) * UNIT

    sensitivity = math.sqrt(2 * len(binning.sizes))
    return budget.gaussian(MARGINALS, table.total(counts), sensitivity=sensitivity, share=share)


def arm_totals(table: Table, scale: OutcomeScale) -> Totals:
    """The control and treated counts, then their sums of the standardised outcome."""

    def sums(rows: Rows) -> Floats:
        arms, y = rows.t.astype(np.intp), ticks(scale.standardise(rows.y))
        return np.concatenate([np.bincount(arms, minlength=2) * UNIT, np.bincount(arms, y, minlength=2)])

    return table.total(sums)


def _indicator_sums(binning: Binning, rows: Rows, y_ticks: Floats) -> Floats:
    blocks = []
    arms = rows.t.astype(np.intp)
    for codes, size in zip(binning.encode(rows.x), binning.sizes, strict=True):
        cells = codes + size * arms
        sums = np.bincount(cells, minlength=2 * size) * UNIT, np.bincount(cells, y_ticks, minlength=2 * size)
        blocks.append(np.reshape(sums, (2, 2, size)))
    return np.concatenate(blocks, axis=-1)
