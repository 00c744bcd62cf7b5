"""The contrasts between the arms within cells.

In a cell, let m be the population's weight, and Mₖ and bₖ arm k's weight and its weighted mean residual. The cell
counts for t = min(m, κ min Mₖ): in full, unless an arm is scarce in it. Let residuals lie in [−1, 1] and weights in
[0, A]. Whichever term is least, a new row moves the entries of the vector (t bₖ) apart by 2κA at most, so its
contrasts by κA√K.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure import layout
from causal_aim.targeted.measure.cells import Cells, cell_sums
from causal_aim.targeted.measure.people import Noisy, People
from causal_aim.targeted.measure.points import Points

_FOR_DESIGN = 0.1  # of the share, for what the cells cover and how unequal their weights are
_SMALL_TABLE_EASE = 17  # the μ√n past which the bound and the window widen


def tight_bound(people: People) -> float:
    """On a weight over its typical size, and κ. The noise grows with their product."""
    return min(math.sqrt(2 * max(people.ease / _SMALL_TABLE_EASE, 1) ** (1 / 3)), 5)


def window(people: People) -> float:
    """In residual standard deviations."""
    return min(2 * max(people.ease / _SMALL_TABLE_EASE, 1) ** (1 / 4), 6)


def likely_error(people: People) -> float:
    """What comparing within cells adds, as a covariance of the standardised residuals."""
    return math.hypot(people.noise(4 * tight_bound(people) ** 2 * window(people), 0.35), 0.005)


@dataclass(frozen=True, kw_only=True, eq=False)
class Within:
    """For each point: the arms' mean `residuals`, about their own mean, and the variance of the `noise` on each.

    `covered` is the weight of the population that they stand for. Unequal weights raise their sampling variance by the
    `inflation`, and the part of it that lies `between` the cells does not count.
    """

    residuals: Floats
    noise: Floats
    covered: Floats
    inflation: Floats
    between: Floats


def measure_within(
    people: People,
    name: str,
    points: Points,
    subgroup: int | None,
    count: int,
    windows: Floats,
    reached: Floats,
    share: float,
) -> Within:
    """Residuals are clipped to the `windows`. `reached` is what the cells could cover at most."""
    scorer, importance, owners = points.scorer, points.all("importance")[:, None], points.owners
    arms, kappa, largest = len(scorer.shares), scorer.bound, max(scorer.largest, 1)
    leads = points.leads

    def values(rows: Rows) -> Floats:
        score = points.score(rows, subgroup)
        weights, residuals = score.weights / largest, (score.residuals / windows[:, None]).clip(-1, 1)
        parts = [(score.members * score.reach / largest)[:, None], weights, weights * residuals[:, None]]
        return np.concatenate(parts, axis=1).reshape(len(points) * (1 + 2 * arms), len(rows))

    sums = cell_sums(people, Cells(layout.cell, count), values)
    sums = sums.reshape(len(points), 1 + 2 * arms, count)
    masses = np.maximum(sums[:, 1 : 1 + arms], 1e-300)
    means = sums[:, 1 + arms :] / masses
    counted = np.minimum(sums[:, :1], kappa * masses.min(axis=1, keepdims=True))

    contrasts = importance * (counted * means).sum(axis=-1) @ helmert(arms).T / kappa
    # One person leaves and another joins, and each moves a point's contrasts by √K times its importance at most.
    measured = people.measure_sums(
        f"score within cells of {name}",
        contrasts,
        sensitivity=2 * math.sqrt(arms * points.count),
        share=share * (1 - _FOR_DESIGN),
    ) * (kappa * largest)
    # A new row moves t by κ at most, and so t · t / (κMₖ) and t · bₖbₗ by 2κ.
    pairs = (means.sum(axis=1) ** 2 - (means**2).sum(axis=1)) / (arms * (arms - 1))
    parts = [np.ones_like(pairs), (counted / masses).mean(axis=1) / kappa / 2, pairs / 2]
    design = people.measure_sums(
        f"weights within cells of {name}",
        np.array([(counted[:, 0] * part)[leads].sum(axis=-1) for part in parts]) / kappa,
        sensitivity=2 * math.sqrt(3 * len(leads)),
        share=share * _FOR_DESIGN,
    ) * (kappa * largest)
    seen, squared, between = design.values.reshape(3, -1)[:, owners]
    covered, variance = Noisy(seen, design.sd).given_prior(0.85 * reached, 0.2 * reached)
    covered = covered.clip(reached / 20, reached)
    unequal = Noisy(2 * kappa * squared / covered, 2 * kappa * design.sd / covered.min())
    inflation, _ = unequal.given_prior(1.1, 0.2)
    units = windows / covered / importance[:, 0]
    residuals = measured.values.reshape(len(points), -1) @ helmert(arms) * units[:, None]
    return Within(
        residuals=residuals,
        noise=(measured.sd * units) ** 2 + np.sum(residuals**2, axis=1) * variance / covered**2,
        covered=covered,
        inflation=inflation.clip(1, kappa) * reached / covered,
        between=2
        * np.maximum(between - design.sd / 2, 0)
        * (windows / points.all("residual_sd"))[leads][owners] ** 2
        / covered,
    )
