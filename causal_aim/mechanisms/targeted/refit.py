"""One Newton step for both models, within a few directions, from a small noisy Gram matrix."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from causal_aim.data.rows import Floats, Rows
from causal_aim.data.table import Table
from causal_aim.mechanisms.targeted.basis import Basis
from causal_aim.mechanisms.targeted.moments import measure_gram
from causal_aim.mechanisms.targeted.residuals import Signals
from causal_aim.privacy.budget import Budget
from causal_aim.synthesis.targeted.additive import look_up

# The regressors are a constant and the two models' directions, then the treatment times a constant and times the
# last direction.
_SHARED = 3
# Shrinking long rows leaves about this much weight, and clipped residuals understate a slope a little.
_WEIGHT_LEFT, _STRETCH = 0.8, 1.05
# The two measurements clip differently. In simulations, these are the ratios of their covariances for each signal.
_LINK_PER_GAIN = np.array([[0.8], [0.95]])


@dataclass(frozen=True, kw_only=True, eq=False)
class Beliefs:
    """What is known before a step, in the signals' units.

    `coefficients` are the features' in each signal's regression, by the last gradient, whose noise was `noise`.
    `fitted` are the features' in the two models so far. `doubts` are the errors left in the propensity's
    constant, the baseline's and the effect's.
    """

    coefficients: Floats
    noise: float
    correlations: Floats
    fitted: Floats
    doubts: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Step:
    """Tables to add, in the signals' units, the variance of each signal that they explain, and the new beliefs."""

    treatment: Floats
    baseline: Floats
    effect: Floats
    explained: Floats
    coefficients: Floats
    doubts: Floats


def refit(
    table: Table, budget: Budget, name: str, share: float, basis: Basis, signals: Signals, beliefs: Beliefs
) -> Step:
    """Each moment is the precision-weighted mean of what the gradient implies and what is measured here."""
    coefficients, correlations = beliefs.coefficients, beliefs.correlations
    gains = np.sqrt(np.sum(coefficients @ correlations * coefficients, axis=1)) + 1e-12
    units = coefficients / gains[:, None]
    tables = np.vstack([np.arange(basis.layout.size) == basis.layout.constant, (basis.matrix.T @ units.T).T])
    order = [0, 1, 2, 0, len(units)]
    directions = tables[order]
    gram, links, gram_sd, link_sd = _measure(
        table, budget, name, share, directions, signals, basis.plan.reach
    )

    treatment_sd = signals.sds[0]
    sizes = np.outer(*[np.where(np.arange(len(order)) < _SHARED, 1, treatment_sd)] * 2)
    expected = block_diag(1, units @ correlations @ units.T)[order][:, order] * sizes
    expected[:_SHARED, _SHARED:] = expected[_SHARED:, :_SHARED] = 0
    expected[_SHARED, 1:_SHARED] = expected[1:_SHARED, _SHARED] = (
        units[:2] @ correlations @ (beliefs.fitted[0] + coefficients[0])
    )
    gram_doubt = sizes * 0.08
    gram_doubt[1:_SHARED, 1:_SHARED] = gram_doubt[-1, -1] = 0.12 if basis.plan.gram_rounds else 0.4
    gram, _ = _blend(_WEIGHT_LEFT * expected, gram_doubt, gram, gram_sd)
    # The floor matters only where two regressors nearly coincide, and noise would decide between them.
    eigenvalues, axes = np.linalg.eigh(gram / sizes)
    gram = (axes * np.maximum(eigenvalues, 0.3) @ axes.T) * sizes

    implied, doubts = np.zeros_like(links), np.zeros_like(links)
    implied[:, 1:_SHARED] = _LINK_PER_GAIN * coefficients[:2] @ correlations @ units[:2].T
    doubts[:, 1:_SHARED] = np.hypot(0.9 * beliefs.noise, 0.15 * gains[:2, None])
    # A step moves the constants too, since the features' means are known only roughly.
    constants = ([0, 1, 1], [0, 0, _SHARED])
    doubts[constants] = np.hypot(beliefs.doubts, 0.1 * gains[[0, 1, 1]] * [1, 1, treatment_sd**2])
    doubts[1, -1] = gains[2] if len(gains) > 2 else 0.15 * gains[1] * treatment_sd**2
    links, doubts = _blend(implied, doubts, links, math.hypot(link_sd, 0.5 / math.sqrt(table.n)))

    shared = slice(_SHARED)
    stretch = np.array([1, _STRETCH, _STRETCH, 1, 1])
    treatment = np.linalg.solve(gram[shared, shared], (links[0] * stretch)[shared])
    outcome = np.linalg.solve(gram, links[1] * stretch)
    return Step(
        treatment=treatment @ directions[shared],
        baseline=outcome[shared] @ directions[shared],
        effect=outcome[_SHARED:] @ directions[_SHARED:] / signals.scales[0],
        explained=np.array([treatment @ links[0, shared], outcome @ links[1]]),
        coefficients=np.array([treatment[1:], outcome[1:_SHARED]]) @ units[:2],
        doubts=doubts[constants],
    )


def _blend(prior: Floats, prior_sd: Floats, seen: Floats, sd: float) -> tuple[Floats, Floats]:
    trust = prior_sd**2 / (prior_sd**2 + sd**2)
    return prior + trust * (seen - prior), sd * np.sqrt(trust)


def _measure(
    table: Table, budget: Budget, name: str, share: float, directions: Floats, signals: Signals, reach: float
) -> tuple[Floats, Floats, float, float]:
    """The regressors' Gram matrix, their products with the two signals, and the noise on each."""
    count, treated_share, treatment_scale = len(directions), signals.model.treated_share, signals.scales[0]
    # A limit that no row can reach would only add noise.
    limits = np.minimum(signals.largest, [1.7 * reach, 1.9 * reach])[:, None]
    radius = math.sqrt(1.1 * count * reach)
    # The noise on a regressor's product with a signal is least when the two parts have equal norms.
    balance = float(np.linalg.norm(limits)) / radius

    def vectors(rows: Rows) -> Floats:
        positions, values = signals(rows)
        regressors = look_up(positions, directions)
        # Rows are shrunk by their covariates alone, which leaves the regressions unbiased.
        shrink = radius / np.maximum(np.sqrt(sum(regressors**2)), radius)
        regressors[_SHARED:] *= (rows.t - treated_share) / treatment_scale  # at most 1 in size
        return np.vstack([regressors * balance, np.clip(values, -limits, limits)]) * shrink

    moments, sd = measure_gram(table, budget, name, share, vectors, math.sqrt(2) * balance * radius)
    return (
        moments[:count, :count] / balance**2,
        moments[count:, :count] / balance,
        sd / balance**2,
        sd / balance,
    )
