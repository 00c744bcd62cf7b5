"""The arms' means that each copy must have, and the least change to its rows that gives them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Bools, Floats
from causal_aim.inference.normal import Normal, symmetric_power
from causal_aim.schema.schema import Schema
from causal_aim.schema.where import Where
from causal_aim.synthesis.dual import maximise
from causal_aim.targeted.record import SAMPLING, Means, Record
from causal_aim.targeted.synthesise.arms import population_weights

# A target's ridge is its variance over that of an effect which varies by so many of the outcome's standard deviations.
_VARIATION, _RIDGES = 2, (0.002, 0.05)
_EXACT, _DAMPING = 1e-9, 1e-4


@dataclass(frozen=True, eq=False)
class Target:
    """`values` are (outcomes, arms). If no arm's `levels` are known, only the arms' differences count."""

    estimand: str
    where: Where | None
    values: Floats
    ridge: float
    levels: Bools


def draw_targets(
    record: Record, schema: Schema, count: int, seen: float, rng: np.random.Generator
) -> list[list[Target]]:
    """For each copy. They vary by all their error but the `seen` part of sampling's, which its analysis reports."""
    sds, seed = np.array([[outcome.sd] for outcome in record.outcomes]), rng.integers(2**63)
    bounds = np.transpose([[outcome.bounds] for outcome in schema.outcomes], (2, 0, 1))
    chosen, columns = _chosen(record), []
    guess = np.array([outcome.means.values for outcome in record.outcomes]).clip(*bounds)
    whole = [means for means in chosen if means.subgroup is None]
    anchor = max(whole, key=lambda means: (means.known.any(), means.estimand == "ate"))
    for means in chosen:
        # A part's error is the whole table's and its own.
        law, variance = _unseen(means, record, seen), _variance(means, record)
        shared = min(np.sqrt(_variance(chosen[0], record) / variance), 1)
        errors = shared * law.draws(count, np.random.default_rng(seed))
        errors += np.sqrt(1 - shared**2) * law.draws(count, rng)
        # However few the copies, each effect has exactly the mean and the variance meant.
        errors -= errors.mean(axis=0)
        errors *= np.sqrt((count - 1) * law.variances) / np.maximum(np.linalg.norm(errors, axis=0), 1e-100)
        errors = sds * errors.reshape(count, *guess.shape)
        errors[:, :, 1:] += errors[:, :, :1]
        centre = _filled(means, guess)
        drawn, guess = centre + errors, centre if means is chosen[0] else guess
        if means.levels:
            drawn = np.where(means.known, drawn, drawn.clip(*bounds))
        everyone = (means.estimand, means.subgroup) == ("ate", None)
        ridge = _RIDGES[0] if everyone else float(np.clip(variance / _VARIATION**2, *_RIDGES))
        where = schema.subgroups.get(means.subgroup or "")
        # One population sets the whole table's level. The slopes and the balance say how far another is from it.
        levels = means.known & (means.levels and (where is not None or means is anchor))
        columns.append([Target(means.estimand, where, values, ridge, levels) for values in drawn])
    return [list(targets) for targets in zip(*columns, strict=True)]


def _chosen(record: Record) -> list[Means]:
    """The ATE's, then the ATT's or the ATC's, and each named subgroup's. One that is known far better comes first."""
    whole = {means.estimand: means for means in record.means if means.subgroup is None}
    chosen = [whole.get("ate", record.means[0])]
    own = whole.get("atc" if record.means[0].estimand == "atc" else "att")
    # Without links, the treated in a copy are like everyone else.
    if record.links and own and own is not chosen[0] and own.known.all():
        chosen.insert(2 * _variance(own, record) > _variance(chosen[0], record), own)
    parts = {means.subgroup: means for means in record.means[::-1] if means.subgroup and means.known.any()}
    return [*chosen, *parts.values()]


def _filled(means: Means, guess: Floats) -> Floats:
    """An unknown arm lies as far from the known ones as in the `guess`."""
    above = np.sum((means.values - guess) * means.known, axis=1) / np.maximum(means.known.sum(axis=1), 1)
    return np.where(means.known, means.values, guess + above[:, None])


