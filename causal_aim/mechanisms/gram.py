"""The optional Gram blocks E[1{T = t} φ(X) φ(X)ᵀ], which the ridge plug-in needs when features overlap."""

import math

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.features import FeatureMap
from causal_aim.data.maps.smooth import MAX_DENSE_FEATURES
from causal_aim.data.rows import Rows
from causal_aim.errors import InputError
from causal_aim.inference.direct import GRAM
from causal_aim.privacy.budget import Budget
from causal_aim.privacy.ledger import Measurement
from causal_aim.tables.table import UNIT, Table

_STEPS = math.isqrt(UNIT)


def require_gram_size(features: FeatureMap) -> None:
    if features.size > MAX_DENSE_FEATURES:
        raise InputError(
            f"Gram blocks can be measured for at most {MAX_DENSE_FEATURES} features, not {features.size:,}; "
            "use fewer covariates or bins, or joint cells or a tree, which need no Gram blocks"
        )


def measure_gram(table: Table, features: FeatureMap, budget: Budget, share: float) -> Measurement:
    """Both arms' p × p blocks, whole. Averaging a block with its transpose later halves the variance.

    Features are first rounded to multiples of 2⁻¹⁰, which adds at most 2⁻¹¹ √p to their norm. Their products
    are then whole ticks, so the matrix product is exact in whatever order it is summed. Replacing a row moves
    the sums by ‖φφᵀ − φ′φ′ᵀ‖, whose square is ‖φ‖⁴ + ‖φ′‖⁴ − 2 (φ·φ′)² ≤ 2 φ_max⁴. Across arms the last term
    is absent.
    """

    def blocks(rows: Rows) -> Floats:
        arms = (np.rint(features(rows.x[:, rows.t == arm]) * _STEPS) for arm in (0, 1))
        return np.stack([steps @ steps.T for steps in arms])

    norm = features.norm_bound + math.sqrt(features.size) / (2 * _STEPS)
    return budget.gaussian(GRAM, table.total(blocks), sensitivity=math.sqrt(2) * norm**2, share=share)
