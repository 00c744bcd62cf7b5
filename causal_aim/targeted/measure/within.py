"""The contrasts between the arms within cells.

In a cell, let m be the population's weight, and Mₖ and bₖ arm k's weight and its weighted mean residual. The cell counts
for t = min(m, κ min Mₖ): in full, unless an arm is scarce in it. Let residuals lie in [−1, 1] and weights in [0, A].
Whichever term is least, a new row moves the entries of the vector (t bₖ) apart by 2κA at most, so its contrasts by κA√K.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure.cells import Cells, cell_sums
from causal_aim.targeted.measure.people import People
from causal_aim.targeted.measure.scorer import Scorer

_FOR_DESIGN = 0.1


def tight_bound(people: People) -> float:
    """On a weight over its typical size, and κ. The noise grows with their product."""
    return min(math.sqrt(2 * max(people.ease / 17, 1) ** 0.5), 5)


def window(people: People) -> float:
    """In residual standard deviations."""
    return min(2 * max(people.ease / 17, 1) ** (1 / 4), 6)


def likely_error(people: People) -> float:
    """What comparing within cells adds, as a covariance of the standardised residuals."""
    return math.hypot(people.noise(4 * tight_bound(people) ** 2 * window(people), 0.35), 0.005)


@dataclass(frozen=True, kw_only=True, eq=False)
class Within:
    """For each response: the arms' mean `residuals`, about their own mean, and the variance of the `noise` on each.

    `covered` is the weight of the population that they stand for. Unequal weights raise their sampling variance by the
    `inflation`, and the variance `between` the cells is no part of it.
    """

    residuals: Floats
    noise: Floats
    covered: Floats
    inflation: Floats
    between: Floats


def measure_within(
    people: People,
    name: str,
    scorer: Scorer,
    subgroup: int | None,
    count: int,
    windows: Floats,
    reached: Floats,
    share: float,
) -> Within:
    """Residuals are clipped to the `windows`. `reached` is what the cells could cover at most."""
    arms, responses, kappa, largest = len(scorer.shares), len(windows), scorer.bound, max(scorer.largest, 1)

    def values(rows: Rows) -> Floats:
        score = scorer.score(rows, subgroup)
        weights, residuals = score.weights / largest, (score.residuals / windows[:, None]).clip(-1, 1)
        parts = [(score.members * score.reach / largest)[:, None], weights, weights * residuals[:, None]]
        return np.concatenate(parts, axis=1).reshape(responses * (1 + 2 * arms), len(rows))

    sums = cell_sums(people, Cells(lambda rows: rows.x[1].astype(np.int64), count), values)
    sums = sums.reshape(responses, 1 + 2 * arms, count)
    masses = np.maximum(sums[:, 1 : 1 + arms], 1e-300)
    means, counted = (
        sums[:, 1 + arms :] / masses,
        np.minimum(sums[:, :1], kappa * masses.min(axis=1, keepdims=True)),
    )

    contrasts = (counted * means).sum(axis=-1) @ helmert(arms).T / kappa
    measured = people.measure_sums(
        f"score within cells of {name}",
        contrasts,
        sensitivity=2 * math.sqrt(arms * responses),
        share=share * (1 - _FOR_DESIGN),
    ) * (kappa * largest)
    # A new row moves t by κ at most, and so t · t / (κMₖ) and t · bₖbₗ by 2κ.
    pairs = (means.sum(axis=1) ** 2 - (means**2).sum(axis=1)) / (arms * (arms - 1))
    parts = [np.ones_like(pairs), (counted / masses).mean(axis=1) / kappa / 2, pairs / 2]
    design = people.measure_sums(
        f"weights within cells of {name}",
        np.array([(counted[:, 0] * part).sum(axis=-1) for part in parts]) / kappa,
        sensitivity=2 * math.sqrt(3 * responses),
        share=share * _FOR_DESIGN,
    ) * (kappa * largest)
    seen, squared, between = design.values.reshape(3, responses)
    covered, doubt = type(design)(seen, design.sd).given_prior(0.85 * reached, 0.2 * reached)
    covered = covered.clip(reached / 20, reached)
    inflation, _ = (
        type(design)(2 * kappa * squared / covered, 2 * kappa * design.sd / covered.min())
    ).given_prior(1.1, 0.2)
    residuals = measured.values.reshape(responses, -1) @ helmert(arms) * (windows / covered)[:, None]
    return Within(
        residuals=residuals,
        noise=(measured.sd * windows / covered) ** 2 + np.sum(residuals**2, axis=1) * doubt / covered**2,
        covered=covered,
        inflation=inflation.clip(1, kappa) * reached / covered,
        between=2 * np.maximum(between - design.sd / 2, 0) * windows**2 / covered,
    )
