"""Keeps encoded rows between a mechanism's passes, so that a file is parsed once."""

import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

from causal_aim.data.reading.source import block_rows
from causal_aim.data.rows import Floats, Rows
from causal_aim.data.sampling import Counted, Hashes, Occupancy, Sampler, fingerprints
from causal_aim.data.schema import Schema
from causal_aim.data.table import Summand, Totals, sum_blocks
from causal_aim.errors import InputError

MEMORY_BYTES = 2**30


@dataclass(frozen=True)
class Layout:
    """How a block was packed: its columns one after another, each in the smallest type that loses nothing."""

    rows: int
    types: str

    def unpack(self, raw: bytes) -> Rows:
        columns, offset = np.empty((len(self.types), self.rows)), 0
        for column, kind in zip(columns, self.types, strict=True):
            stored = np.frombuffer(raw, kind, self.rows, offset)
            column[:] = stored
            offset += stored.nbytes
        return Rows(columns[:-2], columns[-2] == 1, columns[-1])


Packed = tuple[Layout, bytes]


def pack(rows: Rows) -> Packed:
    columns = [*map(_narrowed, rows.x), rows.t.astype(np.uint8), _narrowed(rows.y)]
    types = "".join(column.dtype.char for column in columns)
    return Layout(len(rows), types), b"".join(column.tobytes() for column in columns)


def _narrowed(values: Floats) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        small = values.astype(np.uint8)
    if (small == values).all():
        return small
    single = values.astype(np.float32)
    return single if ((single == values) | np.isnan(values)).all() else values


def thin(
    blocks: Iterable[Packed], sampler: Sampler, occupancy: Occupancy, keep: Callable[[Packed], None]
) -> Iterator[Counted]:
    """Hands the rows that are surely in the sample to `keep`, in full blocks again, and yields the open ones."""
    gathered: list[Rows] = []
    for layout, raw in blocks:
        sure, open_ = sampler.sift(layout.unpack(raw), occupancy)
        if gathered and sum(map(len, gathered)) + len(sure) > block_rows(len(layout.types)):
            keep(pack(Rows.joined(gathered)))
            gathered = []
        gathered.append(sure)
        yield open_
    keep(pack(Rows.joined(gathered)))


def hashes_of(blocks: Iterable[Packed]) -> Iterator[Hashes]:
    return (fingerprints(layout.unpack(raw)) for layout, raw in blocks)


def no_rows(schema: Schema) -> Rows:
    columns = len(schema.covariates) + (1 + len(schema.outcomes)) * bool(schema.joint)
    return Rows(np.empty((columns, 0)), np.empty(0, dtype=bool), np.empty(0))


def no_room(error: OSError) -> InputError:
    return InputError(
        f"the rows do not fit in memory or in {tempfile.gettempdir()} ({error.strerror}); "
        "set TMPDIR to a folder with more room"
    )


class StoredTable:
    """Blocks stay in memory up to `MEMORY_BYTES`. Later ones go to a temporary file that has no name."""

    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self.n = 0
        self._held: list[Packed] = []
        self._spooled: list[tuple[Layout, int]] = []
        self._spool: IO[bytes] | None = None
        self._size = 0

    def add(self, block: Packed) -> None:
        layout, raw = block
        self._size += len(raw)
        if self._size <= MEMORY_BYTES:
            self._held.append(block)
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

    def total(self, summand: Summand) -> Totals:
        sums = (sum_blocks(layout.unpack(raw), summand) for layout, raw in self._blocks())
        return Totals(sum(sums, next(sums)), self.n)

    def thinned(self, fraction: float) -> "StoredTable":
        sampler, sample = Sampler(self.n, fraction), StoredTable(self.schema)
        sample.n = sampler.size
        occupancy = sampler.occupancy(hashes_of(self._blocks()))
        for rows in sampler.settle(Counted.merged(thin(self._blocks(), sampler, occupancy, sample.add))):
            sample.add(pack(rows))
        return sample

    def _blocks(self) -> Iterator[Packed]:
        yield from self._held
        if self._spool is not None:
            self._spool.seek(0)
            yield from ((layout, self._spool.read(size)) for layout, size in self._spooled)
