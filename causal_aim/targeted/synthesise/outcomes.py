"""A synthetic outcome: the chances of most entropy that keep its marginal and its links, tilted to give its effects."""

from dataclasses import dataclass, replace

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.data.binning import Binning, cell_ends
from causal_aim.schema.columns import Numeric
from causal_aim.targeted.posterior.marginals import Marginals
from causal_aim.targeted.record import Estimates
from causal_aim.targeted.synthesise.design import Layout
from causal_aim.targeted.synthesise.effects import Effects, Tilted, tilts
from causal_aim.targeted.synthesise.entropy import (
    Covariances,
    Singles,
    chances_of,
    most_entropy,
    towards_shares,
)
from causal_aim.targeted.synthesise.groups import Groups
from causal_aim.targeted.tabulation import middles

_LEAST_MASS = 1e-5  # of all the cells that lie beyond those with rows
_BEYOND = 2.0 ** np.arange(-1, 5)  # their edges, in standard deviations
_MOST_EXPLAINED = 0.97  # of the line's standard deviation
_ROUNDS, _SCALINGS = 2, 2
_LARGEST_GAIN = 4  # of a covariance with the line, over that with the clipped residual


@dataclass(frozen=True, kw_only=True, eq=False)
class Drawn:
    """One draw of what a release says of an outcome, in its standard deviations.

    The `slopes` were fitted to residuals that were `clipped`, and `spread` times its transpose is their covariance.
    The `heterogeneity` is (treated arms, terms), of which the release left the part `unmeasured`.
    The tables that it is in give its `correlations` with some of the terms.
    """

    sd: float
    slopes: Floats
    spread: Floats
    clipped: float
    heterogeneity: Floats
    unmeasured: Floats
    correlations: Estimates


@dataclass(frozen=True, eq=False)
class Outcome:
    groups: Groups
    line: Floats
    coefficients: Floats
    multipliers: Floats

    def chances(self, design: Singles, functions: Floats, arms: Floats, arm: Integers) -> Singles:
        """For rows with these `functions` of `Effects`, these chances of the `arms`, and this `arm`."""
        return chances_of(
            self.coefficients, design, _offsets(self.line, tilts(self.multipliers, functions, arms), arm)
        )


def with_room(marginal: Marginals, sd: float) -> Marginals:
    """Cells past those that have rows let a copy take an effect that is far from the estimate."""
    (column,), (edges,), (masses,) = marginal.binning.covariates, marginal.binning.edges, marginal.masses
    if not isinstance(column, Numeric):
        return Marginals(marginal.binning, [masses + _LEAST_MASS])
    ends, occupied = cell_ends(column, edges), np.flatnonzero(masses)
    kept = ends[occupied[0] : occupied[-1] + 2]
    binning = Binning.from_edges([column], [[*kept, *(kept[0] - sd * _BEYOND), *(kept[-1] + sd * _BEYOND)]])
    values = middles(column, binning.edges[0], binning.sizes[0])
    # A cell with rows keeps its edges, so its lower edge finds it among the new ones.
    shares = np.bincount(np.searchsorted(binning.edges[0], ends[:-1], "right"), masses, len(values))
    beyond = np.maximum(kept[0] - values, values - kept[-1]).clip(0) / sd
    return Marginals(binning, [shares + _LEAST_MASS / len(values) * np.exp(-beyond)])


