"""Searches for the neighbours that move each query of a mechanism the most.

Once the noisy answers are fixed, each query is a fixed function of the table, and any two tables that differ in one
row test its sensitivity. A sum needs only two extreme rows. A maximum, a norm or an absolute value also needs the
other rows to hold it in its steepest place, so the search climbs in those as well.
"""

import re
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from causal_aim.data.rows import Rows
from causal_aim.harness.replay import movements
from causal_aim.schema.columns import Categorical
from causal_aim.tables.table import MemoryTable


def kind_of(charge):
    """A query is the same code in every round."""
    return re.sub(r" \d+(\.\d+)?$", "", charge.name)


@dataclass(frozen=True)
class Neighbours:
    """Rows are tuples of covariates, treatment and outcome. `shared` has (row, copies) pairs.

    One of the `pair` may be None: a row without an outcome, which adds nothing.
    """

    shared: tuple
    pair: tuple


class Search:
    def __init__(self, run, schema, n, rng):
        """`run` takes a table to its `Run`, always with the same noisy answers."""
        self._run, self._schema, self._n, self._rng = run, schema, n, rng
        self._runs = {}
        self._best = {}
        self._values = [self._choices(column) for column in schema.covariates]
        self._values += [[0.0, 1.0], [0.0, 1.0] if schema.outcome.binary else self._grid(schema.outcome)]

    def climb(self, names, goal, steps):
        """Each query's largest movement. It stops once those with these names reach `goal`."""
        corners = list(product(*[(values[0], values[-1]) for values in self._values]))
        for pair in combinations([*corners, None], 2):
            self._try(Neighbours((), pair))
        for _ in range(steps):
            if not (
                short := [
                    best for name, (moved, best) in self._best.items() if name in names and moved < goal
                ]
            ):
                break
            self._try(self._mutated(self._pick(short)))
        return {name: moved for name, (moved, _) in self._best.items()}

    def _try(self, neighbours):
        for charge, moved in movements(*(self._run_on(neighbours.shared, row) for row in neighbours.pair)):
            assert moved <= 1 + 1e-6, f"{charge.name} moved by {moved:.4f} of its sensitivity: {neighbours}"
            if (
                moved >= self._best.get(kind_of(charge), (0, None))[0] - 1e-9
            ):  # so that it can cross a plateau
                self._best[kind_of(charge)] = moved, neighbours

    def _run_on(self, shared, row):
        if (shared, row) not in self._runs:
            rows, copies = zip(*shared, (row or self._any_row(), 1), strict=True)
            values = np.repeat(np.array(rows), copies, axis=0)[-self._n :].T
            values = values if row else values[:, :-1]
            table = MemoryTable(self._schema, self._n, Rows(values[:-2], values[-2] == 1, values[-1]))
            self._runs[shared, row] = self._run(table)
        return self._runs[shared, row]

    def _mutated(self, neighbours):
        shared, pair = list(neighbours.shared), list(neighbours.pair)
        move, side = self._rng.random(), self._rng.integers(2)
        if move < 0.45:
            pair[side] = self._near(pair[self._pick([side, side, 1 - side])] or self._any_row())
        elif move < 0.75 or not shared:
            row = pair[side] or self._any_row()
            row = self._pick([row, self._near(row), self._any_row()])
            shared.append((row, self._copies()))
        else:
            row, copies = shared.pop(self._rng.integers(len(shared)))
            shared += self._pick([[], [(self._near(row), copies)], [(row, self._copies())]])
        return replace(neighbours, shared=tuple(shared), pair=tuple(pair))

    def _copies(self):
        return round(self._n ** self._rng.uniform(0, 0.9))

    def _any_row(self):
        return tuple(map(self._pick, self._values))

    def _near(self, row):
        changed = self._rng.choice(len(row), self._rng.integers(1, 3), replace=False)
        return tuple(self._pick(self._values[j]) if j in changed else value for j, value in enumerate(row))

    def _pick(self, options):
        return options[self._rng.integers(len(options))]

    def _choices(self, column):
        values = (
            [*map(float, range(len(column.labels)))]
            if isinstance(column, Categorical)
            else self._grid(column)
        )
        return [values[0], *[np.nan] * (not column.complete), *values[1:]]

    @staticmethod
    def _grid(column):
        """The bounds are likeliest, and then values near the lower one, where a skewed column has its bins."""
        low, high = column.bounds
        values = low + (high - low) * np.sort([0, 0, 1, 1, 0.03, 0.06, *np.linspace(0, 1, 11)])
        return (np.rint(values) if column.integer else values).tolist()
