"""Each column's distribution, in cells that are fixed on the real rows."""

from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.data.frames import columns_in, labels_of
from causal_aim.data.rows import Rows
from causal_aim.readable import readable
from causal_aim.schema.columns import Label
from causal_aim.schema.schema import Schema

_CELLS = 10
_FINEST = 1e-6  # of a number's range: an edge's text has no more digits


@dataclass(frozen=True, eq=False)
class Cells:
    """A number's quantiles, or the commonest labels and one cell for the rest. The last cell is for blanks."""

    name: str
    titles: list[str]
    edges: Floats
    of_label: Integers | None = None

    def codes(self, values: Floats) -> Integers:
        cells = np.searchsorted(self.edges, np.nan_to_num(values), "right")
        cells = cells if self.of_label is None else self.of_label[cells]
        return np.where(np.isnan(values), len(self.titles) - 1, cells)

    def shares(self, values: Floats, weights: Floats) -> Floats:
        return np.bincount(self.codes(values), weights, len(self.titles)) / (weights.sum() or 1)


def columns(rows: Rows, schema: Schema) -> list[Floats]:
    """The covariates, the treatment, the outcomes and their companions, with which the schema's names begin."""
    count = len(schema.covariates) + 1 + len(schema.outcomes) + len(schema.companions)
    return [column.values for column in columns_in(rows, schema)[:count]]


def cells_of(rows: Rows, schema: Schema, count: int = _CELLS) -> list[Cells]:
    labels = labels_of(schema)
    return [
        _of_labels(name, values, labels[name], count) if name in labels else _of_numbers(name, values, count)
        for name, values in zip(schema.names, columns(rows, schema), strict=False)
    ]


def _of_labels(name: str, values: Floats, labels: tuple[Label, ...], count: int) -> Cells:
    counts = np.bincount(values[~np.isnan(values)].astype(np.int64), minlength=len(labels))
    # One label that is left over keeps its name.
    shown = np.sort(np.argsort(-counts, kind="stable")[: count + (len(labels) == count + 1)])
    of_label = np.full(len(labels), len(shown))
    of_label[shown] = np.arange(len(shown))
    titles = [*(str(labels[k]) for k in shown), "the rest", "missing"]
    return Cells(name, titles, np.arange(1.0, len(labels)), of_label)


def _of_numbers(name: str, values: Floats, count: int) -> Cells:
    known = values[~np.isnan(values)]
    if not len(known) or np.ptp(known) == 0:
        return Cells(name, ["any value", "missing"], np.zeros(0))
    edges = np.quantile(known, np.arange(1, count) / count, method="higher")
    # A spike at the least value, such as no earnings, gets a cell of its own.
    edges = np.unique(np.maximum(edges, known[known > known.min()].min()))
    gaps = np.diff(np.r_[known.min(), edges, np.inf])
    # Each text has the digits that tell it from its neighbours.
    texts = [
        readable(edge, 10 if edge.is_integer() else np.clip(gap, _FINEST * np.ptp(known), 10))
        for edge, gap in zip(edges, np.minimum(gaps[:-1], gaps[1:]), strict=True)
    ]
    if np.abs(edges).max() < 10_000:  # they may be years
        texts = [text.replace(",", "") for text in texts]
    return Cells(name, [f"under {texts[0]}", *(f"from {text}" for text in texts), "missing"], edges)
