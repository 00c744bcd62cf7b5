"""Each feature's covariance with what the models leave: of the treatment, of the outcome, and of the effect."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.methods.targeted.additive import look_up, tally
from causal_aim.methods.targeted.measure.basis import CURVE, PRODUCT, Basis, on_grid
from causal_aim.methods.targeted.measure.signals import Signals, damping
from causal_aim.methods.targeted.models import Predictions
from causal_aim.privacy.budget import Budget
from causal_aim.tables.table import UNIT, Table

NAMES = ("propensity", "outcome", "effect")


@dataclass(frozen=True, eq=False)
class Gradients:
    """Means of damping · signal · feature, for each of `NAMES`. The effect has the first `effect_features` alone."""

    basis: Basis
    signals: Signals
    effect_features: int

    @cached_property
    def _weights(self) -> Floats:
        """A feature is measured with noise inversely as its weight."""
        minor = np.isin(self.basis.kinds, (CURVE, PRODUCT))
        weights = np.tile(np.where(minor, self.basis.plan.tuning.minor_weight, 1), (len(NAMES), 1))
        weights[2, self.effect_features :] = 0
        return weights

    @cached_property
    def _matrices(self) -> list[csr_array]:
        matrices = [self.basis.matrix.multiply(weights[:, None]).tocsr() for weights in self._weights]
        for matrix in matrices:
            matrix.data = on_grid(matrix.data)
        return matrices

    @cached_property
    def _squares(self) -> Floats:
        return np.array([matrix.power(2).sum(axis=0) for matrix in self._matrices])

    @cached_property
    def _radii(self) -> Floats:
        return self.basis.plan.tuning.radius * np.linalg.norm(self._weights, axis=1)

    def dampings(self, fitted: Predictions) -> Floats:
        treatment, outcome = self.signals.sizes(fitted)
        sizes = np.sqrt(look_up(fitted.positions, self._squares)) * [treatment, outcome, treatment * outcome]
        return np.array([damping(*pair) for pair in zip(sizes, self._radii, strict=True)])

    def measure(self, table: Table, budget: Budget, number: int, shares: Floats) -> tuple[Floats, Floats]:
        """The gradients and their precisions, which are 0 for any that were not measured."""

        def sums(rows: Rows) -> Floats:
            fitted, (treatment, outcome) = self.signals(rows)
            terms = on_grid(self.dampings(fitted) * [treatment, outcome, treatment * outcome])
            cells = tally(fitted.positions, terms, self.basis.layout.size)
            return UNIT * np.array(
                [matrix @ sums for matrix, sums in zip(self._matrices, cells, strict=True)]
            )

        totals, (values, precisions) = table.total(sums), np.zeros((2, *self._weights.shape))
        for k in np.flatnonzero(shares):
            used = np.flatnonzero(self._weights[k])
            # A damped row lies within the radius, so two rows differ by at most twice that.
            seen = budget.gaussian(
                f"{NAMES[k]} gradient {number}",
                totals[k * len(self.basis.features) + used],
                sensitivity=2 * self._radii[k],
                share=shares[k],
            )
            values[k, used], precisions[k] = (
                seen.values / self._weights[k, used],
                (self._weights[k] / seen.sd) ** 2,
            )
        return values, precisions
