"""Searches for the neighbours that move each query of a mechanism the most.

Once the noisy answers are fixed, each query is a fixed function of the table, and any two tables that differ in one
row test its sensitivity. A sum needs only two extreme rows. A maximum, a norm or an absolute value also needs the
other rows to hold it in its steepest place, so the search climbs in those as well.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from causal_aim.schema.columns import Categorical
from causal_aim.tables.reading.cells import Place
from causal_aim.tables.reading.roles import Roles
from causal_aim.tables.reading.source import places
from causal_aim.tables.reading.tally import Tally
from causal_aim.tables.table import MemoryTable

_NORMS = {"gaussian": 2, "laplace": 1, "exponential": np.inf}


def kind_of(charge):
    """A query is the same code in every round, and for every population."""
    return re.sub(r" \d+(\.\d+)?| of (at[etco]|slope)( in subgroup .*)?", "", charge.name)


def table_of(schema, n, people):
    """From (row, copies) pairs. A row has the covariates, the treatment, the outcomes, their companions, and any
    stratum and cluster.

    Each person has as many such rows as they may, at the largest weight. Every other one is of the other period, with
    the opposite outcomes.
    """
    count, each = len(schema.covariates), schema.person.max_rows if schema.person else 1
    columns = (schema.treatment, *schema.outcomes, *schema.companions)
    groups = [name for name, own in (("stratum", schema.strata), ("cluster", schema.cluster)) if own]
    rows = np.reshape([row for row, _ in people], (-1, count + len(columns) + len(groups))).astype(float)
    values = np.repeat(rows, [copies * each for _, copies in people], axis=0)[-n * each :].T
    x, own, codes = np.split(values, [count, count + len(columns)])
    named, place = {c.column: v for c, v in zip(columns, own, strict=True)}, np.arange(x.shape[1]) % each
    for c in columns[1:] if schema.period else ():
        named[c.column] = np.where(place % 2, sum(c.bounds) - named[c.column], named[c.column])
    if schema.weights:
        named[schema.weights.column] = np.full(len(place), schema.weights.bounds[1])
    roles = Roles(schema, named, Tally(), Place(0, places(0)))
    others = dict(zip(groups, codes, strict=True)) | {"first": place == 0 if schema.person else None}
    return MemoryTable(schema, n, replace(roles.rows(x, slice(None)), **others)[roles.usable])


@dataclass(frozen=True)
class Neighbours:
    """`shared` has (row, copies) pairs. One of the `pair` may be None: a person without an arm, who adds nothing."""

    shared: tuple
    pair: tuple


class Search:
    def __init__(self, run, schema, n, rng, numbers=None):
        """`run` takes a table to its `Run`, always with the same noisy answers.

        `numbers` are the values to try for a numeric covariate, if its bounds are not the likeliest extremes.
        """
        self._run, self._schema, self._n, self._rng = run, schema, n, rng
        self._first, self._answers, self._best = None, defaultdict(dict), {}
        self._values = [self._choices(column, numbers) for column in schema.covariates]
        dose, arms = schema.treatment.dose, [*map(float, range(len(schema.treatment.arms)))]
        self._values.append(self._grid(dose, numbers or ()) if dose else arms)
        blank = len(schema.outcomes) > 1 or schema.outcome.missing_at_random
        for outcome in (*schema.outcomes, *schema.companions):
            codes = [*map(float, range(len(outcome.categories or ())))]
            low, *others = codes or self._grid(outcome, numbers or ())
            self._values.append([low, *[np.nan] * (blank and outcome in schema.outcomes), *others])
        self._values += [[0.0, 2.0, 1.0]] * (bool(schema.strata) + bool(schema.cluster))

    def climb(self, goals, steps, corners=32):
        """Each kind of query's largest movement. It stops once those that have `goals` reach them.

        It begins with so many `corners` of the schema.
        """
        rows = list(product(*[(values[0], values[-1]) for values in self._values]))
        for k in self._rng.permutation(len(rows))[:corners]:
            self.attempt(Neighbours((), (None, rows[k])))
        for _ in range(steps):
            short = [best for name, (moved, best) in self._best.items() if moved < goals.get(name, 0)]
            if not short:
                break
            self.attempt(self._mutated(self._pick(short)))
        return {name: moved for name, (moved, _) in self._best.items()}

    def attempt(self, neighbours):
        """Each of the two tables is set against every earlier one with the same shared rows."""
        known = self._answers[neighbours.shared]
        for row in neighbours.pair:
            if row not in known:
                answers = self._exact(neighbours.shared, row)
                if known:
                    self._compare(neighbours.shared, row, answers, known)
                known[row] = answers

    def _exact(self, shared, row):
        """Each query's exact answer, over its sensitivity."""
        run = self._run(table_of(self._schema, self._n, [*shared, *[(row, 1)] * bool(row)]))
        self._first = self._first or run
        assert run.release == self._first.release, (
            "the releases differ, although every noisy answer was the same"
        )
        pairs = zip(run.release.privacy.charges, run.calls, strict=True)
        return [call.exact / call.scale * charge.scale / charge.sensitivity for charge, call in pairs]

    def _compare(self, shared, row, answers, known):
        others = list(known)
        for k, charge in enumerate(self._first.release.privacy.charges):
            gaps = np.array([own[k] for own in known.values()]) - answers[k]
            moves = np.linalg.norm(gaps, _NORMS[charge.mechanism], axis=1)
            moved, neighbours = moves.max(), Neighbours(shared, (others[moves.argmax()], row))
            assert moved <= 1 + 1e-6, f"{charge.name} moved by {moved:.4f} of its sensitivity: {neighbours}"
            if (
                moved >= self._best.get(kind_of(charge), (0, None))[0] - 1e-9
            ):  # so that it can cross a plateau
                self._best[kind_of(charge)] = moved, neighbours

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

    def _choices(self, column, numbers):
        values = (
            [*map(float, range(len(column.labels)))]
            if isinstance(column, Categorical)
            else numbers or self._grid(column)
        )
        return [values[0], *[np.nan] * (not column.complete), *values[1:]]

    @staticmethod
    def _grid(column, more=()):
        """The bounds are likeliest, and then values near the lower one, where a skewed column has its bins."""
        low, high = column.bounds
        values = np.sort(
            [*(low + (high - low) * np.r_[0, 0, 1, 1, 0.03, 0.06, np.linspace(0, 1, 11)]), *more]
        ).clip(low, high)
        return (np.rint(values) if column.integer else values).tolist()
