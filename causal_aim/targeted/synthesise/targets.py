"""The effects that each copy must have."""

from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.inference.normal import Normal, symmetric_power
from causal_aim.schema.schema import Schema
from causal_aim.schema.where import Where
from causal_aim.targeted.record import SAMPLING, Means, Record

# A target's ridge is its variance over that of an effect which varies by so many of the outcome's standard deviations.
_VARIATION, RIDGES = 2, (0.002, 0.05)


@dataclass(frozen=True, eq=False)
class Target:
    """Each treated arm's `effects` against the control, in one population: (outcomes, arms − 1).

    They are a draw from its `means`.
    """

    estimand: str
    where: Where | None
    effects: Floats
    ridge: float
    means: Means


def draw_targets(
    record: Record,
    schema: Schema,
    count: int,
    seen: float,
    rng: np.random.Generator,
    subgroup: tuple[Where, Means] | None,
) -> list[list[Target]]:
    """For each copy. They vary by all their error but the `seen` part of sampling's, which its analysis reports."""
    sds, seed = np.array([[outcome.sd] for outcome in record.outcomes]), rng.integers(2**63)
    chosen = [(schema.subgroups.get(means.subgroup or ""), means) for means in _chosen(record)]
    guess, columns = np.array([outcome.means.values for outcome in record.outcomes]), list[list[Target]]()
    for where, whole in [*chosen, *([subgroup] if subgroup and not subgroup[1].subgroup else [])]:
        means = whole.first(len(sds))
        # A part's error is the whole table's and its own.
        law, variance = _unseen(means, record, seen), _variance(means, record)
        shared = min(np.sqrt(_variance(chosen[0][1], record) / variance), 1)
        errors = shared * law.draws(count, np.random.default_rng(seed))
        errors += np.sqrt(1 - shared**2) * law.draws(count, rng)
        # However few the copies, each effect has exactly the mean and the variance meant.
        errors -= errors.mean(axis=0)
        if 1 < len(law.mean) <= count // 2:  # and so has a difference of two, such as that of two periods
            sample = errors.T @ errors
            errors @= symmetric_power(sample, -1 / 2, least=1e-12 * sample.max() + 1e-100)
            errors @= symmetric_power(law.factor @ law.factor.T, 1 / 2)
        errors *= np.sqrt((count - 1) * law.variances) / np.maximum(np.linalg.norm(errors, axis=0), 1e-100)
        centre = _filled(means, guess)
        guess = guess if columns else centre
        drawn = centre[:, 1:] - centre[:, :1] + sds * errors.reshape(count, len(sds), -1)
        everyone = (means.estimand, where) == ("ate", None)
        # The subgroup that a copy is for comes before all else but the whole table.
        ridge = (
            RIDGES[0]
            if everyone or (subgroup and whole is subgroup[1] and not whole.subgroup)
            else float(np.clip(variance / _VARIATION**2, *RIDGES))
        )
        columns.append([Target(means.estimand, where, effects, ridge, whole) for effects in drawn])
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
    """The errors of each outcome's effects, in its standard deviations. An unknown mean varies by one of those."""
    means = means.first(len(record.outcomes))
    outcomes, arms = means.values.shape
    scales = means.known.ravel() / np.repeat([outcome.sd for outcome in record.outcomes], arms)
    covariance = np.sum(list(means.errors.values()), axis=0) - seen * means.errors.get(SAMPLING, 0.0)
    covariance = covariance * scales * scales[:, None] + np.diag(~means.known.ravel())
    contrasts = np.eye(arms)[1:] - np.eye(arms)[0]
    factor = np.kron(np.eye(outcomes), contrasts) @ symmetric_power(covariance, 1 / 2)
    return Normal(np.zeros(len(factor)), factor)


def _variance(means: Means, record: Record) -> float:
    """A typical effect's, over its outcome's."""
    return float(_unseen(means, record, 0).variances.mean()) + 1e-300
