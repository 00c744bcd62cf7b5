"""Each feature's covariance with the treatment itself, from all the rounds' gradients. It is post-processing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.methods.targeted.measure.gradients import Gradients
from causal_aim.methods.targeted.measure.population import Population
from causal_aim.methods.targeted.record import Links


@dataclass(frozen=True, eq=False)
class Round:
    """The propensity's gradient, in the treatment's own units, at the model that had these `coefficients`."""

    gradients: Gradients
    coefficients: Floats
    values: Floats
    precisions: Floats


def links_of(rounds: Sequence[Round], population: Population, propensity: Floats, error: float) -> Links:
    """A gradient is the link less the model's part in it, which takes the correlations, and so their `error`.

    The first round's model is a constant, and needs none. So generalised least squares gives it more than its share.
    """
    count = len(population.basis.features)
    seen, precisions, slopes = np.zeros((3, len(rounds), count))
    modelled = population.mean(propensity - propensity.mean())
    information, unseen = propensity * (1 - propensity), error**2 * (len(population.basis.lines) - 1)
    # Links ℓ = (I + E)β lean along the correlations E that the public rows lack, so Eℓ is about 2u/(1 + u) of ℓ, where
    # u is the sum of a row's squares. A model that follows the links explains that much more of them in the real rows.
    lacking = 2 * unseen / (1 + unseen)
    undamped = population.kept(information)
    for r, past in enumerate(rounds):
        layout, known = past.gradients.basis.layout, slice(len(past.values))
        fitted = past.gradients.signals.models.at(layout.positions_of(population.codes))
        dampings, e = past.gradients.dampings(fitted)[0], fitted.propensity
        weights = dampings / dampings.mean()
        # What the gradient would have been at the last model, had all the rows weighed the same.
        left = past.values - population.mean(weights * (propensity - e))[known]
        kept = (population.kept(weights * information) / undamped)[known]
        plain, more = modelled[known] + left / kept, lacking * population.mean(e - e.mean())[known]
        # The model followed the noise too, which grows with the links.
        growth = 1 + min(math.sqrt(more @ more / (plain @ plain + 1e-300)), lacking)
        seen[r, known], precisions[r, known] = plain + more, past.precisions * (kept / growth) ** 2
        slopes[r, known] = np.r_[0, past.coefficients[1:]] * np.mean(e * (1 - e))
    # For each feature, (D⁻¹ + S)⁻¹ 1, where D has the rounds' precisions and S is their errors' common part.
    system = np.eye(len(rounds)) + precisions.T[:, :, None] * (error**2 * slopes @ slopes.T)
    weights = np.linalg.solve(system, precisions.T[:, :, None])[:, :, 0]
    totals = weights.sum(axis=1)
    return Links(values=np.sum(weights * seen.T, axis=1) / np.maximum(totals, 1e-300), precisions=totals)
