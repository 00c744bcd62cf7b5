"""Relaxed maximum-entropy calibration to one-hot moments.

The problem is to minimise KL(P ‖ P₀) + Σ_a (q_a(P) − q̃_a)² / (2 λ_a), where λ = ρ σ² in the paper's terms.
Its solution is P ∝ P₀ exp(ξᵀh) with q̃ − q(P) = λ ξ. Newton's method on the dual alone needs many short
steps, because the probabilities are exponential in ξ. Here they are unknowns beside ξ, and each step moves
them by its linear prediction, bent only to keep them positive. That takes about ten full steps at any noise
level.
"""

from dataclasses import replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.errors import InputError
from causal_aim.synthesis.changes import LEAST_CHANCE, find_changes, log_ratios, move, subtract_moments
from causal_aim.synthesis.model import ProductModel
from causal_aim.synthesis.newton import solve_newton

TOLERANCE = 1e-7
"""On the χ² distance of the last step. Convergence is quadratic, so the error left is about this size too."""

LEAST_PENALTY = 1e-7
"""The moments are linearly dependent, and a smaller λ would be lost to rounding beside them."""

_UNMEASURED = 1e30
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
    targets, penalty = targets.transpose(0, 2, 3, 1).copy(), penalty.transpose(1, 2, 0).copy()
    prior_cells = np.maximum(reference.cells, LEAST_CHANCE)
    prior = np.maximum(reference.conditionals, LEAST_CHANCE)
    prior_logs = np.log(prior).ravel()

    # A tenth of the reference revives the levels that the start has all but lost.
    cells = (0.9 * start.cells + 0.1 * prior_cells)[None].repeat(len(targets), axis=0)
    conditionals = (0.9 * start.conditionals + 0.1 * prior)[None].repeat(len(targets), axis=0)
    multipliers: Floats = np.zeros(targets.shape)
    pending = np.arange(len(targets))
    scratch = np.empty((2, *conditionals.shape))
    models = [reference] * len(targets)
    for iteration in range(_MOST_STEPS):
        logs, changes = scratch[:, : len(pending)]
        cell_logs, cell_changes = np.log(cells / prior_cells), np.empty(cells.shape)
        log_ratios(conditionals.reshape(len(logs), -1), prior_logs, logs.reshape(len(logs), -1))
        find_changes(multipliers, grid, starts, cells, conditionals, cell_logs, logs, cell_changes, changes)
        gradient = targets - penalty * multipliers
        subtract_moments(grid, cells, conditionals, cell_changes, changes, gradient)
        multipliers += solve_newton(cells, conditionals, grid, starts, penalty, gradient)

        find_changes(multipliers, grid, starts, cells, conditionals, cell_logs, logs, cell_changes, changes)
        pace = 1.0 if iteration < _FULL_STEPS else 0.3
        distance, growth = np.empty((2, len(pending)))
        move(cell_changes, changes, pace, starts, cells, conditionals, distance, growth)

        # The distance overlooks a chance that is tiny but still growing.
        done = (distance < TOLERANCE) & (growth < 0.5)
        if not done.any():
            continue
        for m in np.flatnonzero(done):
            models[pending[m]] = replace(reference, cells=cells[m], conditionals=conditionals[m].copy())
        if done.all():
            return models
        pending = pending[~done]
        targets, multipliers, cells, conditionals = (
            values[~done] for values in (targets, multipliers, cells, conditionals)
        )
    raise InputError(
        f"the release's moments could not be calibrated in {_MOST_STEPS} steps; it may be damaged"
    )
