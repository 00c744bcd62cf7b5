"""A record as the plain values of a release's `design`, and back. No file is trusted."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from causal_aim.methods.joint.models import columns_of
from causal_aim.methods.joint.record import Coefficients, Means, Record
from causal_aim.methods.targeted.estimate import SAMPLING
from causal_aim.methods.targeted.stored import (
    SMALLEST,
    check_cells,
    check_errors,
    check_features,
    check_products,
    decoded,
    encoded,
    probabilities,
    require,
)
from causal_aim.schema.declarations import ESTIMANDS
from causal_aim.schema.schema import Schema

VERSION = 1


def to_design(record: Record) -> dict[str, Any]:
    return encoded(record, VERSION)


def from_design(design: Mapping[str, Any], schema: Schema) -> Record:
    record, arms, count = decoded(design, Record, VERSION), len(schema.treatment.arms), len(schema.covariates)
    marginals = check_cells(record.marginals, columns_of(schema))
    check_errors(record.errors, marginals.binning.sizes)
    check_features(record.features, check_products(record.products, marginals[:count].binning))
    require(record.correlations is None or record.correlations.shape == (count, count), "correlations")
    require(min(record.correlation_error, record.share_sd, record.mean_weight) >= 0, "errors")
    require(probabilities(record.shares, arms) and record.shares.min() > SMALLEST, "arms")
    _check_coefficients(record.propensity, (arms, len(record.features)))
    require(len(record.outcomes) == len(schema.outcomes), "outcomes")
    for outcome in record.outcomes:
        _check_coefficients(outcome.model, (1 + arms, len(record.features)))
        require(outcome.sd > SMALLEST and outcome.seen.shape == (arms,), "outcomes")
        whole = {means.estimand for means in outcome.means if means.subgroup is None}
        require("ate" in whole and outcome.means[0].subgroup is None, "means")
        require(all(_sound(means, arms, schema) for means in outcome.means), "means")
    return record


def _check_coefficients(model: Coefficients, shape: tuple[int, int]) -> None:
    require(model.values.shape == shape == model.deviations.shape[1:], "models")


def _sound(means: Means, arms: int, schema: Schema) -> bool:
    named = (
        means.estimand in ESTIMANDS
        and means.subgroup in (None, *schema.subgroups)
        and SAMPLING in means.errors
    )
    if not (named and means.values.shape == means.unreached.shape == (arms,)):
        return False
    return all(
        errors.shape == (arms, arms) and np.linalg.eigvalsh(errors)[0] >= -1e-9 * np.abs(errors).max()
        for errors in means.errors.values()
    ) and bool(np.linalg.eigvalsh(sum(means.errors.values()))[0] > 0)
