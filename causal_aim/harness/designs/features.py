"""A table's columns as numbers, for an analysis that is not private."""

import numpy as np
import pandas as pd

from causal_aim.arrays import Floats, Integers
from causal_aim.schema.columns import Categorical, Outcome
from causal_aim.schema.schema import Schema

_KNOTS = (0.1, 0.35, 0.65, 0.9)  # quantiles
_FURTHEST = 4  # standard deviations
_LEAST_ROWS = 10  # a rarer label, or rarer blanks, get no term


def arms(frame: pd.DataFrame, schema: Schema) -> Integers:
    """0 is the control, or a dose's lowest band."""
    if schema.treatment.dose:
        return np.searchsorted(schema.treatment.edges, frame[schema.treatment.column], side="right")
    return _positions(frame[schema.treatment.column], schema.treatment.arms)


def values(frame: pd.DataFrame, declared: Outcome, column: str | None = None) -> Floats:
    """Within the bounds, as a release reads them. A level is its position."""
    own = frame[column or declared.column]
    if declared.categories:
        return _positions(own, declared.categories).astype(np.float64)
    return own.to_numpy(np.float64).clip(*declared.bounds)


def _positions(column: pd.Series, labels: tuple[object, ...]) -> Integers:
    places = {label: place for place, label in enumerate(labels)}
    return np.array([places[label] for label in column], np.int64)


def bounded_terms(frame: pd.DataFrame, schema: Schema) -> Floats:
    """(rows, terms), standardised: each label but the commonest, and each number's line, natural spline and blanks.

    They are clipped, so that no row's fit is carried far beyond the others'.
    """
    columns = []
    for covariate in schema.covariates:
        own = frame[covariate.name]
        if isinstance(covariate, Categorical):
            codes = pd.factorize(own, use_na_sentinel=False)[0]
            marks = codes == np.argsort(-np.bincount(codes), kind="stable")[1:, None]
        else:
            line = own.fillna(own.mean()).to_numpy(np.float64).clip(*covariate.bounds)
            columns += [line, *_bends(line)]
            marks = own.isna().to_numpy()[None]
        columns += [mark for mark in marks if mark.sum() >= _LEAST_ROWS]
    x = np.array(columns, np.float64).T
    return ((x - x.mean(axis=0)) / x.std(axis=0)).clip(-_FURTHEST, _FURTHEST)


def _bends(line: Floats) -> list[Floats]:
    """A natural cubic spline's other terms (Hastie, Tibshirani and Friedman, 2009, equation 5.4)."""
    *knots, last = np.unique(np.quantile(line, _KNOTS))
    cubes = [((line - knot).clip(0) ** 3 - (line - last).clip(0) ** 3) / (last - knot) for knot in knots]
    return [cube - cubes[-1] for cube in cubes[:-1]]
