"""The bias that the models leave along their own features.

A doubly robust estimate's bias is the inner product of the two models' errors. In the score, the outcome model is not
shrunk, so its error is its gradients' noise, which has mean 0 and a known scale. The bias is then that noise times the
imbalance that the weights leave in each feature. Its variance needs only the imbalance's norm, and a norm is measured
for the price of one coordinate.
"""

import math
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.methods.targeted.additive import tally
from causal_aim.methods.targeted.measure.basis import on_grid
from causal_aim.methods.targeted.measure.norms import mean_square, measure_size
from causal_aim.methods.targeted.measure.population import Population
from causal_aim.methods.targeted.measure.signals import Signals, damping
from causal_aim.methods.targeted.models import Predictions
from causal_aim.privacy.budget import Budget
from causal_aim.tables.table import UNIT, Table

_ROWS_AT_ONCE = 4096  # with a value for each feature


@dataclass(frozen=True, kw_only=True, eq=False)
class Correction:
    """A `table` that undoes the outcome model's shrinkage. Its coefficients' error is `errors` times a white noise.

    `mismatch` is the variance that the bias has because the features' correlations are not known exactly.
    """

    table: Floats
    errors: Floats
    mismatch: float


def measure_remainder(
    table: Table,
    budget: Budget,
    population: Population,
    signals: Signals,
    correction: Correction,
    share: float,
) -> float:
    """The standard deviation of the mean product of the treatment's residual and the outcome model's error."""
    basis, unit = population.basis, float(np.abs(correction.errors).max())
    mixing = on_grid(correction.errors.T / unit)

    def squares(fitted: Predictions) -> Floats:
        # Both factors are on a grid, so the product is exact, and a row's value does not depend on its block.
        starts = range(0, max(len(fitted.log_odds), 1), _ROWS_AT_ONCE)
        parts = (np.ascontiguousarray(fitted.positions[:, start : start + _ROWS_AT_ONCE]) for start in starts)
        return np.concatenate([sum((mixing @ basis.values(part)) ** 2) for part in parts])

    public = signals.models.at(population.positions)
    typical, information = squares(public), public.propensity * (1 - public.propensity)
    radius = basis.plan.tuning.radius * math.sqrt(np.average(typical, weights=information))

    def sums(rows: Rows) -> Floats:
        fitted, (treatment, _) = signals(rows)
        terms = on_grid(treatment * damping(np.sqrt(squares(fitted)) * signals.sizes(fitted)[0], radius))
        return UNIT * (basis.matrix @ tally(fitted.positions, terms[None], basis.layout.size)[0])

    # A damped row lies within the radius, so two rows move the norm by at most twice that.
    norm = float(np.linalg.norm(mixing @ (table.total(sums).ticks / UNIT)))
    seen = measure_size(budget, "imbalance left", norm, table.n, 2 * radius, share)
    kept = np.average(
        damping(np.sqrt(typical) * signals.sizes(public)[0], radius), weights=typical * information
    )
    return math.sqrt(
        mean_square(seen) * (unit * signals.units[0] / kept / signals.present) ** 2 + correction.mismatch
    )
