"""The table as the engine sees it: weighted people, of whom it asks queries that carry their own sensitivity.

Each row has a weight, and a person's weights sum to 1 at most. So where a row adds a point of some set, a person adds a
point of its convex hull with 0, which is no wider: a sensitivity that holds for a row holds for a whole person.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erfcx

from causal_aim.arrays import Floats, Integers
from causal_aim.data.rows import Rows
from causal_aim.privacy.budget import Budget
from causal_aim.schema import limits
from causal_aim.tables.table import UNIT, Summable, Table, Totals, prepared
from causal_aim.targeted.questions.regressions import added

FEATURE_STEP, STEP = 2.0**-8, 2.0**-26
"""A sum is exact if its terms are multiples of `STEP`, such as a feature on its grid times a number on the rest."""
_TICKS_PER_UNIT = round(1 / (STEP * UNIT))  # so many steps make one of a table's units
_FOR_SCORES = 0.18  # of the budget, which the steps before the scores try to leave
_FEW_VECTORS = 3  # beyond them, one product of matrices is faster
_CACHED_VALUES, _FEWEST_ROWS = 2**19, 2**11  # of one query at a time
_ROUNDING = 2.0**-10  # far more than floats lose in a function of exact sums over 2³⁰ rows

Summand = Callable[[Rows, Floats], Floats]
"""From a block and its rows' weights to an exact sum, which must stay below 2³⁷ over the whole table."""


def on_grid(values: Floats, step: float = STEP) -> Floats:
    """Cut towards zero, so that no norm grows."""
    steps = np.asarray(values * (1 / step))
    np.trunc(steps, out=steps)
    steps *= step
    return steps


def norms(values: Floats) -> Floats:
    """Of each row's vector, which lies along the first axis."""
    return np.sqrt(added(values * values))


def shortened(values: Floats, radius: float = 1.0) -> Floats:
    return values * (radius / np.maximum(norms(values), radius))


def products(values: Floats, features: Floats) -> Floats:
    """The exact sums over the rows of each value times each feature, which must be on its grid."""
    return times(on_grid(values, STEP / FEATURE_STEP), features.T)


def times(values: Floats, matrix: Floats) -> Floats:
    """`values @ matrix`, where that is exact. BLAS takes a few vectors twice as fast one by one."""
    return (values[:, None] @ matrix)[:, 0] if len(values) <= _FEW_VECTORS else values @ matrix


def by_cell(cells: Integers, values: Floats, count: int) -> Floats:
    """The exact sums of each value in each cell."""
    return np.array([np.bincount(cells, own, count) for own in on_grid(values)])


@dataclass(frozen=True, eq=False)
class Noisy:
    """Measured numbers, and the standard deviation of the noise on each."""

    values: Floats
    sd: float

    def __mul__(self, factor: float) -> "Noisy":
        return Noisy(self.values * factor, self.sd * factor)

    def given_prior(self, mean: Floats | float, sd: Floats | float) -> tuple[Floats, Floats]:
        """The posterior's means and variances."""
        trust = np.square(sd) / (np.square(sd) + self.sd**2)
        return mean + trust * (self.values - mean), trust * self.sd**2 * np.ones_like(self.values)

    def given_positive(self) -> Floats:
        """The posterior's means, if any positive number was as likely as another."""
        z = self.values / self.sd
        return self.sd * (z + math.sqrt(2 / math.pi) / erfcx(-z / math.sqrt(2)))


