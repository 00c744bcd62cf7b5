"""The compiled loops of the regressions. They call each other, and numba's cache watches only a kernel's own file."""

import math

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.compiled import kernel, part_of_kernels
from causal_aim.data.binning import Codes

CERTAIN = 40.0  # as log odds
TOLERANCE = 1e-5
"""On the Newton decrement, which is the squared distance from the optimum in standard errors."""
MOST_STEPS = 200

# These were chosen by timing, and do not change the solution.
_STALE = 1.5  # how far the logits may move before the Hessian is renewed
_FLAT_ENOUGH = 0.05  # the part of its first slope at which a line search ends


Packs = tuple[Codes, int, Integers, Integers, Integers, Integers, Integers]
"""The fields of `Indicators` and its layout, as `_times` unpacks them. numba is slow to take a named tuple."""


@part_of_kernels
def _times(design: Packs, coefficients: Floats, out: Floats) -> None:
    """A table has each packed code's sum of coefficients. It grows by one covariate at a time."""
    packed, first, starts, pack_of, strides, offsets, levels = design
    by_level, table = np.zeros(starts[-1]), np.zeros(offsets[-1])
    for column in range(len(levels)):
        by_level[levels[column]] = coefficients[column]
    table[0] = by_level[0]
    for j in range(len(pack_of)):
        known, stride = table[offsets[pack_of[j]] :], strides[j]
        for code in range(starts[j + 1] - starts[j] - 1, -1, -1):
            grown, coefficient = known[code * stride :], by_level[starts[j] + code]
            for i in range(stride):
                grown[i] = known[i] + coefficient
    for i in range(len(out)):
        out[i] = 0.0
    for k in range(0, len(packed), 4):
        a, b, c, d = packed[k, first:], packed[k + 1, first:], packed[k + 2, first:], packed[k + 3, first:]
        for i in range(len(out)):
            out[i] += (table[a[i]] + table[b[i]]) + (table[c[i]] + table[d[i]])


@part_of_kernels
def _transposed_times(design: Packs, values: Floats, out: Floats) -> None:
    """A table has each packed code's sum of values. It is folded by one covariate at a time."""
    packed, first, starts, pack_of, strides, offsets, levels = design
    by_level, table = np.zeros(starts[-1]), np.zeros(offsets[-1])
    for i in range(len(values)):
        value, row = values[i], np.uint64(first + i)
        for k in range(0, len(packed), 4):
            table[packed[k, row]] += value
            table[packed[k + 1, row]] += value
            table[packed[k + 2, row]] += value
            table[packed[k + 3, row]] += value
    for j in range(len(pack_of) - 1, -1, -1):
        kept, stride = table[offsets[pack_of[j]] :], strides[j]
        for code in range(starts[j + 1] - starts[j]):
            folded, total = kept[code * stride :], 0.0
            for c in range(stride):
                total += folded[c]
            by_level[starts[j] + code] = total
            for c in range(stride if code else 0):
                kept[c] += folded[c]
    by_level[0] = table[0]
    for column in range(len(levels)):
        out[column] = by_level[levels[column]]


@part_of_kernels
def _odds(logit: float) -> float:
    """exp, to twelve digits. Unlike the C library's, a series and eight squarings run on vectors."""
    x = (CERTAIN if logit > CERTAIN else -CERTAIN if logit < -CERTAIN else logit) / 256
    square = x * x
    even = 1 + square * (1 / 2 + square * (1 / 24 + square * (1 / 720 + square * (1 / 40320))))
    odds = even + x * (
        1 + square * (1 / 6 + square * (1 / 120 + square * (1 / 5040 + square * (1 / 362880))))
    )
    for _ in range(8):
        odds *= odds
    return odds


@part_of_kernels
def _move(rows: Floats, along: Floats, step: float) -> tuple[float, float, float]:
    """The loss's slope and curvature along the line there, and the rows' weight."""
    labels, logits, residuals, weights = rows[0], rows[1], rows[2], rows[3]
    for i in range(len(along)):
        logits[i] += step * along[i]
        odds = _odds(logits[i])
        against = 1 / (1 + odds)
        residuals[i], weights[i] = labels[i] - odds * against, odds * against * against
    return _slopes(residuals, weights, along)


