"""How large a release's file will be, from its schema alone."""

import json

from causal_aim.errors import InputError
from causal_aim.releases.file import as_saved
from causal_aim.schema import limits
from causal_aim.schema.columns import Categorical
from causal_aim.schema.declarations import ESTIMANDS
from causal_aim.schema.schema import Schema

_BYTES_A_NUMBER, _MOST_TERMS = 25, 400
_NUMBERS_A_COLUMN, _NUMBERS_A_LABEL, _NUMBERS_A_SLOPE = 800, 20, 30
_SOURCES = 6  # the five of an error, and the noisy sums


def require_storable(schema: Schema) -> None:
    """A release could not be loaded if its schema were too long, did not read back, or asked for too many means."""
    stored, most = as_saved(schema.to_dict()), limits.RELEASE_BYTES // 8
    if len(json.dumps(stored)) > most:
        raise InputError(
            f"the schema would take more than {most >> 20} MiB of the release's file; shorten its labels, or use codes"
        )
    Schema.from_dict(stored)
    arms, times = len(schema.treatment.arms), len(schema.events)
    levels = sum(int(outcome.bounds[1]) for outcome in schema.outcomes if outcome.ordered)
    means = arms * (len(schema.responses) + levels + limits.LEAST_KNOTS * times)
    means += max(limits.TIME_MEANS - arms * limits.LEAST_KNOTS * times, 0) * bool(times)
    populations = len(ESTIMANDS) + len(schema.subgroups) * max(len(schema.estimands), 1)
    if populations * means**2 > limits.COVARIANCES:
        raise InputError(
            f"the schema asks for up to {means:,} means, of each arm at each level or time of each outcome, in "
            f"{populations} populations, and a release's file could not hold their errors; merge levels or arms, or "
            "list fewer outcomes, subgroups or estimands"
        )


def likely_bytes(schema: Schema) -> int:
    """A generous guess, and no bound: the size depends on what the noisy answers show."""
    labels = sum(len(column.labels) for column in schema.covariates if isinstance(column, Categorical))
    arms, outcomes = len(schema.treatment.arms), len(schema.responses)
    points = outcomes + limits.ORDERED_LEVELS * sum(bool(o.event or o.ordered) for o in schema.outcomes)
    terms = min(labels + 2 * len(schema.covariates), _MOST_TERMS)
    marginals = _NUMBERS_A_COLUMN * len(schema.names) + _NUMBERS_A_LABEL * labels
    # The correlations, each outcome's covariance of its slopes, and the noisy sums that they came from.
    links = (2 + outcomes) * terms**2 + _NUMBERS_A_SLOPE * terms * arms * (1 + outcomes)
    means = len(ESTIMANDS) * (1 + len(schema.subgroups)) * _SOURCES * (arms * points) ** 2
    return min(2**21 + _BYTES_A_NUMBER * (marginals + links + means), limits.RELEASE_BYTES)
