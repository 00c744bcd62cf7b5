"""A sample of a table that depends on what its rows hold, and not on where they stand.

Each distinct row gets a number u in [0, 1) from its own values. If the table has c copies of it, the sample has
⌊c · fraction + u⌋. One copy more or less moves that by at most 1, and moves no other row's. So the samples of two
neighbours differ by one row out and one row in, at most. That holds for any u: the hash only makes the sample fair.

Counting every distinct row would take as much memory as the table. So a first pass counts the rows in each slot
of a hash table, which bounds c from above. Only rows that the bound does not settle are then counted exactly.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from causal_aim.arrays import Integers
from causal_aim.compiled import kernel
from causal_aim.data.rows import Rows

Hashes = NDArray[np.uint64]
Occupancy = NDArray[np.uint32]

_MOST_SLOTS = 2**26
_LEAST_MERGED = 2**16
_SIGN, _INFINITY = np.uint64(1 << 63), np.uint64(0x7FF << 52)


def fingerprints(rows: Rows) -> Hashes:
    """A hash of each row's values. The mixing step is that of SplitMix64."""
    hashes = rows.t + np.uint64(0x9E3779B97F4A7C15)
    for columns in (rows.x, rows.y[None]):
        _mix(hashes, np.ascontiguousarray(columns, dtype=np.float64).view(np.uint64))
    return hashes


@kernel
def _mix(hashes: Hashes, columns: Hashes) -> None:
    for bits in columns:
        for i in range(len(hashes)):
            size = bits[i] & ~_SIGN  # made canonical, as below
            z = hashes[i] ^ (_INFINITY if size > _INFINITY else bits[i] if size else size)
            z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            hashes[i] = z ^ (z >> np.uint64(31))


@kernel
def _count(slots: Integers, counts: Occupancy) -> None:
    for slot in slots:
        counts[slot] += 1


def _canonical(values: np.ndarray) -> np.ndarray:
    """One bit pattern for zero, and one for a blank: infinity, which no row holds."""
    return np.fmin(values + 0.0, np.inf)


@dataclass(frozen=True, eq=False)
class Counted:
    """Distinct rows as bytes, with the number of copies of each."""

    table: pa.Table

    @classmethod
    def of(cls, rows: Rows) -> "Counted":
        values = np.ascontiguousarray(_canonical(np.vstack([rows.x, rows.t, rows.y])).T)
        keys = pa.Array.from_buffers(pa.binary(8 * values.shape[1]), len(rows), [None, pa.py_buffer(values)])
        return cls._summed([pa.table({"row": keys, "copies": np.ones(len(rows), dtype=np.int64)})])

    @classmethod
    def merged(cls, parts: Iterable["Counted"]) -> "Counted":
        """Merges whenever the waiting parts outgrow the merged one, so that repeats never pile up."""
        tables: list[pa.Table] = []
        waiting = 0
        for part in parts:
            tables.append(part.table)
            waiting += len(part.table)
            if waiting > max(2 * len(tables[0]), _LEAST_MERGED):
                tables, waiting = [cls._summed(tables).table], 0
        return cls._summed(tables)

    @classmethod
    def _summed(cls, tables: list[pa.Table]) -> "Counted":
        sums = pa.concat_tables(tables).group_by("row", use_threads=False).aggregate([("copies", "sum")])
        return cls(pa.table({"row": sums["row"], "copies": sums["copies_sum"]}))

    def blocks(self) -> Iterator[tuple[Rows, Integers]]:
        for batch in self.table.to_batches(2**15):
            keys, width = batch["row"], batch["row"].type.byte_width
            flat = np.frombuffer(keys.buffers()[1], np.float64, len(keys) * width // 8, keys.offset * width)
            values = np.where(np.isinf(flat), np.nan, flat).reshape(len(keys), width // 8).T
            yield Rows(values[:-2], values[-2] == 1, values[-1]), batch["copies"].to_numpy()


@dataclass(frozen=True)
class Sampler:
    """The three steps of sampling a table of n rows. Each can run on the table's parts, in any order."""

    n: int
    fraction: float

    @property
    def size(self) -> int:
        """The sample's public n. The number of rows that it really holds is close to this, and confidential."""
        return round(self.n * self.fraction)

    def occupancy(self, hashes: Iterable[Hashes]) -> Occupancy:
        """The rows in each slot."""
        counts = np.zeros(self._slots, dtype=np.uint32)
        for some in hashes:
            _count(self._slot(some), counts)
        return counts

    def sift(self, rows: Rows, occupancy: Occupancy) -> tuple[Rows, Counted]:
        """The rows that are surely in the sample, and those that may be, depending on their number of copies."""
        hashes = fingerprints(rows)
        most = occupancy[self._slot(hashes)]
        possible = self._quota(most, hashes) > 0
        sure, open_ = (np.flatnonzero(possible & which) for which in (most == 1, most > 1))
        return rows[sure], Counted.of(rows[open_])

    def settle(self, counted: Counted) -> Iterator[Rows]:
        """The rest of the sample, from the whole table's counts of the rows that `sift` left open."""
        for rows, copies in counted.blocks():
            picks = np.repeat(np.arange(len(rows)), self._quota(copies, fingerprints(rows)))
            yield from (rows[picks[start : start + 2**15]] for start in range(0, len(picks), 2**15))

    def _quota(self, copies: NDArray[np.integer], hashes: Hashes) -> Integers:
        """⌊c · fraction + u⌋ in 32-bit fixed point, so that rounding cannot make a step of 2."""
        u = (hashes >> np.uint64(32)).astype(np.int64)
        return (copies.astype(np.int64) * int(min(self.fraction, 1) * 2**32) + u) >> 32

    @property
    def _slots(self) -> int:
        """The rows left open are about the sample's size times n, over this."""
        return min(2 ** (2 * self.n + 16 * self.size).bit_length(), _MOST_SLOTS)

    def _slot(self, hashes: Hashes) -> Integers:
        return (hashes & np.uint64(self._slots - 1)).astype(np.int64)
