"""The compiled loops of a calibration step, which moves each chance by a relative change.

Arrays hold a batch of `ProductModel`s: (model, arm, outcome) for cells, and (model, arm, level, outcome) for levels.
"""

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.compiled import kernel, part_of_kernels

LEAST_CHANCE = 1e-40

_LOG_2, _ROOT_HALF = np.log(2), np.sqrt(0.5).view(np.int64)


@kernel
def log_ratios(chances: Floats, prior_logs: Floats, logs: Floats) -> None:
    """log(chances) − prior_logs, to fifteen digits. Unlike the C library's logarithm, this one runs on vectors.

    A float's bits give it as 2ᵏ x, with x between √½ and √2. Then log x = 2 artanh(s), for a small s.
    """
    for m in range(len(chances)):
        for i in range(len(prior_logs)):
            bits = np.float64(chances[m, i]).view(np.int64) - _ROOT_HALF
            x = np.int64((bits & (2**52 - 1)) + _ROOT_HALF).view(np.float64)
            s, series = (x - 1) / (x + 1), 0.0
            for k in range(8, -1, -1):
                series = series * s * s + 2 / (2 * k + 1)
            logs[m, i] = (np.int32(bits >> 32) >> 20) * _LOG_2 + s * series - prior_logs[i]


@kernel
def find_changes(
    multipliers: Floats,
    grid: Floats,
    starts: Integers,
    cells: Floats,
    conditionals: Floats,
    cell_logs: Floats,
    logs: Floats,
    cell_changes: Floats,
    changes: Floats,
) -> None:
    """Those that would, to first order, make each model the one that its multipliers ξ describe.

    A level's is ξᵀh less its log ratio to the reference, centred within its covariate. The cell gains what that takes.
    """
    means = np.empty(len(grid))
    for m in range(len(cells)):
        mean = 0.0
        for t in range(2):
            for g in range(len(grid)):
                cell_changes[m, t, g] = -cell_logs[m, t, g]
            for j in range(len(starts) - 1):
                for g in range(len(grid)):
                    means[g] = 0.0
                for i in range(starts[j], starts[j + 1]):
                    level, slope = multipliers[m, t, i, 0], multipliers[m, t, i, 1]
                    for g in range(len(grid)):
                        changes[m, t, i, g] = gap = level + slope * grid[g] - logs[m, t, i, g]
                        means[g] += conditionals[m, t, i, g] * gap
                for i in range(starts[j], starts[j + 1]):
                    for g in range(len(grid)):
                        changes[m, t, i, g] -= means[g]
                for g in range(len(grid)):
                    cell_changes[m, t, g] += means[g]
            for g in range(len(grid)):
                mean += cells[m, t, g] * cell_changes[m, t, g]
        for g in range(len(grid)):
            cell_changes[m, 0, g] -= mean
            cell_changes[m, 1, g] -= mean


@kernel
def subtract_moments(
    grid: Floats, cells: Floats, conditionals: Floats, cell_changes: Floats, changes: Floats, totals: Floats
) -> None:
    """The moments that the changes predict, to first order."""
    for lane in range(2 * len(cells)):
        m, t = lane >> 1, lane & 1
        for i in range(conditionals.shape[2]):
            mass, first = 0.0, 0.0
            for g in range(len(grid)):
                chance = cells[m, t, g] * conditionals[m, t, i, g]
                chance *= 1 + cell_changes[m, t, g] + changes[m, t, i, g]
                mass, first = mass + chance, first + chance * grid[g]
            totals[m, t, i, 0] -= mass
            totals[m, t, i, 1] -= first


@part_of_kernels
def _moved(chance: float, change: float) -> float:
    """By the factor 1 + change, to first order. A fall is bent so that it never reaches zero."""
    fall = (change - abs(change)) / 2
    chance *= (1 + (change - fall)) / (1 + fall * (fall - 1))
    return chance if chance > LEAST_CHANCE else LEAST_CHANCE


@kernel
def move(
    cell_changes: Floats,
    changes: Floats,
    pace: float,
    starts: Integers,
    cells: Floats,
    conditionals: Floats,
    distance: Floats,
    growth: Floats,
) -> None:
    """Each model's `distance` is the changes' χ², and its `growth` the largest of them."""
    points = cells.shape[2]
    totals, squares, rises = np.empty(points), np.empty(points), np.empty(points)
    for m in range(len(cells)):
        total = distance[m] = growth[m] = 0.0
        for t in range(2):
            for g in range(points):
                squares[g], rises[g] = cell_changes[m, t, g] * cell_changes[m, t, g], cell_changes[m, t, g]
            for j in range(len(starts) - 1):
                for g in range(points):
                    totals[g] = 0.0
                for i in range(starts[j], starts[j + 1]):
                    for g in range(points):
                        chance, change = conditionals[m, t, i, g], changes[m, t, i, g]
                        squares[g] += chance * change * change
                        rises[g] = change if change > rises[g] else rises[g]
                        conditionals[m, t, i, g] = chance = _moved(chance, pace * change)
                        totals[g] += chance
                for g in range(points):
                    totals[g] = 1 / totals[g]
                for i in range(starts[j], starts[j + 1]):
                    for g in range(points):
                        conditionals[m, t, i, g] *= totals[g]
            for g in range(points):
                distance[m] += cells[m, t, g] * squares[g]
                growth[m] = rises[g] if rises[g] > growth[m] else growth[m]
                cells[m, t, g] = _moved(cells[m, t, g], pace * cell_changes[m, t, g])
                total += cells[m, t, g]
        for g in range(points):
            cells[m, 0, g] /= total
            cells[m, 1, g] /= total
