"""The confidential table. It answers one kind of question: the sum of a bounded quantity over its rows.

Each row's contribution is cut to a multiple of 2⁻²⁰ and the sum is taken in integers. So a sum is exact,
does not depend on the rows' order or their blocks, and cannot be pushed past its sensitivity by rounding.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.data.rows import Rows
from causal_aim.errors import InputError
from causal_aim.schema.schema import Schema
from causal_aim.threads import one_thread

UNIT = 2**20
BLOCK_ROWS = 2**16

Summand = Callable[[Rows], Floats | Integers]
"""Maps a block, which may be empty, to the sum of its rows' contributions in ticks.

A block never splits a person. A row's contribution must depend on that person's rows alone, to the last bit (so no
BLAS products across people), and be at most 2¹² in size: then float sums of `ticks` over a block are exact, and
2³⁰ rows fit in 64 bits.
"""


def ticks(values: Floats) -> Floats:
    """Whole numbers of 2⁻²⁰, cut towards zero so that no norm grows."""
    return np.trunc(values * UNIT)


@dataclass(frozen=True, eq=False)
class Totals:
    """Exact sums in ticks. Still confidential: only a `Budget` may turn them into something public."""

    ticks: Integers
    n: int

    @property
    def means(self) -> Floats:
        return self.ticks / (UNIT * self.n)

    def __getitem__(self, which: slice | Integers) -> "Totals":
        return Totals(self.ticks[which], self.n)


class Summable(Protocol):
    @property
    def n(self) -> int:
        """Public. It counts the rows that lack a treatment or an outcome too, which add nothing to a sum."""

    def total(self, summand: Summand) -> Totals:
        """One pass over the rows. Several threads may call the `summand` at once, each with its own block."""


class Table(Summable, Protocol):
    @property
    def schema(self) -> Schema: ...

    @property
    def strata(self) -> int:
        """Confidential. The rows' codes for their strata are below it. It is 1 without strata, and a sample keeps it.

        One person can change this count and everyone's code. So what is published may depend on neither: only on
        which rows share a stratum.
        """

    def thinned(self, fraction: float) -> "Table":
        """About that part of the people, as `sampling` picks them, with n to match. It saves time, and no privacy."""


@runtime_checkable
class Keeping(Protocol):
    def kept(self, prepare: Callable[[Rows], Rows]) -> Summable:
        """What `prepared` gives, with each block prepared only once."""


@dataclass(frozen=True, eq=False)
class _Prepared:
    table: Summable
    prepare: Callable[[Rows], Rows]

    @property
    def n(self) -> int:
        return self.table.n

    def total(self, summand: Summand) -> Totals:
        return self.table.total(lambda rows: summand(self.prepare(rows)))


def prepared(table: Summable, prepare: Callable[[Rows], Rows]) -> Summable:
    """For several sums that begin with the same work. `prepare` makes each row into one other, from its person's alone.

    The result is as confidential as the table, and its sums are those that repeating the work would give.
    """
    if isinstance(table, Keeping):
        with suppress(InputError):  # a full disk, which must not stop a release whose budget is partly spent
            return table.kept(prepare)
    return _Prepared(table, prepare)


def sum_blocks(rows: Rows, summand: Summand) -> Integers:
    """The flat sum of `summand` over `rows`, taken a block at a time to bound memory."""
    sums = (_exact(np.ravel(summand(block))) for block in rows.blocks(BLOCK_ROWS))
    return sum(sums, next(sums))


def rows_of(table: Table) -> Rows:
    """All of them, for the holder's own eyes. No mechanism may call this."""
    blocks: list[Rows] = []

    def keep(rows: Rows) -> Floats:
        blocks.append(rows)
        return np.zeros(1)

    with one_thread():  # so that they come in order
        table.total(keep)
    return Rows.joined(blocks)


def _exact(sums: np.ndarray) -> Integers:
    """As an integer, NaN or infinity would be a huge number that shows through any noise."""
    if not (np.abs(sums) < 2**53).all():
        raise InputError(
            "a row's contribution to a sum is not finite, or is too large to add exactly, so nothing was "
            "released; a feature map or a query of your own must be finite and bounded on every row, blanks too"
        )
    return sums.astype(np.int64)


@dataclass(frozen=True, eq=False)
class MemoryTable:
    """`rows` are the usable ones of n people.

    A sample takes the codes of their strata for the rows' own values, so two neighbours must code them alike.
    """

    schema: Schema
    n: int
    rows: Rows
    least_strata: int = 1  # for a sample, which may lack the last

    @cached_property
    def strata(self) -> int:
        return max(self.least_strata, int(self.rows.stratum.max(initial=0)) + 1)

    def total(self, summand: Summand) -> Totals:
        return Totals(sum_blocks(self.rows, summand), self.n)

    def kept(self, prepare: Callable[[Rows], Rows]) -> Summable:
        return MemoryTable(
            self.schema, self.n, Rows.joined([prepare(block) for block in self.rows.blocks(BLOCK_ROWS)])
        )

    def thinned(self, fraction: float) -> "MemoryTable":
        from causal_aim.tables.sampling import Sampler, person_hashes  # it loads Arrow, which few tables need

        sampler = Sampler(self.n, fraction)
        sure, open_ = sampler.sift(self.rows, sampler.occupancy([person_hashes(self.rows)]))
        return MemoryTable(
            self.schema, sampler.size, Rows.joined([sure, *sampler.settle(open_)]), self.strata
        )