def fitted_outcome(
    outcome: int,
    groups: Groups,
    drawn: Drawn,
    layout: Layout,
    design: Singles,
    effects: Effects,
    arm: Integers,
) -> Outcome:
    """On the rows of the `effects`. The links and the tilts disturb each other a little, so they are fitted in turn."""
    shares, own, (values,) = groups.shares, groups.standardised, groups.means(groups.values[None] / drawn.sd)
    values -= values @ shares
    curves = layout.covariances(len(layout.bases) + outcome, own, design.std(axis=1, dtype=np.float64))
    terms = design[layout.terms].astype(np.float64)
    terms -= terms.mean(axis=1, keepdims=True)
    goals = np.transpose([target.effects[outcome] for target in effects.targets]) / drawn.sd
    gram, goals = terms @ terms.T / len(arm), goals.clip(-np.ptp(values), np.ptp(values))

    def refitted(law: Outcome, links: Floats) -> Outcome:
        offsets = _offsets(law.line, tilts(law.multipliers, effects.functions, effects.chances), arm)
        targets = [Covariances(own[:1], layout.terms, _possible(links, gram)[None]), *curves]
        return replace(law, coefficients=most_entropy(shares, design, targets, offsets, law.coefficients))

    def retilted(law: Outcome, goals: Floats) -> tuple[Outcome, Floats, Singles]:
        """And the effects and their heterogeneity as they were reached, and the rows' chances."""
        tilted = Tilted(law.coefficients.astype(np.float32) @ design, law.line, values)
        multipliers, reached = effects.solved(tilted, goals, law.multipliers)
        law = replace(law, multipliers=multipliers)
        return law, reached, law.chances(design, effects.functions, effects.chances, arm)

    unlinked = np.log(shares)[:, None] * (np.arange(len(design)) == 0)
    law = Outcome(groups, own[0], unlinked, np.zeros((len(goals), len(effects.functions))))
    links = gram @ drawn.slopes + terms @ np.r_[0, goals[:, 0]][arm] / len(arm)
    links *= (own[0] * shares @ values) / (values**2 @ shares + 1e-9)
    for _ in range(_ROUNDS):
        law, reached, chances = retilted(refitted(law, links), goals)
        links, gain = _as_measured(chances, law.line, values, terms, arm, drawn)
    links = _given_tables(links, gain * gram @ drawn.spread, np.sqrt(gram.diagonal()), drawn)
    # What the release leaves open of the heterogeneity is as one tilt for all the rows gives it.
    goals = np.hstack([goals, drawn.heterogeneity + drawn.unmeasured * reached[:, goals.shape[1] :]])
    law, _, chances = retilted(refitted(law, links), goals)
    for _ in range(_SCALINGS):  # for what the last tilts took from the marginal
        law.coefficients[:, 0] += towards_shares(shares, chances)
        law, _, chances = retilted(law, goals)
    return law


def _offsets(line: Floats, tilts: Floats, arm: Integers) -> Singles:
    return line.astype(np.float32)[:, None] * tilts[arm, np.arange(len(arm))].astype(np.float32)


def _possible(links: Floats, gram: Floats) -> Floats:
    """Noisy slopes can explain more than all of an outcome."""
    explained = links @ np.linalg.solve(gram + 1e-3 * np.eye(len(gram)), links)
    return links / max(abs(float(explained)) ** 0.5 / _MOST_EXPLAINED, 1)


def _as_measured(
    chances: Singles, line: Floats, values: Floats, terms: Floats, arm: Integers, drawn: Drawn
) -> tuple[Floats, float]:
    """A Newton step in the line's covariances with the terms, towards a copy whose clipped fit finds the slopes.

    So a long tail adds to a copy's least squares, as it does to the real rows'. Then comes the step's gain.
    """
    residuals = (values[:, None] - drawn.slopes @ terms).astype(np.float32)
    counts, shifts = np.bincount(arm).clip(1), np.zeros(arm.max() + 1, np.float32)
    for _ in range(4):  # each arm has its own constant
        products = chances * (residuals - shifts[arm]).clip(-drawn.clipped, drawn.clipped)
        scores = products.sum(axis=0)
        shifts += np.bincount(arm, scores) / counts
    scores = scores - (np.bincount(arm, scores) / counts)[arm]
    means = line @ chances
    variance = np.mean(line**2 @ chances - means**2) + 1e-9
    gain = variance / max(
        float(np.mean(line @ products - means * products.sum(axis=0))), variance / _LARGEST_GAIN
    )
    return terms @ (means - gain * scores) / len(arm), gain


def _given_tables(links: Floats, spread: Floats, sds: Floats, drawn: Drawn) -> Floats:
    """Bayes' rule, for a draw of the `links` and one of the tables' noise."""
    seen, shown = drawn.correlations, drawn.correlations.errors < 1
    shared = spread @ spread[shown].T
    totals = shared[shown] + np.diag((sds * seen.errors)[shown] ** 2 + 1e-12)
    return links + shared @ np.linalg.solve(totals, (sds * seen.values - links)[shown])
