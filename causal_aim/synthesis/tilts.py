"""Maximum-entropy calibration of one column, given the others.

Row i takes cell c with a chance proportional to exp(reference[c, i] + a_c + v_c λᵀz_i). Of all the distributions with
given cell shares and given moments E[v z], that is the nearest to the reference.
"""

from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.synthesis.dual import maximise


@dataclass(frozen=True, eq=False)
class Tilt:
    """`values` are the v, `intercepts` the a and `slopes` the λ."""

    values: Floats
    intercepts: Floats
    slopes: Floats

    @classmethod
    def fitted(
        cls, shares: Floats, moments: Floats, values: Floats, design: Floats, reference: Floats, ridge: float
    ) -> "Tilt":
        """The moments fall short by `ridge` · λ, so they need not be possible."""
        cells, penalty = len(shares), np.r_[np.full(len(shares), 1e-12), np.full(len(design), ridge)]
        dual = _Dual(values, design, reference, np.r_[shares, moments], penalty)
        multipliers, _ = maximise(dual, np.r_[np.log(shares), np.zeros(len(design))])
        return cls(values, multipliers[:cells], multipliers[cells:])

    def scores(self, design: Floats, reference: Floats) -> Floats:
        return reference + self.intercepts[:, None] + np.outer(self.values, self.slopes @ design)


@dataclass(frozen=True, eq=False)
class _Dual:
    """Its multipliers are the intercepts and then the slopes. Each row has its own normaliser."""

    values: Floats
    design: Floats
    reference: Floats
    targets: Floats
    penalty: Floats

    def assess(self, multipliers: Floats) -> tuple[float, Floats]:
        intercepts, slopes = np.split(multipliers, [len(self.values)])
        scores = Tilt(self.values, intercepts, slopes).scores(self.design, self.reference)
        peaks = scores.max(axis=0)
        chances = np.exp(scores - peaks)
        totals = chances.sum(axis=0)
        value = multipliers @ (self.targets - self.penalty * multipliers / 2) - np.mean(
            peaks + np.log(totals)
        )
        return float(value), chances / totals

    def newton(self, multipliers: Floats, chances: Floats) -> tuple[Floats, Floats]:
        design, rows, means = self.design, self.design.shape[1], self.values @ chances
        gradient = (
            self.targets - np.r_[chances.sum(axis=1), design @ means] / rows - self.penalty * multipliers
        )
        centred = self.values[:, None] - means
        mixed, variances = (chances * centred) @ design.T, np.sum(chances * centred**2, axis=0)
        # The intercepts are free up to a constant, so adding 1 to their block changes no step that matters.
        among_cells = np.diag(chances.sum(axis=1)) - chances @ chances.T + 1
        scaled = design * np.sqrt(variances)  # a matrix times its own transpose takes half the work
        hessian = np.block([[among_cells, mixed], [mixed.T, scaled @ scaled.T]]) / rows
        return gradient, np.linalg.solve(hessian + np.diag(self.penalty), gradient)


def draw_cells(chances: Floats, rng: np.random.Generator) -> Integers:
    """A cell for each row, by systematic sampling of one cell after another, so that each gets about its share."""
    cells, left = np.full(chances.shape[1], len(chances) - 1), rng.permutation(chances.shape[1])
    beyond = np.cumsum(chances[::-1], axis=0)[::-1]
    for cell in range(len(chances) - 1):
        reached = np.floor(np.cumsum(chances[cell, left] / (beyond[cell, left] + 1e-300)) + rng.random())
        taken = np.diff(reached, prepend=0) > 0
        cells[left[taken]], left = cell, left[~taken]
    return cells
