"""Encoded rows as a DataFrame in the schema's column names, labels and units."""

import numpy as np
import pandas as pd

from causal_aim.data.columns import Categorical, Label
from causal_aim.data.rows import Floats, Rows
from causal_aim.data.schema import Schema


def labels_of(schema: Schema) -> dict[str, tuple[Label, ...]]:
    """Of each column that has them. The control and "no" come first."""
    treatment, outcome = schema.treatment, schema.outcome
    labels = {c.name: c.labels for c in schema.covariates if isinstance(c, Categorical)}
    labels[treatment.column] = (treatment.control, treatment.treated)
    return labels | ({outcome.column: outcome.categories} if outcome.categories else {})


def to_frame(rows: Rows, schema: Schema) -> pd.DataFrame:
    treatment, outcome = schema.treatment, schema.outcome
    columns = {
        c.name: _labelled(x, c.labels) if isinstance(c, Categorical) else _numbers(x, c.bounds, c.integer)
        for c, x in zip(schema.covariates, rows.x, strict=True)
    }
    columns[treatment.column] = _labelled(rows.t.astype(np.float64), (treatment.control, treatment.treated))
    columns[outcome.column] = (
        _labelled(rows.y, outcome.categories)
        if outcome.categories
        else _numbers(rows.y, outcome.bounds, outcome.integer)
    )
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
