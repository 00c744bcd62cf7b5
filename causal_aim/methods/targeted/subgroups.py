"""The effect in a subgroup that has no measurements of its own."""

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.errors import InputError
from causal_aim.escaping import escaped
from causal_aim.inference.effect import Question
from causal_aim.methods.targeted.estimate import SUBGROUP, Estimate
from causal_aim.methods.targeted.weights import tilt

MODEL_ROWS = 20_000


def modelled_subgroup(
    whole: Estimate,
    question: Question,
    x: Floats,
    propensity: Floats,
    effects: Floats,
    *,
    variation: float,
    has_marginals: bool,
    named: bool,
) -> Estimate:
    """The whole table's effect, moved as the model says on the synthetic rows `x`.

    `variation` is the variance of what the model misses of the effect, along the subgroup's covariates.
    """
    assert question.where
    inside = question.where.mask(x)
    if not inside.any():
        raise InputError(
            f"the release shows no rows, or almost none, where {escaped(question.where.text)}; widen the condition, "
            "or ask the holder to name this subgroup in the schema of a new release"
        )
    weights = tilt(question.estimand, propensity)
    shift = np.average(effects, weights=weights * inside) - np.average(effects, weights=weights)
    # By Cauchy and Schwarz, a share q of the rows departs from the whole by at most √((1 − q)/q) times the spread
    # of effects. Without marginals q is unknown, and taken as a quarter at most.
    share = inside.mean() if has_marginals else min(inside.mean(), 0.25)
    reason = (
        "This subgroup's own measurements show too few treated or control rows"
        if named
        else "The schema does not name this subgroup"
    )
    note = f"{reason}, so its effect comes from the model, with a wider interval."
    return whole.moved(shift, {SUBGROUP: variation * (1 - share) / share}, note)
