"""The features' second moments. They only size the fit's steps, so their noise slows it and does not move its answer."""

import math
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.inference.normal import symmetric_power
from causal_aim.targeted.measure.people import People, on_grid

_DAMPING = 1.5  # times the largest eigenvalue that the noise could hide
_LEAST_EDGE, _TYPICAL_ENTRY = 0.004, 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class Gram:
    """The denoised `matrix`, the `noise` on one entry as it was measured, and a `bound` that the true one is below."""

    matrix: Floats
    bound: Floats
    noise: float


def measure_gram(people: People, name: str, variances: Floats, radius: float, share: float) -> Gram:
    """Of rows that hold `Models.columns`, whose features would have these `variances` if they were unrelated."""
    size = len(variances)
    upper, diagonal = np.triu_indices(size), np.eye(size, dtype=bool)

    def moments(rows: Rows, weights: Floats) -> Floats:
        short = on_grid(rows.x[2:] * (np.sqrt(weights) / np.maximum(rows.x[0], radius)), 2.0**-13)
        return short @ short.T

    # For u and v of length 1 at most, uuᵀ − vvᵀ has Frobenius norm √2 at most, and this half of it has 1.
    halving = np.where(diagonal, math.sqrt(1 / 2), 1)
    sums = (people.sums(moments).reshape(size, size) * halving)[upper]
    measured = people.measure_sums(name, sums, sensitivity=1, share=share) * radius**2
    seen = np.zeros((size, size))
    seen[upper] = measured.values / halving[upper]
    seen += np.triu(seen, 1).T

    # The noise's eigenvalues lie within ±edge. One that stands out was pushed outwards by a known amount.
    edge = 2 * measured.sd * math.sqrt(size)
    eigenvalues, axes = np.linalg.eigh(seen - np.diag(variances))
    outside = (eigenvalues + np.sign(eigenvalues) * np.sqrt(np.maximum(eigenvalues**2 - edge**2, 0))) / 2
    inside = eigenvalues / (1 + (edge / 2 / _TYPICAL_ENTRY) ** 2)
    denoised = axes * np.where(np.abs(eigenvalues) > edge, outside, inside) @ axes.T
    matrix = symmetric_power(np.diag(variances) + denoised, 1)
    damping = min(_DAMPING * (edge + _LEAST_EDGE), radius**2 / 3)
    return Gram(matrix=matrix, bound=matrix + damping * np.diag(variances), noise=measured.sd)