def _unseen(means: Means, record: Record, seen: float) -> Normal:
    """The errors of each outcome's control mean and then of its effects, in its standard deviations.

    An unknown mean varies by one of those.
    """
    outcomes, arms = means.values.shape
    scales = means.known.ravel() / np.repeat([outcome.sd for outcome in record.outcomes], arms)
    covariance = np.sum(list(means.errors.values()), axis=0) - seen * means.errors.get(SAMPLING, 0.0)
    covariance = covariance * scales * scales[:, None] + np.diag(~means.known.ravel())
    contrasts = np.eye(arms)
    contrasts[1:, 0] = -1
    factor = np.kron(np.eye(outcomes), contrasts) @ symmetric_power(covariance, 1 / 2)
    return Normal(np.zeros(len(factor)), factor)


def _variance(means: Means, record: Record) -> float:
    """A typical effect's, over its outcome's."""
    return float(_unseen(means, record, 0).variances.reshape(means.values.shape)[:, 1:].mean()) + 1e-300


class Calibration:
    """For the rows `x`, with these `chances`. A target with none of them is left out."""

    def __init__(self, targets: Sequence[Target], x: Floats, chances: Floats) -> None:
        weights = [
            population_weights(target.estimand, chances) * (target.where.mask(x) if target.where else 1)
            for target in targets
        ]
        self._targets = [target for target, own in zip(targets, weights, strict=True) if own.any()]
        self._weights = np.array([own / own.mean() for own in weights if own.any()])
        self._ridges = np.array([_EXACT, *(target.ridge for target in self._targets[1:])])
        self._shares = chances.mean(axis=1)
        # A rare arm's outcomes come from the few rows that are likeliest to be in it, so those should change least.
        self._costs = np.maximum(chances / self._shares[:, None] / 2, 1)

    def met(self, outcome: int, means: Floats, limits: tuple[float, float]) -> Floats:
        """The nearest (arms, rows) within the `limits` that meet the first target, and nearly the others."""
        present = self._weights @ means.T / means.shape[1]
        goals = self._goals(outcome, present, *limits)
        means = means + (goals[0] - present[0])[:, None]
        unit = float(np.ptp(goals) + means.std()) or np.ptp(limits) or 1.0
        duals = (
            _Dual(own / unit, costs, self._weights, targets / unit, self._ridges, np.divide(limits, unit))
            for own, costs, targets in zip(means, self._costs, goals.T, strict=True)
        )
        return unit * np.array([maximise(dual, np.zeros(len(goals)))[1] for dual in duals])

    def _goals(self, outcome: int, present: Floats, low: float, high: float) -> Floats:
        """(targets, arms). One without levels keeps its `present` distance from the first that has them."""
        values = np.array([target.values[outcome] for target in self._targets])
        levels = np.array([target.levels[outcome] for target in self._targets])
        above, fixed = present - values, levels.any(axis=1)
        shift = np.average(above[fixed][0], weights=self._shares * levels[fixed][0]) if fixed.any() else 0.0
        values += np.where(fixed, 0, above @ self._shares - shift)[:, None]
        # Where the limits do not allow both, the differences come before the levels.
        values += ((low - values.min(axis=1)).clip(0) - (values.max(axis=1) - high).clip(0))[:, None]
        return values.clip(low, high)


@dataclass(frozen=True, eq=False)
class _Dual:
    """Of the least change to `means`, in squares times `costs`. Each row moves along its weights, and is clipped."""

    means: Floats
    costs: Floats
    weights: Floats
    targets: Floats
    ridges: Floats
    limits: Floats

    def assess(self, multipliers: Floats) -> tuple[float, Floats]:
        pull = multipliers @ self.weights
        moved = (self.means + pull / self.costs).clip(*self.limits)
        value = (self.costs @ (moved - self.means) ** 2 / 2 - pull @ moved) / len(moved)
        return float(value + multipliers @ (self.targets - self.ridges * multipliers / 2)), moved

    def newton(self, multipliers: Floats, moved: Floats) -> tuple[Floats, Floats]:
        gradient = self.targets - self.weights @ moved / len(moved) - self.ridges * multipliers
        free = ((self.limits[0] < moved) & (moved < self.limits[1])) / self.costs
        hessian = self.weights * free @ self.weights.T / len(moved) + np.diag(self.ridges + _DAMPING)
        return gradient, np.linalg.solve(hessian, gradient).astype(np.float64)
