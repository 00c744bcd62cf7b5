"""Carries the arms' means from a population that was measured to one that was not, along the linear links.

Let w be the change in the rows' weights, and w = bᵀz + r its regression on the terms z. An effect τ then moves by
E[wτ] = bᵀ Cov(z, τ) + E[rτ]. The first part has a posterior. The second is at most sd(r) times the standard deviation
of what a line misses of τ, and is allowed for as a variance.
"""

from collections.abc import Set
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from causal_aim.arrays import Floats
from causal_aim.data.terms import centred_design
from causal_aim.inference.normal import Normal
from causal_aim.targeted.record import EXTRAPOLATION, Means, Record
from causal_aim.targeted.synthesise import Synthesiser
from causal_aim.targeted.synthesise.arms import centred

SUBGROUP = "modelling the subgroup"

_RIDGE = 1e-3
_MISFIT = 0.25  # of a linear shift: what clipping and the simulated covariates may change
_CURVED = (
    0.25  # of the outcome's standard deviation: what a line misses along a column, beyond as much as it finds
)
_UNLINKED = 3  # the least variance of w if the release has no links, which is that for a quarter of the rows
_OTHER_ESTIMAND = 0.1  # the variance of r that the error in the simulated chances adds


def carried(
    means: Means,
    record: Record,
    synthesiser: Synthesiser,
    before: Floats,
    after: Floats,
    columns: Set[int],
    other_estimand: bool,
) -> Means:
    """`before` and `after` are weights on the synthesiser's population. A new subgroup is set by the `columns`."""
    posterior, change = synthesiser.posterior, after / after.mean() - before / before.mean()
    terms = centred_design(posterior.terms, synthesiser.population[0])
    gram, moves = terms @ terms.T / len(change), terms @ change / len(change)
    along = np.linalg.solve(gram + _RIDGE * np.eye(len(gram)), moves)
    left = float(np.var(change - along @ terms))
    left = max(left, _UNLINKED * bool(columns and not record.links)) + _OTHER_ESTIMAND * other_estimand
    owners = np.array([term.column for term in posterior.terms])

    def shift(covariances: Normal, sd: float) -> tuple[float, float]:
        """Its value and its variance. Along a column that has no term, an effect may vary as much as the outcome."""
        linear, squares = covariances.mapped(along[None]), covariances.mean**2 + covariances.variances
        found = [squares[owners == column] for column in columns]
        missed = sum(min(own.sum(), sd**2) + (_CURVED * sd) ** 2 if own.size else sd**2 for own in found)
        missed = missed or (sd * (_CURVED if record.links else 1)) ** 2
        return linear.mean[0], linear.variances[0] + (_MISFIT * linear.mean[0]) ** 2 + left * missed

    # An arm moves with the whole outcome, and by its own effect's shift less the mean one.
    mixing = np.column_stack(
        [np.ones(len(posterior.shares)), centred(np.eye(len(posterior.shares) - 1), posterior.shares)]
    )
    values, blocks = [], []
    for j, outcome in enumerate(record.outcomes):
        laws = [posterior.slopes(j, columns).mapped(gram), *posterior.heterogeneity(j, columns)]
        shifts, variances = np.transpose([shift(law, outcome.sd) for law in laws])
        variances[1:] = np.maximum(variances[1:], len(columns) * posterior.links.variation**2 * change.var())
        values.append(mixing @ shifts)
        blocks.append(mixing * variances @ mixing.T)
    source = SUBGROUP if columns else EXTRAPOLATION
    # A curve's points move with their outcome, and may change its shape by half as much.
    loadings = record.loadings
    each = np.kron(loadings, np.eye(len(mixing)))
    shapes = [0 * block for block in blocks]
    shapes += [np.kron(np.diag(own.loadings**2), blocks[own.outcome]) / 4 for own in record.curves]
    added = each @ block_diag(*blocks) @ each.T + block_diag(*shapes)
    errors = {**means.errors, source: means.errors.get(source, 0.0) + added}
    return replace(means, values=means.values + loadings @ values, errors=errors)
