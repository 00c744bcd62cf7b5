"""Encoded rows as columns or as a DataFrame, in the schema's column names, labels and units."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.schema import limits
from causal_aim.schema.columns import Categorical, Label, Outcome
from causal_aim.schema.schema import Schema


@dataclass(frozen=True, eq=False)
class Column:
    """`values` are positions among the `labels`, or else numbers no larger in size than `largest`. A blank is NaN."""

    name: str
    values: Floats
    labels: tuple[Label, ...] = ()
    whole: bool = True
    largest: float = 0.0


def labels_of(schema: Schema) -> dict[str, tuple[Label, ...]]:
    """Of each column that has them. The control and "no" come first."""
    labels = {c.name: c.labels for c in schema.covariates if isinstance(c, Categorical)}
    if not schema.treatment.dose:
        labels[schema.treatment.column] = schema.treatment.arms
    return labels | {
        own.column: own.categories for own in (*schema.outcomes, *schema.companions) if own.categories
    }


def columns_in(rows: Rows, schema: Schema, first_person: int = 1) -> list[Column]:
    """Those of a copy: all the schema's but the strata, of which nothing is published."""
    columns = [
        Column(c.name, values, c.labels)
        if isinstance(c, Categorical)
        else _numbers(c.name, values, c.bounds, c.integer)
        for c, values in zip(schema.covariates, rows.x, strict=True)
    ]
    treatment, ys = schema.treatment, list(rows.outcomes)
    if treatment.dose:
        columns.append(_outcome(treatment.dose, ys.pop()))
    else:
        columns.append(Column(treatment.column, rows.arm.astype(np.float64), treatment.arms))
    if schema.period:  # a row has its outcomes in one period alone
        after, before = np.split(rows.outcomes, 2)
        seen = [1.0 * ~np.isnan(own).all(axis=0) for own in (after, before)]
        ys = [*np.fmin(after, before), np.where(seen[0] + seen[1], seen[0], np.nan)]
    columns += [_outcome(*pair) for pair in zip((*schema.outcomes, *schema.companions), ys, strict=True)]
    if schema.weights:
        columns.append(_numbers(schema.weights.column, rows.weight, schema.weights.bounds, whole=False))
    if schema.person:
        columns.append(
            _numbers(schema.person.column, first_person + np.cumsum(rows.first) - 1.0, (1, limits.ROWS), True)
        )
    if schema.cluster and schema.cluster.column not in (column.name for column in columns):
        columns.append(
            _numbers(schema.cluster.column, rows.cluster.astype(np.float64) + 1, (1, limits.ROWS), True)
        )
    return columns


def _outcome(declared: Outcome, values: Floats) -> Column:
    if declared.categories:
        return Column(declared.column, values, declared.categories)
    return _numbers(declared.column, values, declared.bounds, declared.integer)


def to_frame(rows: Rows, schema: Schema) -> pd.DataFrame:
    """It has a column of strata, as codes, only if the rows were given theirs. A copy's never are."""
    series = {column.name: _series(column) for column in columns_in(rows, schema)}
    if schema.strata and "stratum" in rows.given:
        series[schema.strata.column] = pd.Series(rows.stratum, copy=True)
    return pd.DataFrame(series, copy=False)


def _series(column: Column) -> pd.Series:
    if column.labels:
        return _labelled(column.values, column.labels)
    series = pd.Series(column.values)
    return series.astype("Int64" if series.hasnans else "int64") if column.whole else series


def _labelled(codes: Floats, labels: tuple[Label, ...]) -> pd.Series:
    blank = np.isnan(codes)
    # Left to itself pandas would turn the labels 1 and 2.5 into 1.0 and 2.5, and 1 into 1.0 beside a blank.
    kinds = {type(label) for label in labels}
    nullable = {int: "Int64", bool: "boolean"}.get(next(iter(kinds))) if blank.any() else None
    choices = pd.Series(labels, dtype=nullable if len(kinds) == 1 else object)
    return choices.iloc[np.nan_to_num(codes).astype(np.int64)].reset_index(drop=True).mask(blank)


def _numbers(name: str, values: Floats, bounds: tuple[float, float], whole: bool) -> Column:
    low, high = (np.ceil(bounds[0]), np.floor(bounds[1])) if whole else bounds
    kept = np.clip(np.rint(values) if whole else values, low, high)
    return Column(name, kept, whole=whole, largest=max(-low, high))
