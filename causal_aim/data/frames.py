"""Encoded rows as a DataFrame in the schema's column names, labels and units."""

import numpy as np
import pandas as pd

from causal_aim.data.columns import Categorical, Label
from causal_aim.data.joint import JointRows
from causal_aim.data.rows import Floats, Rows
from causal_aim.data.schema import Schema


def labels_of(schema: Schema) -> dict[str, tuple[Label, ...]]:
    """Of each column that has them. The control and "no" come first."""
    labels = {c.name: c.labels for c in schema.covariates if isinstance(c, Categorical)}
    labels[schema.treatment.column] = schema.treatment.arms
    return labels | {outcome.column: outcome.categories for outcome in schema.outcomes if outcome.categories}


def to_frame(rows: Rows, schema: Schema) -> pd.DataFrame:
    joint = JointRows.of(rows, schema) if schema.joint else None
    x, arm, ys = (joint.x, joint.arm, joint.y) if joint is not None else (rows.x, rows.t, rows.y[None])
    columns = {
        c.name: _labelled(values, c.labels)
        if isinstance(c, Categorical)
        else _numbers(values, c.bounds, c.integer)
        for c, values in zip(schema.covariates, x, strict=True)
    }
    columns[schema.treatment.column] = _labelled(arm.astype(np.float64), schema.treatment.arms)
    for outcome, y in zip(schema.outcomes, ys, strict=True):
        columns[outcome.column] = (
            _labelled(y, outcome.categories)
            if outcome.categories
            else _numbers(y, outcome.bounds, outcome.integer)
        )
    if joint is not None and schema.weights:
        columns[schema.weights.column] = _numbers(joint.weight, schema.weights.bounds, integer=False)
    if joint is not None and schema.person:
        columns[schema.person.column] = pd.Series(np.cumsum(joint.first))
    return pd.DataFrame(columns, copy=False)


def _labelled(codes: Floats, labels: tuple[Label, ...]) -> pd.Series:
    blank = np.isnan(codes)
    # Left to itself pandas would turn the labels 1 and 2.5 into 1.0 and 2.5, and 1 into 1.0 beside a blank.
    kinds = {type(label) for label in labels}
    nullable = {int: "Int64", bool: "boolean"}.get(next(iter(kinds))) if blank.any() else None
    choices = pd.Series(labels, dtype=nullable if len(kinds) == 1 else object)
    return choices.iloc[np.nan_to_num(codes).astype(np.int64)].reset_index(drop=True).mask(blank)


def _numbers(values: Floats, bounds: tuple[float, float], integer: bool) -> pd.Series:
    if not integer:
        return pd.Series(np.clip(values, *bounds))
    whole = pd.Series(np.clip(np.rint(values), np.ceil(bounds[0]), np.floor(bounds[1])))
    return whole.astype("Int64" if whole.hasnans else "int64")
