"""Relaxed maximum-entropy calibration to one-hot moments.

The problem is to minimise KL(P ‖ P₀) + Σ_a (q_a(P) − q̃_a)² / (2 λ_a), where λ = ρ σ² in the paper's terms.
Its solution is P ∝ P₀ exp(ξᵀh) with q̃ − q(P) = λ ξ. Newton's method on the dual alone needs many short
steps, because the probabilities are exponential in ξ. Here they are unknowns beside ξ, and each step moves
them by its linear prediction, bent only to keep them positive. That takes about ten full steps at any noise
level.
"""

from dataclasses import replace

import numpy as np

from causal_aim.compiled import kernel, part_of_kernels
from causal_aim.data.rows import Floats, Integers
from causal_aim.errors import InputError
from causal_aim.synthesis.model import ProductModel
from causal_aim.synthesis.newton import solve_newton

TOLERANCE = 1e-7
"""On the χ² distance of the last step. Convergence is quadratic, so the error left is about this size too."""

LEAST_PENALTY = 1e-7
"""The moments are linearly dependent, and a smaller λ would be lost to rounding beside them."""

_UNMEASURED = 1e30
_LEAST_CHANCE = 1e-40
_FULL_STEPS, _MOST_STEPS = 40, 400
_BATCH_ENTRIES = 2**15  # so that a step's arrays stay in the cache


