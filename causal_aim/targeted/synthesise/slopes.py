"""How a copy's outcomes follow its dose.

Their chances are fitted again, given the dose less its regression on the terms. A copula then makes up what is left, so
that least squares on each block of rows gives the slopes exactly. The dose's marginal and an outcome's are drawn apart,
so a steep slope may need more spread than the outcome has. Its marginal then gives way.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from causal_aim.arrays import Floats, Integers
from causal_aim.data.terms import Term, design_of
from causal_aim.inference.normal import Normal, symmetric_power
from causal_aim.schema.schema import Schema
from causal_aim.schema.where import Where
from causal_aim.targeted.record import SAMPLING, Means, Record
from causal_aim.targeted.synthesise.dose import line_slope
from causal_aim.targeted.synthesise.effects import Effects, tilts
from causal_aim.targeted.synthesise.entropy import Covariances, Singles, chances_of, most_entropy
from causal_aim.targeted.synthesise.outcomes import Outcome

_ROUNDS = 3  # each makes up for the last one's ridge, and for the bend in an outcome's line
_MOVES = 10  # each makes up for what the last one's range took
_TOLERANCE = 5e-4  # of the copula's correlation

Draw = Callable[[Floats, np.random.Generator], Floats]
"""Some rows' values of an outcome, from their normal scores."""


@dataclass(frozen=True, kw_only=True, eq=False)
class SlopeDraws:
    """Each outcome's slope on the dose, given the `terms`, by population. The `main` one's are met exactly.

    So many `bands` have effects of their own.
    """

    values: Mapping[Where | None, Floats]
    main: Where | None
    terms: Sequence[Term]
    bands: int


class Slopes:
    """It is fitted to the rows `x`, which have these `doses`."""

    def __init__(self, drawn: SlopeDraws, x: Floats, doses: Floats) -> None:
        self._drawn = drawn
        self._fitted = _regression(self._plain(x), doses)
        self._sd = float(np.std(doses - self._fitted @ self._plain(x))) or 1.0

    def widened(self, design: Singles, x: Floats, arm: Integers, doses: Floats) -> Singles:
        """With an indicator of each band but the first, and then the dose's deviation in each population."""
        deviations = (doses - self._fitted @ self._plain(x)) / self._sd
        parts = [_inside(where, x) * deviations for where in self._drawn.values]
        return np.vstack([design, arm == np.arange(1, self._drawn.bands)[:, None], parts], dtype=np.float32)

    def followed(
        self, outcome: int, law: Outcome, wide: Singles, x: Floats, effects: Effects, arm: Integers
    ) -> Outcome:
        """The `law` on the `wide` design. It keeps its covariances with all but the dose."""
        slopes = np.array([own[outcome] for own in self._drawn.values.values()])
        (values,), scale = law.groups.means(law.groups.values[None]), line_slope(law.groups)
        centred = wide[1:] - wide[1:].mean(axis=1, keepdims=True, dtype=np.float64)
        means = values @ law.chances(wide, effects.functions, effects.chances, arm)
        goals, parts, plain = centred @ means / len(arm), centred[-len(slopes) :], self._plain(x)
        goals[-len(slopes) :] = parts @ (_regression(plain, means) @ plain) / len(arm)
        goals[-len(slopes) :] += slopes * self._sd * np.mean(parts**2, axis=1)
        multipliers = law.multipliers * bool(self._drawn.bands)
        own = tilts(multipliers, effects.functions, effects.chances)[arm, np.arange(len(arm))]
        offsets = np.outer(law.line, own).astype(np.float32)
        fitted = np.pad(law.coefficients, ((0, 0), (0, len(wide) - law.coefficients.shape[1])))
        for _ in range(_ROUNDS):
            beyond = centred @ ((law.line - scale * values) @ chances_of(fitted, wide, offsets)) / len(arm)
            target = Covariances(law.line[None], np.arange(1, len(wide)), (scale * goals + beyond)[None])
            fitted = most_entropy(law.groups.shares, wide, [target], offsets, fitted)
        return replace(law, coefficients=fitted, multipliers=multipliers)

    def met(
        self, draws: Sequence[Draw], scores: Floats, dose: Floats, x: Floats, rng: np.random.Generator
    ) -> Floats:
        """The outcomes, with each one's `scores` turned towards those of the `dose`, or away. Then come its values."""
        (doses, common), inside = dose, _inside(self._drawn.main, x)
        plain = inside * self._plain(x)
        deviations = inside * doses - _regression(plain, doses) @ plain
        each = zip(draws, scores, self._drawn.values[self._drawn.main], strict=True)
        found = [
            _turned(draw, np.array([own, common]), deviations, slope, int(rng.integers(2**63)))
            for draw, own, slope in each
        ]
        return np.array([*found, doses])

    def _plain(self, x: Floats) -> Floats:
        return np.vstack([np.ones(x.shape[1]), design_of(self._drawn.terms, x)])


