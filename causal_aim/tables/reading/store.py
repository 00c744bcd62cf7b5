"""Keeps encoded rows between a mechanism's passes, so that a file is parsed once."""

import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import IO

import numpy as np

from causal_aim.arrays import Integers
from causal_aim.data.rows import Rows
from causal_aim.errors import InputError
from causal_aim.schema import limits
from causal_aim.schema.schema import Schema
from causal_aim.tables.reading.packing import Layout, Packed, Raw, pack
from causal_aim.tables.sampling import Counted, Hashes, Occupancy, Sampler, person_hashes
from causal_aim.tables.table import Summable, Summand, Totals, sum_blocks
from causal_aim.threads import Result, in_order

MEMORY_BYTES = 2**29
_SLAB_BYTES = 2**26
_BLOCK_CELLS, _BLOCK_ROWS = 2**19, (2**13, 2**15)


def block_rows(columns: int) -> int:
    """Few enough to stay in the processor's cache, and enough that threads seldom wait for the interpreter."""
    return int(np.clip(_BLOCK_CELLS // columns, *_BLOCK_ROWS))


def packed(rows: Rows) -> list[Packed]:
    """In blocks of about one size."""
    count = max(round(len(rows) / block_rows(len(rows.x) + 2)), 1)
    slack = 1.01  # or a few rows would be left over, since no person is split
    return [pack(block) for block in rows.blocks(int(slack * len(rows) / count) + 1)]


def keys_in(blocks: Iterable[Packed]) -> Integers:
    return np.unique(np.concatenate([layout.keys(raw) for layout, raw in blocks]))


def numbering_of(keys: Iterable[Integers], schema: Schema) -> Integers | None:
    """The distinct keys of a table's strata, in order. So their codes do not depend on how its rows are split."""
    if not schema.strata:
        return None
    numbering = np.empty(0, np.int64)
    for some in keys:
        if len(numbering := np.union1d(numbering, some)) > limits.STRATA:
            raise InputError(
                f"column {schema.strata.column!r} has more than {limits.STRATA:,} strata, which is the limit; if it "
                "is the right column, merge them by a public rule, such as districts for postcodes"
            )
    return numbering


def count_of(numbering: Integers | None) -> int:
    return 1 if numbering is None else max(len(numbering), 1)


def thin(
    blocks: Iterable[Packed], sampler: Sampler, occupancy: Occupancy, keep: Callable[[Packed], None]
) -> Iterator[Counted]:
    """Hands the people who are surely in the sample to `keep`, in full blocks again, and yields the open ones."""
    gathered: list[Rows] = []
    for sure, open_ in each(lambda rows: sampler.sift(rows, occupancy), blocks):
        if gathered and sum(map(len, gathered)) + len(sure) > block_rows(len(sure.x) + 2):
            keep(pack(Rows.joined(gathered)))
            gathered = []
        gathered.append(sure)
        yield open_
    keep(pack(Rows.joined(gathered)))


def hashes_of(blocks: Iterable[Packed]) -> Iterator[Hashes]:
    return each(person_hashes, blocks)


def each(
    work: Callable[[Rows], Result], blocks: Iterable[Packed], numbering: Integers | None = None
) -> Iterator[Result]:
    return in_order(lambda block: work(block[0].unpack(block[1], numbering)), blocks)


def no_rows(schema: Schema) -> Rows:
    outcomes = len(schema.responses) + len(schema.events)
    return Rows(np.empty((len(schema.covariates), 0)), np.empty(0, np.int64), np.empty((outcomes, 0)))


def no_room(error: OSError) -> InputError:
    return InputError(
        f"the rows do not fit in memory or in {tempfile.gettempdir()} ({error.strerror}); "
        "set TMPDIR to a folder with more room"
    )


class StoredTable:
    """Blocks stay in memory up to `room` bytes. Later ones go to a temporary file that has no name."""

    def __init__(self, schema: Schema, room: int | None = None) -> None:
        self.schema = schema
        self.n = 0
        self._numbering: Integers | None = None
        self._occupancy: Occupancy | None = None
        self._held: list[Packed] = []
        self._slab = np.empty(0, np.uint8)
        self._spooled: list[tuple[Layout, int]] = []
        self._spool: IO[bytes] | None = None
        self._room = MEMORY_BYTES if room is None else room

    @property
    def strata(self) -> int:
        return count_of(self._numbering)

    def complete(self, n: int) -> None:
        """Once every block is added. Until then, and in the store, a stratum is its key."""
        self.n = n
        self._numbering = numbering_of((layout.keys(raw) for layout, raw in self._blocks()), self.schema)

    def add(self, block: Packed) -> None:
        layout, raw = block
        self._room -= len(raw)
        if self._room >= 0:
            self._held.append((layout, self._in_slab(raw)))
            return
        try:
            if self._spool is None:
                self._spool = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the table)
                weakref.finalize(self, self._spool.close)
            self._spool.write(raw)
            self._spool.flush()
        except OSError as error:
            raise no_room(error) from None
        self._spooled.append((layout, len(raw)))

    def _in_slab(self, raw: Raw) -> Raw:
        """NumPy asks for huge pages for a large array, which the system hands out several times as fast."""
        if len(raw) > len(self._slab):
            self._slab = np.empty(max(len(raw), min(_SLAB_BYTES, len(raw) * len(self._held))), np.uint8)
        place, self._slab = np.split(self._slab, [len(raw)])
        place[:] = np.frombuffer(raw, np.uint8)
        return place.data

    def total(self, summand: Summand) -> Totals:
        sums = each(lambda rows: sum_blocks(rows, summand), self._blocks(), self._numbering)
        return Totals(sum(sums, next(sums)), self.n)

    def kept(self, prepare: Callable[[Rows], Rows]) -> Summable:
        table = StoredTable(self.schema, MEMORY_BYTES // 2)
        table.n = self.n
        for block in chain.from_iterable(
            each(lambda rows: packed(prepare(rows)), self._blocks(), self._numbering)
        ):
            table.add(block)
        return table

    def thinned(self, fraction: float) -> "StoredTable":
        sampler, sample = Sampler(self.n, fraction), StoredTable(self.schema)
        sample.n, sample._numbering = sampler.size, self._numbering
        if self._occupancy is None:
            self._occupancy = sampler.occupancy(hashes_of(self._blocks()))
        for rows in sampler.settle(
            Counted.merged(thin(self._blocks(), sampler, self._occupancy, sample.add))
        ):
            sample.add(pack(rows))
        return sample

    def _blocks(self) -> Iterator[Packed]:
        yield from self._held
        if self._spool is not None:
            self._spool.seek(0)
            yield from ((layout, self._spool.read(size)) for layout, size in self._spooled)
