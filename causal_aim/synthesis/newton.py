"""The linear solve inside a calibration step, in time linear in the number of covariates.

With U[(i, k), c] = √w_c · π_c(i) · y_cᵏ for level i, power k and (arm, outcome) cell c, the dual's Hessian is

    H = D + U (I − √w √wᵀ) Uᵀ.

D has one block for each arm and covariate: the covariance within cells, plus the penalty. The second term is
the covariance between cells, whose rank is below the number of cells, so Woodbury's identity removes it.
"""

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.compiled import kernel

_WIDE = 24
"""A covariate with more levels than this has its own block solved by Woodbury's identity too."""


def solve_newton(
    cells: Floats, conditionals: Floats, grid: Floats, starts: Integers, penalty: Floats, gradient: Floats
) -> Floats:
    """H⁻¹ · gradient for a batch of models. Multipliers are laid out as (model, arm, level, power)."""
    models, _, levels, points = conditionals.shape
    roots = np.sqrt(cells)
    right, solved = np.empty((2, models, 2, 2 * levels, points + 1))
    diagonal = np.empty((models, 2, levels, 3))
    _fill(conditionals, roots, grid, penalty, gradient, right, diagonal)

    _solve_narrow_blocks(diagonal, starts, _WIDE, np.empty((2 * _WIDE, 2 * _WIDE)), right, solved)
    for j in (starts[1:] - starts[:-1] > _WIDE).nonzero()[0]:
        rows = slice(2 * starts[j], 2 * starts[j + 1])
        solved[:, :, rows] = _solve_wide_block(diagonal[:, :, starts[j] : starts[j + 1]], right[:, :, rows])

    weights = np.empty((models, 2, points + 1))
    _solve_between_cells(right[..., :points].mT @ solved, roots, weights)
    return (solved @ weights[..., None]).reshape(gradient.shape)


def _solve_wide_block(diagonal: Floats, right: Floats) -> Floats:
    """(A − U Uᵀ)⁻¹ [U g], where A has a 2 × 2 block a level."""
    mass, first, second = (diagonal[..., k, None] for k in range(3))
    determinant = mass * second - first**2
    scaled = np.empty_like(right)
    scaled[:, :, ::2] = (second * right[:, :, ::2] - first * right[:, :, 1::2]) / determinant
    scaled[:, :, 1::2] = (mass * right[:, :, 1::2] - first * right[:, :, ::2]) / determinant
    products = right[..., :-1].mT @ scaled
    identity = np.eye(products.shape[-2])
    return scaled + scaled[..., :-1] @ np.linalg.solve(identity - products[..., :-1], products)


@kernel
def _fill(
    conditionals: Floats,
    roots: Floats,
    grid: Floats,
    penalty: Floats,
    gradient: Floats,
    right: Floats,
    diagonal: Floats,
) -> None:
    """[U g], row by row, and each level's Σ w π yᵏ for k up to 2, with its penalty."""
    models, _, levels, points = conditionals.shape
    for lane in range(2 * models):
        m, t = lane >> 1, lane & 1
        for i in range(levels):
            mass, first, second = 0.0, 0.0, 0.0
            for g in range(points):
                entry, root = conditionals[m, t, i, g] * roots[m, t, g], roots[m, t, g]
                right[m, t, 2 * i, g], right[m, t, 2 * i + 1, g] = entry, entry * grid[g]
                mass += entry * root
                first += entry * root * grid[g]
                second += entry * root * grid[g] * grid[g]
            right[m, t, 2 * i, points] = gradient[m, t, i, 0]
            right[m, t, 2 * i + 1, points] = gradient[m, t, i, 1]
            diagonal[m, t, i, 0] = mass + penalty[t, i, 0]
            diagonal[m, t, i, 1] = first
            diagonal[m, t, i, 2] = second + penalty[t, i, 1]


@kernel
def _solve_between_cells(products: Floats, roots: Floats, weights: Floats) -> None:
    """From Uᵀ D⁻¹ [U g], the `weights` (−v, 1) that combine the columns of D⁻¹ [U g] into the step.

    With v = (I − √w √wᵀ) Uᵀ step and C = Uᵀ D⁻¹ U: (I + C) v = Uᵀ D⁻¹ g − κ √w, where κ makes v ⟂ √w.
    """
    points = roots.shape[2]
    system = np.empty((2, points, points + 2))
    for m in range(len(products)):
        along, length = 0.0, 0.0
        for t in range(2):
            rows = system[t]
            for a in range(points):
                for g in range(points + 1):
                    rows[a, g] = products[m, t, a, g]
                rows[a, a] += 1
                rows[a, points + 1] = roots[m, t, a]
            for a in range(points):  # I + C is positive definite, so no pivoting is needed
                inverse = 1 / rows[a, a]
                for b in range(a + 1, points):
                    factor = rows[b, a] * inverse
                    for g in range(points + 2):
                        rows[b, g] -= factor * rows[a, g]
            for a in range(points - 1, -1, -1):
                for side in range(points, points + 2):
                    total = rows[a, side]
                    for b in range(a + 1, points):
                        total -= rows[a, b] * rows[b, side]
                    rows[a, side] = total / rows[a, a]
                along += roots[m, t, a] * rows[a, points]
                length += roots[m, t, a] * rows[a, points + 1]
        for t in range(2):
            for a in range(points):
                weights[m, t, a] = system[t, a, points + 1] * along / length - system[t, a, points]
            weights[m, t, points] = 1.0


@kernel
def _solve_narrow_blocks(
    diagonal: Floats, starts: Integers, widest: int, block: Floats, right: Floats, solved: Floats
) -> None:
    """D⁻¹ [U g], by Gaussian elimination: each block A − U Uᵀ is positive definite."""
    columns = right.shape[3]
    for lane in range(2 * right.shape[0]):
        m, t = lane >> 1, lane & 1
        for j in range(starts.shape[0] - 1):
            size = 2 * (starts[j + 1] - starts[j])
            if size > 2 * widest:
                continue
            rows = solved[m, t, 2 * starts[j] : 2 * starts[j + 1]]
            for a in range(size):
                for g in range(columns):
                    rows[a, g] = right[m, t, np.uint64(2 * starts[j] + a), g]
                for b in range(a + 1):
                    total = diagonal[m, t, starts[j] + (a >> 1), (a & 1) + (b & 1)] * (a >> 1 == b >> 1)
                    for g in range(columns - 1):
                        total -= rows[a, g] * rows[b, g]
                    block[a, b] = total
            for a in range(size):
                for b in range(a + 1, size):
                    factor = block[b, a] / block[a, a]
                    for c in range(a + 1, b + 1):
                        block[b, c] -= factor * block[c, a]
                    for g in range(columns):
                        rows[b, g] -= factor * rows[a, g]
            for a in range(size - 1, -1, -1):
                for b in range(a + 1, size):
                    factor = block[b, a]
                    for g in range(columns):
                        rows[a, g] -= factor * rows[b, g]
                factor = 1 / block[a, a]
                for g in range(columns):
                    rows[a, g] *= factor
