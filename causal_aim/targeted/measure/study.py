"""The question that a schema asks, with its regressions on the measured scales."""

import math
from functools import partial

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.data.rows import Rows
from causal_aim.schema.schema import Schema
from causal_aim.targeted.measure.arms import Arms
from causal_aim.targeted.measure.marginals import Column
from causal_aim.targeted.questions.arm_means import ArmMeans, Blanks
from causal_aim.targeted.questions.regressions import Choice, Mean

_QUANTILES = 4000  # that stand for an outcome's distribution
# The rows beside a spike that noise may hide, or draw towards it, in standard deviations of a share's noise.
_HIDDEN_SDS = 3.5


def question_of(schema: Schema, arms: Arms, outcomes: list[Column]) -> ArmMeans:
    blanks = {
        j: Blanks(
            regression=Choice(label=partial(_has, j), shares=np.array([1 - seen, seen]), on_arms=True),
            at_random=schema.outcomes[j].missing_at_random,
        )
        for j, seen in enumerate(arms.seen @ arms.shares)
        if arms.seen[j].min() < 1
    }
    return ArmMeans(
        propensity=Choice(label=lambda rows: rows.arm, shares=arms.shares, known=schema.treatment.randomised),
        outcomes=[_mean(j, schema.outcomes[j].bounds, column) for j, column in enumerate(outcomes)],
        blanks=blanks,
    )


def _has(j: int, rows: Rows) -> Integers:
    return 1 * ~np.isnan(rows.outcomes[j])


def _outcome(j: int, rows: Rows) -> Floats:
    return rows.outcomes[j]


def _mean(j: int, bounds: tuple[float, float], column: Column) -> Mean:
    """A window must never close on a spike, so it takes in most of the other rows.

    Those that noise hides may be at a bound.
    """
    if column.distribution:
        values, spike = column.distribution.values(_QUANTILES), column.distribution.spike
    else:
        values = 1.0 * (np.arange(_QUANTILES) + 0.5 > column.shares[0] * _QUANTILES)
        spike = float(column.shares.argmax())
    tail = min(1.5 * column.noise, 0.05)
    width, window = bounds[1] - bounds[0], 0.0
    sd = float((values.clip(*np.quantile(values, [tail, 1 - tail])) if spike is None else values).std())
    bulk = math.sqrt(math.pi / 2) * float(np.abs(values - np.median(values)).mean())
    if spike is not None:
        gaps, furthest = np.abs(values - spike), max(bounds[1] - spike, spike - bounds[0])
        hidden = np.full(int(np.clip(_HIDDEN_SDS * column.noise * _QUANTILES, 1, _QUANTILES / 10)), furthest)
        others = np.r_[gaps[gaps > 1e-6 * furthest], hidden]
        window = float(np.quantile(others, 0.75))
        sd = max(sd, window * min(len(others) / _QUANTILES, 1 / 2) ** 0.5 / 2)
    return Mean(
        value=partial(_outcome, j),
        centre=float(values.mean()),
        sd=max(sd, 1e-17 * width),
        excess=math.sqrt(max(sd**2 - bulk**2, 0)) * (column.distribution is not None and window < 3 * sd),
        least_window=window,
        bounds=bounds,
    )
