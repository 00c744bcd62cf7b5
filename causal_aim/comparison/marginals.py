"""Each column's distribution, in cells that are fixed on the real rows."""

from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.data.frames import labels_of
from causal_aim.data.rows import Rows
from causal_aim.schema.columns import Label
from causal_aim.schema.schema import Schema

_CELLS = 10


@dataclass(frozen=True, eq=False)
class Cells:
    """A number's deciles, or the commonest labels and one cell for the rest. The last cell is for blanks."""

    name: str
    titles: list[str]
    edges: Floats
    of_label: Integers | None = None

    def shares(self, values: Floats) -> Floats:
        cells = np.searchsorted(self.edges, np.nan_to_num(values), "right")
        cells = cells if self.of_label is None else self.of_label[cells]
        cells[np.isnan(values)] = len(self.titles) - 1
        return np.bincount(cells, minlength=len(self.titles)) / len(values)


def columns(rows: Rows) -> list[Floats]:
    """In the order of the schema's names."""
    return [*rows.x, rows.t.astype(np.float64), rows.y]


def cells_of(rows: Rows, schema: Schema) -> list[Cells]:
    labels = labels_of(schema)
    return [
        _of_labels(name, values, labels[name]) if name in labels else _of_numbers(name, values)
        for name, values in zip(schema.names, columns(rows), strict=True)
    ]


def _of_labels(name: str, values: Floats, labels: tuple[Label, ...]) -> Cells:
    counts = np.bincount(values[~np.isnan(values)].astype(np.int64), minlength=len(labels))
    shown = np.sort(np.argsort(-counts, kind="stable")[:_CELLS])
    of_label = np.full(len(labels), len(shown))
    of_label[shown] = np.arange(len(shown))
    titles = [*(str(labels[k]) for k in shown), "the rest", "missing"]
    return Cells(name, titles, np.arange(1.0, len(labels)), of_label)


def _of_numbers(name: str, values: Floats) -> Cells:
    known = values[~np.isnan(values)]
    if not len(known) or np.ptp(known) == 0:
        return Cells(name, ["any value", "missing"], np.zeros(0))
    edges = np.quantile(known, np.arange(1, _CELLS) / _CELLS, method="higher")
    # A spike at the least value, such as no earnings, gets a cell of its own.
    edges = np.unique(np.maximum(edges, known[known > known.min()].min()))
    texts = [f"{edge:,.0f}" if abs(edge) >= 1000 else f"{edge:.4g}" for edge in edges]
    return Cells(name, [f"under {texts[0]}", *(f"from {text}" for text in texts), "missing"], edges)
