"""Maximum-entropy calibration of one column, given the others.

Row i takes cell c with a chance proportional to exp(reference[c, i] + a_c + v_c λᵀz_i). Of all the distributions with
given cell shares and given moments E[v z], that is the nearest to the reference.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from causal_aim.data.rows import Floats, Integers

_MOST_STEPS, _NEWTON_DECREMENT = 50, 1e-8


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
        """By Newton's method on the dual. The moments fall short by `ridge` · λ, so they need not be possible."""
        cells, rows, targets = len(shares), design.shape[1], np.r_[shares, moments]
        penalty = np.r_[np.full(cells, 1e-12), np.full(len(design), ridge)]

        def tilt(point: Floats) -> Tilt:
            return cls(values, point[:cells], point[cells:])

        def loss(point: Floats) -> float:
            scores = tilt(point)._scores(design, reference)
            peaks = scores.max(axis=0)
            normaliser = np.mean(peaks + np.log(np.exp(scores - peaks).sum(axis=0)))
            return float(normaliser + point @ (penalty * point / 2 - targets))

        point = np.r_[np.log(shares), np.zeros(len(design))]
        for _ in range(_MOST_STEPS):
            own = tilt(point).chances(design, reference)
            centred = values[:, None] - values @ own
            gradient = targets - np.r_[own.sum(axis=1), design @ (values @ own)] / rows - penalty * point
            mixed, variances = (own * centred) @ design.T, np.sum(own * centred**2, axis=0)
            # The intercepts are free up to a constant, so adding 1 to their block changes no step that matters.
            among_cells = np.diag(own.sum(axis=1)) - own @ own.T + 1
            hessian = np.block([[among_cells, mixed], [mixed.T, design * variances @ design.T]]) / rows
            step, before = np.linalg.solve(hessian + np.diag(penalty), gradient), loss(point)
            if step @ gradient < _NEWTON_DECREMENT:
                break
            while loss(point + step) > before + 1e-12:
                step /= 2
            point = point + step
        return tilt(point)

    def chances(self, design: Floats, reference: Floats) -> Floats:
        return softmax(self._scores(design, reference), axis=0)

    def _scores(self, design: Floats, reference: Floats) -> Floats:
        return reference + self.intercepts[:, None] + np.outer(self.values, self.slopes @ design)


def draw_cells(chances: Floats, rng: np.random.Generator) -> Integers:
    """A cell for each row, by systematic sampling of one cell after another, so that each gets about its share."""
    cells, left = np.full(chances.shape[1], len(chances) - 1), rng.permutation(chances.shape[1])
    beyond = np.cumsum(chances[::-1], axis=0)[::-1]
    for cell in range(len(chances) - 1):
        reached = np.floor(np.cumsum(chances[cell, left] / (beyond[cell, left] + 1e-300)) + rng.random())
        taken = np.diff(reached, prepend=0) > 0
        cells[left[taken]], left = cell, left[~taken]
    return cells
