"""Private-PGM (McKenna, Sheldon and Miklau, 2019): the graphical model nearest to noisy marginals.

`fit` gives a release its model, by mbi's mirror descent. `refit` descends the same loss without JAX, for the
many small updates: between AIM's rounds, and for each draw from the noise's posterior.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.synthesis.junction import Clique, JunctionTree

_MOMENTUM = 0.9
# The loss is half a chi-squared statistic, so a change this small is far inside the noise.
_NEGLIGIBLE = 1e-2
_PATIENCE = 10
_STEPS = 300


@dataclass(frozen=True, eq=False)
class NoisyMarginal:
    """Noisy shares of the rows in a clique's cells, and the variance of each."""

    clique: Clique
    values: Floats
    variances: Floats


@dataclass(frozen=True, eq=False)
class Targets:
    """Distinct cliques in order of first measurement, their shares end to end, and each share's precision."""

    cliques: tuple[Clique, ...]
    values: Floats
    precisions: Floats

    @classmethod
    def combine(cls, marginals: Iterable[NoisyMarginal], total: float) -> "Targets":
        """Average repeated measurements by precision, and rescale shares that sum to `total` to sum to 1."""
        sums: dict[Clique, Floats] = {}
        for marginal in marginals:
            term = np.stack([marginal.values / marginal.variances, 1 / marginal.variances])
            sums[marginal.clique] = sums.get(marginal.clique, 0) + term
        weighted, precisions = np.hstack(list(sums.values()))
        return cls(tuple(sums), weighted / precisions / total, precisions * total**2)

    def redraw(self, count: int, rng: np.random.Generator) -> Floats:
        """Columns of true shares, from their posterior under a flat prior."""
        return (self.values + rng.normal(size=(count, len(self.values))) / np.sqrt(self.precisions)).T


def usable_share(marginals: Sequence[NoisyMarginal], n: int) -> float:
    """The share of rows that have a treatment and an outcome: 1, unless the sums clearly fall short of it."""
    precisions = np.array([1 / marginal.variances.sum() for marginal in marginals])
    share = np.average([marginal.values.sum() for marginal in marginals], weights=precisions)
    spread = precisions.sum() ** -0.5
    return 1.0 if share > 1 - 4 * spread else min(1.0, float(max(share, spread, 1 / n)))


def refit(tree: JunctionTree, values: Floats, precisions: Floats, start: Floats, steps: int) -> Floats:
    """Potentials for each column of `values`, by mirror descent with momentum from the potentials `start`.

    A step that does not lower a column's loss is not taken: its momentum is dropped and its step size halved.
    """

    def assess(potentials: Floats) -> tuple[Floats, Floats]:
        errors = tree.marginals(potentials) - values
        gradient = precisions[:, None] * errors
        return np.einsum("ij,ij->j", gradient, errors) / 2, gradient

    potentials = np.repeat(start[:, None], values.shape[1], axis=1)
    losses, gradient = assess(potentials)
    rates, velocity = np.full(len(losses), 1 / precisions.max()), np.zeros_like(potentials)
    earlier = losses
    for step in range(1, steps + 1):
        velocity = _MOMENTUM * velocity - rates * gradient
        new_losses, new_gradient = assess(potentials + velocity)
        better = new_losses < losses  # Strictly: where the loss is flat, the step size must not run away.
        velocity *= better
        potentials += velocity
        losses, gradient = np.where(better, new_losses, losses), np.where(better, new_gradient, gradient)
        rates *= np.where(better, 1.1, 0.5)
        if step % _PATIENCE == 0:
            stuck = rates * precisions.max() < 1e-6
            if np.all((earlier > losses) & (earlier - losses < _NEGLIGIBLE) | stuck):
                break
            earlier = losses
    return potentials


def update(tree: JunctionTree, targets: Targets, previous: Floats, steps: int = _STEPS) -> Floats:
    """`refit` to the targets themselves, from the potentials of the cliques that were measured first."""
    start = np.pad(previous, (0, len(targets.values) - len(previous)))
    return refit(tree, targets.values[:, None], targets.precisions, start, steps)[:, 0]


def fit(tree: JunctionTree, targets: Targets, previous: Floats) -> Floats:
    """The potentials that a release stores."""
    from causal_aim.synthesis.mbi_bridge import mirror_descent

    return mirror_descent(tree, targets.values, targets.precisions, update(tree, targets, previous))
