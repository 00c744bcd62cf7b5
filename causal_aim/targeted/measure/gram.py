"""The features' second moments. They only size the fit's steps, so their noise slows it without biasing it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.inference.normal import symmetric_power
from causal_aim.targeted.measure import layout
from causal_aim.targeted.measure.people import Noisy, People, on_grid

_TYPICAL_EIGENVALUE = 0.5  # the prior's standard deviation, for one that the noise hides


@dataclass(frozen=True, kw_only=True, eq=False)
class Gram:
    """The denoised `matrix`, the one `seen`, its entries' `noise`, and the `edge` of that noise's eigenvalues."""

    matrix: Floats
    seen: Floats
    noise: float
    edge: float


def measure_products(
    people: People, name: str, vectors: Callable[[Rows], Floats], size: int, share: float
) -> Noisy:
    """The mean of uuᵀ, for each row's vector u of this `size`, which must be 1 long at most.

    The `sd` is that off the diagonal.
    """
    upper, diagonal = np.triu_indices(size), np.eye(size, dtype=bool)

    def moments(rows: Rows, weights: Floats) -> Floats:
        short = on_grid(vectors(rows) * np.sqrt(weights), 2.0**-13)
        return short @ short.T

    # For u and v of length 1 at most, uuᵀ − vvᵀ has Frobenius norm √2 at most, and this half of it has 1.
    halving = np.where(diagonal, math.sqrt(1 / 2), 1)
    sums = (people.sums(moments).reshape(size, size) * halving)[upper]
    measured, seen = people.measure_sums(name, sums, sensitivity=1, share=share), np.zeros((size, size))
    seen[upper] = measured.values / halving[upper]
    return Noisy(seen + np.triu(seen, 1).T, measured.sd)


def measure_gram(people: People, name: str, variances: Floats, radius: float, share: float) -> Gram:
    """Of rows that hold `Models.columns`, whose features would have these `variances` if they were unrelated."""

    def vectors(rows: Rows) -> Floats:
        return layout.features(rows) / np.maximum(layout.length(rows), radius)

    measured = measure_products(people, name, vectors, len(variances), share) * radius**2
    seen, size = measured.values, len(variances)

    # The noise's eigenvalues lie within ±edge. One that stands out was pushed outwards by a known amount.
    edge = 2 * measured.sd * math.sqrt(size)
    eigenvalues, axes = np.linalg.eigh(seen - np.diag(variances))
    outside = (eigenvalues + np.sign(eigenvalues) * np.sqrt(np.maximum(eigenvalues**2 - edge**2, 0))) / 2
    inside = eigenvalues / (1 + (edge / 2 / _TYPICAL_EIGENVALUE) ** 2)
    denoised = axes * np.where(np.abs(eigenvalues) > edge, outside, inside) @ axes.T
    matrix = symmetric_power(np.diag(variances) + denoised, 1)
    return Gram(matrix=matrix, seen=seen, noise=measured.sd, edge=edge)