@dataclass(frozen=True, kw_only=True, eq=False)
class People:
    """A person whose rows weigh more than the `cap` counts as 1. `present` is the people's mean weight, as measured.

    Few weigh more than the `typical` one. `beyond` is the part of all the weight that the cap takes.
    They may be only the part `sampled` of the table.
    The share `promised` of the budget is kept for a later step. Nobody has more than `max_rows`.
    A query that works out many numbers for each row says so by its `width`, and then gets fewer rows at a time.
    """

    table: Summable
    budget: Budget
    cap: float = 1.0
    present: float = 1.0
    typical: float = 1.0
    beyond: float = 0.0
    sampled: float = 1.0
    promised: float = 0.0
    max_rows: int = 1
    width: int = 1

    @classmethod
    def of(cls, table: Table, budget: Budget) -> "People":
        person = table.schema.person
        return cls(table=table, budget=budget, max_rows=person.max_rows if person else 1)

    @property
    def rows(self) -> int:
        """The most that they can have. Where one person moves every row's term, each may round the same way."""
        return min(self.table.n * self.max_rows, limits.ROWS)

    @property
    def size(self) -> float:
        """The number of people of full weight that they amount to. Every mean is a sum over this."""
        return self.table.n * self.present

    @property
    def precision(self) -> float:
        """nμ: with the whole budget, a mean of sensitivity 1 would get noise of 1 over this."""
        return 1 / self.noise(1, 1)

    @property
    def ease(self) -> float:
        """μ√n: a score's sampling error over its noise, but for constants. It is about 15 for 8,000 rows at ε = 1."""
        return self.precision / math.sqrt(self.size)

    @property
    def remaining(self) -> float:
        return self.budget.remaining - self.promised

    def noise(self, sensitivity: float, share: float) -> float:
        return sensitivity * self.budget.gaussian_scale(share) / self.size

    def spare(self, share: float) -> float:
        """As much of it as a step before the scores may have."""
        return min(share, max((self.remaining - _FOR_SCORES) / 2, self.remaining / 30))

    def weights(self, rows: Rows) -> Floats:
        """On the grid, so that a cell's mean is over the very weights that its rows then count for."""
        weighted = "weight" in rows.given
        parts = np.minimum(on_grid((rows.weight if weighted else np.ones(1)) / self.cap, 2.0**-20), 2.0**20)
        if weighted:
            return on_grid(parts / np.maximum(rows.of_person(rows.by_person(parts)), 1))
        # The same numbers, from far less work.
        if "first" in rows.given:
            return rows.of_person(on_grid(parts / np.maximum(parts * rows.sizes, 1)))
        return np.full(len(rows), min(parts[0], 1))

    def with_columns(self, columns: Callable[[Rows], Floats]) -> "People":
        """Each row's `x` is worked out once, for several sums."""
        return replace(self, table=prepared(self.table, lambda rows: rows.with_x(columns(rows))))

    def sums(self, summand: Summand) -> Floats:
        """Flat, exact, and as confidential as the rows."""

        def in_blocks(rows: Rows) -> Floats:
            blocks = rows.blocks(max(_CACHED_VALUES // self.width, _FEWEST_ROWS))
            sums = (summand(block, self.weights(block)) for block in blocks)
            return sum(sums, next(sums)) / STEP

        return self.table.total(in_blocks).ticks.astype(np.float64) * STEP

    def measure(self, name: str, summand: Summand, *, sensitivity: float, share: float) -> Noisy:
        return self.measure_sums(name, self.sums(summand), sensitivity=sensitivity, share=share)

    def measure_sums(self, name: str, sums: Floats, *, sensitivity: float, share: float) -> Noisy:
        """Of exact sums, or of a function of them that a person moves by the `sensitivity` at most, in ℓ₂."""
        totals = Totals(np.rint(np.ravel(sums) / STEP).astype(np.int64), self.table.n * _TICKS_PER_UNIT)
        sensitivity += _ROUNDING * min(math.sqrt(len(totals.ticks)), 4)
        measured = self.budget.gaussian(name, totals, sensitivity=sensitivity * _TICKS_PER_UNIT, share=share)
        return Noisy(measured.values, measured.sd) * (1 / self.present)

    def select(
        self, name: str, sums: Floats, *, sensitivity: float, share: float, log_prior: Floats | float = 0.0
    ) -> int:
        """The position of a large one. The `log_prior` is public."""
        sensitivity += _ROUNDING
        scale = 2 * sensitivity / self.budget.selection_epsilon(share)
        n = self.table.n
        return self.budget.select(
            name, (sums + scale * log_prior) / n, sensitivity=sensitivity / n, share=share
        )
