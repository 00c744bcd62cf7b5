"""The models of a joint study, and the populations that its estimands are about.

Sums over arms are taken one arm after another, so that a row's value does not depend on its block.
"""

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.methods.targeted.models import LARGEST_LOG_ODDS
from causal_aim.schema.columns import Categorical, Covariate, Numeric
from causal_aim.schema.schema import Schema


def columns_of(schema: Schema) -> tuple[Covariate, ...]:
    """Those that have marginals: the covariates, and then the outcomes."""
    return (
        *schema.covariates,
        *(
            Categorical(name=o.column, categories=(0, 1))
            if o.binary
            else Numeric(name=o.column, bounds=o.bounds, integer=o.integer)
            for o in schema.outcomes
        ),
    )


def heaviest(schema: Schema) -> float:
    """The most that a person's rows can weigh."""
    return (schema.weights.bounds[1] if schema.weights else 1) * (
        schema.person.max_rows if schema.person else 1
    )


def added(rows: Floats) -> Floats:
    """The sum over the first axis."""
    return sum(rows[1:], rows[0])


def listed_estimands(schema: Schema) -> tuple[str, ...]:
    """Those that get most of the budget. In a randomised study, every estimand is the ATE."""
    return ("ate",) if schema.treatment.randomised else schema.estimands or ("ate",)


def chances(logits: Floats) -> Floats:
    """Each arm's, along the first axis."""
    odds = np.exp(np.maximum(logits - logits.max(axis=0), -LARGEST_LOG_ODDS))
    return odds / added(odds)


def in_each_arm(index: Floats) -> Floats:
    """From a shared row and a row for each arm."""
    return index[0] + index[1:]


def membership(estimand: str, e: Floats) -> Floats:
    """How much a row counts in the estimand's population, if it is in each arm. `e` are the arms' chances.

    The treated are all but the controls. The ato's population is that of Li and Li (2019).
    """
    if estimand == "ato":
        return (1 / added(1 / e) / e) ** 2
    treated = np.arange(len(e))[:, None] > 0
    return np.broadcast_to({"ate": np.ones(1), "att": 1.0 * treated, "atc": 1.0 - treated}[estimand], e.shape)


def arms_at(e: Floats, draws: Floats) -> Integers:
    """Each row's arm, from its chances (arms, rows) and a uniform draw of its own."""
    return np.sum(draws > np.cumsum(e[:-1], axis=0), axis=0)


def tilt(estimand: str, e: Floats) -> Floats:
    """The same, given the covariates alone."""
    return added(e * membership(estimand, e))
