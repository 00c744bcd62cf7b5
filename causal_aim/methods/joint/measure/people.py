"""The table as the models see it: each row has a weight, and a person's weights sum to 1 at most.

A query whose rows add points of some set then has people who add points of its convex hull with 0. So every
sensitivity that holds for a row holds for a whole person, however many rows or however much weight they have.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.joint import JointRows
from causal_aim.data.rows import WeightedRows
from causal_aim.privacy.budget import Budget
from causal_aim.schema.schema import Schema
from causal_aim.tables.table import Summand, Table, Totals, ticks

_STEP = 2.0**-16


def on_fine_grid(values: Floats) -> Floats:
    return np.trunc(values / _STEP) * _STEP


@dataclass(frozen=True)
class Weigher:
    """A person whose rows weigh more than the `cap` in all counts as if they weighed that much."""

    cap: float

    def parts(self, rows: JointRows) -> Floats:
        """Each row's weight over the cap."""
        return np.minimum(on_fine_grid(rows.weight / self.cap), 2**16)

    def __call__(self, rows: JointRows) -> Floats:
        parts = self.parts(rows)
        return on_fine_grid(parts / np.maximum(rows.of_person(rows.by_person(parts)), 1))


class Heavy(NamedTuple):
    """The `share` of the people whose scores make the tail, and their typical `weight` over the cap."""

    share: float
    weight: float


@dataclass(frozen=True, eq=False)
class People:
    """`present` is the mean over the n people of their `weights`' sum. Means are taken over that.

    `uncapped` is their total weight, over what the cap leaves of it. `heavy` is set if a few hold much of it.
    """

    table: Table
    weights: Weigher
    uncapped: float = 1.0
    heavy: Heavy | None = None
    present: float = 1.0

    @property
    def schema(self) -> Schema:
        return self.table.schema

    @property
    def size(self) -> int:
        """The number of people of full weight that they amount to."""
        return max(round(self.table.n * self.present), 1)

    def total(self, summand: Callable[[JointRows], Floats]) -> Totals:
        schema = self.table.schema
        return Totals(self.table.total(lambda rows: summand(JointRows.of(rows, schema))).ticks, self.size)


@dataclass(frozen=True, eq=False)
class View:
    """The people as a table, for the queries that all studies share.

    With a `schema` of its own it has that many of the first columns, as plain weighted rows. Else they stay packed.
    """

    people: People
    schema: Schema

    @property
    def n(self) -> int:
        return self.people.size

    def total(self, summand: Summand) -> Totals:
        weights, count = self.people.weights, len(self.schema.covariates)
        if self.schema is self.people.schema:
            return Totals(self.people.table.total(summand).ticks, self.n)

        def plain(rows: JointRows) -> Floats:
            x, nothing = np.vstack([rows.x, rows.y])[:count], np.zeros(len(rows))
            return np.asarray(summand(WeightedRows(x, nothing > 0, nothing, weights(rows))))

        return self.people.total(plain)

    def thinned(self, fraction: float) -> "View":
        return self


@dataclass(frozen=True, kw_only=True, eq=False)
class Arms:
    """Each arm's share of the whole, its error, and the share that has each outcome too: (outcomes, arms)."""

    shares: Floats
    sd: float
    seen: Floats


def measure_arms(people: People, budget: Budget, share: float) -> tuple[People, Arms]:
    schema, weights = people.schema, people.weights
    arms, minor = len(schema.treatment.arms), 1 / math.sqrt(4 * len(schema.outcomes))

    def sums(rows: JointRows) -> Floats:
        terms = ticks(weights(rows) * np.vstack([np.ones(len(rows)), minor * np.isnan(rows.y)]))
        return np.array([np.bincount(rows.arm, term, arms) for term in terms])

    # A row adds 1 to its arm, and 1/(2√m) for each blank of its m outcomes. So it has no negative term, and a squared
    # norm of 5/4 at most. Two such differ by √(5/2) at most.
    measured = budget.gaussian("arms", people.total(sums), sensitivity=math.sqrt(5 / 2), share=share)
    (masses, *blanks), sd = measured.values.reshape(-1, arms), measured.sd
    masses = np.clip(masses, np.clip(sd, 1 / (4 * people.size), 1), 1)
    present, lacking = float(masses.sum()), np.array(blanks) / minor
    # Blanks that the noise hides are taken to be none, unless the schema expects some.
    expected = [outcome.missing_at_random for outcome in schema.outcomes]
    lacking *= ((lacking.sum(axis=1) > 3 * sd / minor * math.sqrt(arms)) | expected)[:, None]
    seen = np.clip(masses - lacking, masses / 100, masses) / present
    found = Arms(shares=masses / present, sd=sd / present, seen=seen)
    return replace(people, present=min(present, 1)), found