@part_of_kernels
def _slopes(residuals: Floats, weights: Floats, along: Floats) -> tuple[float, float, float]:
    slope, curvature, total = 0.0, 0.0, 1e-300
    for i in range(len(along)):
        slope += residuals[i] * along[i]
        curvature += weights[i] * along[i] * along[i]
        total += weights[i]
    return slope, curvature, total


@part_of_kernels
def _search(rows: Floats, along: Floats, pull: float, stiffness: float) -> tuple[float, float]:
    """Move the logits along a line, on which the penalty has slope `pull` and curvature `stiffness`.

    Newton's method, kept inside a bracket of the minimum. It returns the step's length, and the root mean square
    shift of the logits that carry weight.
    """
    slope, curvature, weight = _slopes(rows[2], rows[3], along)
    slope -= pull
    enough, length, low, high = _FLAT_ENOUGH * abs(slope), 0.0, 0.0, math.inf
    for _ in range(MOST_STEPS):
        low, high = (length, high) if slope > 0 else (low, length)
        target = length + slope / (curvature + stiffness + 1e-12)
        if not low <= target <= high:
            target = (low + high) / 2
        slope, curvature, weight = _move(rows, along, target - length)
        length, slope = target, slope - pull - target * stiffness
        if abs(slope) <= enough:
            break
    return length, length * math.sqrt(curvature / weight)


@part_of_kernels
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@part_of_kernels
def _solve(lower: Floats, values: Floats) -> None:
    """In place, by the matrix whose Cholesky factor is `lower`."""
    for j in range(len(values)):
        values[j] = (values[j] - _dot(lower[j, :j], values)) / lower[j, j]
    for j in range(len(values) - 1, -1, -1):
        values[j] = value = values[j] / lower[j, j]
        for i in range(j):
            values[i] -= value * lower[np.uint64(j), i]


@kernel
def times(design: Packs, coefficients: Floats, out: Floats) -> None:
    _times(design, coefficients, out)


@kernel
def transposed_times(design: Packs, values: Floats, out: Floats) -> None:
    _transposed_times(design, values, out)


@kernel
def expit(values: Floats) -> None:
    """In place, from log odds to chances."""
    for i in range(len(values)):
        odds = _odds(values[i])
        values[i] = odds / (1 + odds)


@kernel
def weigh(rows: Floats) -> None:
    """`rows` has the labels and the logits, and gets the residuals and the weights."""
    _move(rows, np.zeros(rows.shape[1]), 0.0)


@kernel
def descend(
    design: Packs, penalty: Floats, lower: Floats, rows: Floats, coefficients: Floats, decrement: Floats
) -> None:
    """Conjugate gradients, until the `decrement` is small enough or the preconditioner `lower` is stale."""
    width, along, moved = len(coefficients), np.zeros(rows.shape[1]), 0.0
    gradient, previous, newton = np.zeros(width), np.zeros(width), np.zeros(width)
    direction, shrinkage = np.zeros(width), np.zeros(width)
    for step in range(MOST_STEPS):
        gradient, previous = previous, gradient
        _transposed_times(design, rows[2], gradient)
        for k in range(width):
            shrinkage[k] = _dot(penalty[k], coefficients)
            newton[k] = gradient[k] = gradient[k] - shrinkage[k]
        _solve(lower, newton)
        last, decrement[0] = decrement[0], _dot(newton, gradient)
        if decrement[0] < TOLERANCE:
            for k in range(width):
                coefficients[k] += newton[k]
            return
        kept, stiffness = max((decrement[0] - _dot(newton, previous)) / last, 0.0) if step else 0.0, 0.0
        for k in range(width):
            direction[k] = newton[k] + kept * direction[k]
        for k in range(width):
            stiffness += direction[k] * _dot(penalty[k], direction)
        _times(design, direction, along)
        length, shift = _search(rows, along, _dot(direction, shrinkage), stiffness)
        for k in range(width):
            coefficients[k] += length * direction[k]
        moved += shift
        if moved > _STALE:
            return