def _inside(where: Where | None, x: Floats) -> Floats:
    return where.mask(x).astype(np.float64) if where else np.ones(x.shape[1])


def _regression(design: Floats, values: Floats) -> Floats:
    return np.linalg.lstsq(design @ design.T, design @ values, rcond=1e-10)[0].astype(np.float64)


def _turned(draw: Draw, scores: Floats, deviations: Floats, slope: float, seed: int) -> Floats:
    """At the angle between two `scores` that gives the `slope` on the dose's `deviations`.

    If none does, the nearest one's values move along the deviations, within their range.
    """

    @cache
    def values(angle: float) -> Floats:
        return draw(np.array([np.cos(angle), np.sin(angle)]) @ scores, np.random.default_rng(seed))

    def lacking(values: Floats) -> float:
        return slope - float(deviations @ values / (deviations @ deviations + 1e-300))

    ends = -np.pi / 2, np.pi / 2
    if np.sign(lacking(values(ends[0]))) != np.sign(lacking(values(ends[1]))):
        return values(brentq(lambda angle: lacking(values(angle)), *ends, xtol=_TOLERANCE, disp=False))
    found = nearest = min(map(values, ends), key=lambda own: abs(lacking(own)))
    whole, levels, step = not (nearest % 1).any(), np.random.default_rng(seed + 1).random(len(nearest)), 0.0
    for _ in range(_MOVES):
        step += lacking(found)
        moves = np.floor(step * deviations + levels) if whole else step * deviations
        found = (nearest + moves).clip(nearest.min(), nearest.max())
    return found


def draw_slopes(
    record: Record, schema: Schema, count: int, seen: float, rng: np.random.Generator
) -> list[dict[Where | None, Floats]]:
    """For each copy, by population. They leave out the `seen` part of the sampling error."""
    wheres = [schema.subgroups.get(means.subgroup or "") for means in record.slopes]
    drawn = [_law(means, record, seen).spread_over(count, rng) for means in record.slopes]
    return [{where: own[k] for where, own in zip(wheres, drawn, strict=True)} for k in range(count)]


def _law(means: Means, record: Record, seen: float) -> Normal:
    """Of the outcomes' contrasts over the dose's. An unknown one may be as steep as their standard deviations allow."""
    (*ys, d), (*sds, sd) = means.values[:, 1] - means.values[:, 0], [own.sd for own in record.outcomes]
    known = means.known[:-1].all(axis=1) & means.known[-1].all() & (d > 0)
    inverse = known / (d or 1)
    gradients = np.kron(np.column_stack([np.eye(len(ys)), -inverse * ys]) * inverse[:, None], [-1, 1])
    covariance = np.sum(list(means.errors.values()), axis=0) - seen * means.errors.get(SAMPLING, 0.0)
    law = Normal(inverse * ys, gradients @ symmetric_power(covariance, 1 / 2))
    return law.blurred(~known * np.array(sds) / sd)
