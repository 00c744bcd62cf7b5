"""The linear solve inside a calibration step, in time linear in the number of covariates.

With U[(i, k), c] = √w_c · π_c(i) · y_cᵏ for level i, power k and (arm, outcome) cell c, the dual's Hessian is

    H = D + U (I − √w √wᵀ) Uᵀ.

D has one block for each arm and covariate: the covariance within cells, plus the penalty. The second term is
the covariance between cells, whose rank is below the number of cells, so Woodbury's identity removes it.
"""

import numpy as np

from causal_aim.compiled import kernel
from causal_aim.data.rows import Floats, Integers

_WIDE = 24
"""A covariate with more levels than this has its own block solved by Woodbury's identity too."""


def solve_newton(
    cells: Floats, conditionals: Floats, grid: Floats, starts: Integers, penalty: Floats, gradient: Floats
) -> Floats:
    """H⁻¹ · gradient for a batch of models. Multipliers are laid out as (model, arm, level, power)."""
    models, _, levels, points = conditionals.shape
    roots = np.sqrt(cells)
    right, solved = np.empty((2, models, 2, 2 * levels, points + 1))
    _fill(conditionals, roots, grid, gradient, right.reshape(models, 2, levels, 2, points + 1))
    diagonal = conditionals @ (cells[..., None] * np.vander(grid, 3, increasing=True))
    diagonal[..., ::2] += penalty

    solved[:] = right
    _solve_narrow_blocks(diagonal, starts, _WIDE, np.empty((2 * _WIDE, 2 * _WIDE)), solved)
    for j in np.flatnonzero(np.diff(starts) > _WIDE):
        rows = slice(2 * starts[j], 2 * starts[j + 1])
        solved[:, :, rows] = _solve_wide_block(diagonal[:, :, starts[j] : starts[j + 1]], right[:, :, rows])

    # With v = (I − √w √wᵀ) Uᵀ step and C = Uᵀ D⁻¹ U: (I + C) v = Uᵀ D⁻¹ g − κ √w, where κ makes v ⟂ √w.
    products = right[..., :points].mT @ solved
    sides = np.stack([products[..., points], roots], axis=-1)
    parts = np.linalg.solve(products[..., :points] + np.eye(points), sides)
    along = (roots[..., None] * parts).sum(axis=(1, 2), keepdims=True)
    between = parts[..., :1] - parts[..., 1:] * (along[..., :1] / along[..., 1:])
    return (solved @ np.concatenate([-between, np.ones((models, 2, 1, 1))], axis=2)).reshape(gradient.shape)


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
def _fill(conditionals: Floats, roots: Floats, grid: Floats, gradient: Floats, right: Floats) -> None:
    """[U g], row by row."""
    models, arms, levels, points = conditionals.shape
    for m in range(models):
        for t in range(arms):
            for i in range(levels):
                for g in range(points):
                    right[m, t, i, 0, g] = conditionals[m, t, i, g] * roots[m, t, g]
                    right[m, t, i, 1, g] = conditionals[m, t, i, g] * roots[m, t, g] * grid[g]
                right[m, t, i, 0, points] = gradient[m, t, i, 0]
                right[m, t, i, 1, points] = gradient[m, t, i, 1]


@kernel
def _solve_narrow_blocks(
    diagonal: Floats, starts: Integers, widest: int, block: Floats, right: Floats
) -> None:
    """Overwrite [U g] with D⁻¹ [U g], by Gaussian elimination: each block A − U Uᵀ is positive definite."""
    columns = right.shape[3]
    for lane in range(2 * right.shape[0]):
        m, t = lane >> 1, lane & 1
        for j in range(starts.shape[0] - 1):
            size = 2 * (starts[j + 1] - starts[j])
            if size > 2 * widest:
                continue
            rows = right[m, t, 2 * starts[j] : 2 * starts[j + 1]]
            for a in range(size):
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
