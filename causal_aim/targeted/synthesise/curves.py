"""Each copy's draw of the arms' curves: the shares that survive each time, or that reach each level."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import isotonic_regression

from causal_aim.arrays import Floats
from causal_aim.data.binning import Binning
from causal_aim.inference.normal import Normal, symmetric_power
from causal_aim.schema.columns import Numeric
from causal_aim.schema.schema import Schema
from causal_aim.targeted.posterior.marginals import varied_masses
from causal_aim.targeted.record import SAMPLING, STRAIGHT, Curve, Means, Pooled, Record
from causal_aim.targeted.synthesise.matched import ArmShares
from causal_aim.targeted.synthesise.targets import Target


def draw_curves(
    record: Record, schema: Schema, targets: Sequence[Target], seen: float, rng: np.random.Generator
) -> list[dict[int, ArmShares]]:
    """By outcome, given each copy's target. Like those, they leave out the `seen` part of the sampling error."""
    if not record.curves:
        return [{} for _ in targets]
    ends = np.cumsum([len(curve.points) for curve in record.curves])[:-1]
    noise = float(len(targets) > 1)

    def shares(curve: Curve, heights: Floats, target: Target) -> ArmShares:
        column, falls = replace(schema.outcomes[curve.outcome].as_number, complete=True), _falls(heights)
        if curve.pooled:
            return ArmShares(*_times(column, curve.points, curve.pooled, falls, noise, rng), target)
        return ArmShares(Binning((column,), (tuple(curve.points.tolist()),)), falls, target)

    return [
        {
            curve.outcome: shares(curve, own, target)
            for curve, own in zip(record.curves, np.split(heights, ends), strict=True)
        }
        for target, heights in zip(targets, _heights(record, targets, seen, rng), strict=True)
    ]


def _heights(record: Record, targets: Sequence[Target], seen: float, rng: np.random.Generator) -> Floats:
    """(copies, points, arms), by Bayes' rule from the effects that each copy has."""
    means, responses = targets[0].means, len(record.outcomes)
    (rows, arms), covariance = means.values.shape, _covariance(means, record, seen)
    sds, points = np.array([[outcome.sd] for outcome in record.outcomes]), slice(responses * arms, None)
    contrasts = np.kron(np.eye(responses, rows) / sds, np.eye(arms)[1:] - np.eye(arms)[0])
    errors = [np.ravel(target.effects / sds) - contrasts @ means.values.ravel() for target in targets]
    shared = covariance[points] @ contrasts.T
    gain = shared @ np.linalg.pinv(contrasts @ covariance @ contrasts.T, hermitian=True)
    left = symmetric_power(covariance[points, points] - gain @ shared.T, 1 / 2)
    drawn = Normal(means.values.ravel()[points], left).spread_over(len(targets), rng)
    return (drawn + errors @ gain.T).reshape(len(targets), -1, arms)


def _covariance(means: Means, record: Record, seen: float) -> Floats:
    """An unknown mean varies by its outcome's standard deviation, and its curve moves with it."""
    sds, known = np.diag([outcome.sd for outcome in record.outcomes]), means.known.ravel()
    unknown = np.kron(record.loadings @ sds, np.eye(means.known.shape[1])) * ~means.known[: len(sds)].ravel()
    covariance = np.sum(list(means.errors.values()), axis=0) - seen * means.errors.get(SAMPLING, 0.0)
    return covariance * known * known[:, None] + unknown @ unknown.T


def _falls(heights: Floats) -> Floats:
    """(arms, points + 1), from (points, arms). No curve rises."""
    falling = [isotonic_regression(own, increasing=False).x.clip(0, 1) for own in heights.T]
    return -np.diff(falling, prepend=1, append=0)


def _times(
    column: Numeric, points: Floats, pooled: Pooled, falls: Floats, noise: float, rng: np.random.Generator
) -> tuple[Binning, Floats]:
    """Cells, of which the last is past all follow-up, and their masses.

    Between the `points`, each arm has a draw of the pooled curve's shape.
    """
    times = np.r_[pooled.times, 2 * abs(points[-1]) + 1]
    steps, spans = np.diff(times, prepend=column.ends[0] - column.integer), np.searchsorted(points, times)
    shape, errors = np.r_[pooled.falls.values, 1], noise * np.r_[pooled.falls.errors, 0]
    parts = [varied_masses(shape, errors, rng) + STRAIGHT * steps / steps.sum() + 1e-300 for _ in falls]
    binning = Binning(
        (replace(column, bounds=(column.bounds[0], times[-1])),), (tuple(times[:-1] + column.integer),)
    )
    return binning, falls[:, spans] * [own / np.bincount(spans, own)[spans] for own in parts]