def calibrate(
    reference: ProductModel, targets: Floats, penalty: Floats, start: ProductModel | None = None
) -> list[ProductModel]:
    """One model for each of `targets`, which are laid out as (draw, power of y, arm, level).

    `penalty` is λ for each moment of a draw, and infinite for a moment that is to be ignored. `start` is the
    solution of a nearby problem, and changes only the time taken.
    """
    penalty = np.clip(np.broadcast_to(penalty, targets.shape[1:]), LEAST_PENALTY, _UNMEASURED)
    targets = np.where(penalty < _UNMEASURED, targets, 0.0)
    if not reference.sizes:
        return [reference] * len(targets)
    step = max(_BATCH_ENTRIES // reference.conditionals.size, 1)
    return [
        model
        for first in range(0, len(targets), step)
        for model in _solve(reference, targets[first : first + step], penalty, start or reference)
    ]


def _solve(
    reference: ProductModel, targets: Floats, penalty: Floats, start: ProductModel
) -> list[ProductModel]:
    grid, starts = reference.grid, reference.starts
    powers = np.vander(grid, 2, increasing=True)
    targets, penalty = targets.transpose(0, 2, 3, 1).copy(), penalty.transpose(1, 2, 0).copy()
    prior_cells = np.maximum(reference.cells, _LEAST_CHANCE)
    prior_logs = np.log(np.maximum(reference.conditionals, _LEAST_CHANCE))

    def wanted(multipliers: Floats) -> tuple[Floats, Floats]:
        """The relative changes that would, to first order, make the model the one that ξ describes."""
        gaps, cell_gaps = np.empty(logs.shape), -np.log(cells / prior_cells)
        _centre_gaps(multipliers, grid, logs, conditionals, starts, gaps, cell_gaps)
        return cell_gaps - (cells * cell_gaps).sum(axis=(1, 2), keepdims=True), gaps

    # A tenth of the reference revives the levels that the start has all but lost.
    cells = np.tile(0.9 * start.cells + 0.1 * prior_cells, (len(targets), 1, 1))
    conditionals = np.tile(0.9 * start.conditionals + 0.1 * np.exp(prior_logs), (len(targets), 1, 1, 1))
    multipliers = np.zeros(targets.shape)
    pending = np.arange(len(targets))
    models = [reference] * len(targets)
    for iteration in range(_MOST_STEPS):
        logs = np.log(conditionals)
        logs -= prior_logs
        cell_changes, changes = wanted(multipliers)
        changes += (1 + cell_changes)[:, :, None]
        predicted = np.multiply(changes, conditionals, out=changes)
        gradient = targets - penalty * multipliers - predicted @ (cells[..., None] * powers)
        multipliers = multipliers + solve_newton(cells, conditionals, grid, starts, penalty, gradient)

        cell_changes, changes = wanted(multipliers)
        pace = 1.0 if iteration < _FULL_STEPS else 0.3
        squares, rises = cell_changes**2, cell_changes.copy()
        _move_levels(changes, pace, starts, conditionals, squares, rises)
        # The distance overlooks a chance that is tiny but still growing.
        distance, growth = (cells * squares).sum(axis=(1, 2)), rises.max(axis=(1, 2))
        cells = np.maximum(cells * _factor(pace * cell_changes), _LEAST_CHANCE)
        cells /= cells.sum(axis=(1, 2), keepdims=True)

        done = (distance < TOLERANCE) & (growth < 0.5)
        for m in np.flatnonzero(done):
            models[pending[m]] = replace(reference, cells=cells[m], conditionals=conditionals[m].copy())
        if done.all():
            return models
        if done.any():
            pending, targets, multipliers, cells, conditionals = (
                values[~done] for values in (pending, targets, multipliers, cells, conditionals)
            )
    raise InputError(
        f"the release's moments could not be calibrated in {_MOST_STEPS} steps; it may be damaged"
    )


@part_of_kernels
def _factor(changes: Floats) -> Floats:
    """1 + changes, to first order. A fall is bent so that it never reaches zero."""
    falls = (changes - abs(changes)) / 2
    return (1 + (changes - falls)) / (1 + falls * (falls - 1))


@kernel
def _centre_gaps(
    multipliers: Floats,
    grid: Floats,
    logs: Floats,
    conditionals: Floats,
    starts: Integers,
    gaps: Floats,
    sums: Floats,
) -> None:
    """ξᵀh less the `logs`, centred within each covariate. What centring takes is added to `sums`."""
    means = np.empty(len(grid))
    for lane in range(2 * len(logs)):
        m, t = lane >> 1, lane & 1
        for j in range(len(starts) - 1):
            for g in range(len(grid)):
                means[g] = 0.0
            for i in range(starts[j], starts[j + 1]):
                level, slope = multipliers[m, t, i, 0], multipliers[m, t, i, 1]
                for g in range(len(grid)):
                    gap = level + slope * grid[g] - logs[m, t, i, g]
                    gaps[m, t, i, g] = gap
                    means[g] += conditionals[m, t, i, g] * gap
            for i in range(starts[j], starts[j + 1]):
                for g in range(len(grid)):
                    gaps[m, t, i, g] -= means[g]
            for g in range(len(grid)):
                sums[m, t, g] += means[g]


@kernel
def _move_levels(
    changes: Floats, pace: float, starts: Integers, conditionals: Floats, squares: Floats, rises: Floats
) -> None:
    """Each cell's `squares` gain the changes' χ² distance, and its `rises` the largest of them."""
    totals = np.empty(changes.shape[3])
    for lane in range(2 * len(changes)):
        m, t = lane >> 1, lane & 1
        for j in range(len(starts) - 1):
            for g in range(len(totals)):
                totals[g] = 0.0
            for i in range(starts[j], starts[j + 1]):
                for g in range(len(totals)):
                    chance, change, rise = conditionals[m, t, i, g], changes[m, t, i, g], rises[m, t, g]
                    squares[m, t, g] += chance * change * change
                    rises[m, t, g] = change if change > rise else rise
                    chance *= _factor(pace * change)
                    conditionals[m, t, i, g] = chance if chance > _LEAST_CHANCE else _LEAST_CHANCE
                    totals[g] += conditionals[m, t, i, g]
            for g in range(len(totals)):
                totals[g] = 1 / totals[g]
            for i in range(starts[j], starts[j + 1]):
                for g in range(len(totals)):
                    conditionals[m, t, i, g] *= totals[g]
