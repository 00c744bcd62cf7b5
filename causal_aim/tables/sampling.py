"""A sample of a table's people that depends on what their rows hold, and not on where they stand.

Two people are alike if their rows hold the same values, bit for bit. Each kind of person gets a number u in [0, 1)
from those values. If the table has c of a kind, the sample has ⌊c · fraction + u⌋, each with all their rows. One
person more or less moves that by at most 1, and moves no other kind's. So the samples of two neighbours differ by
one person out and one person in, at most. That holds for any u: the hash only makes the sample fair.

A stratum is one of the values. So a reader's tables are sampled by each stratum's key, which comes from its own name,
and not by its code, which depends on the other strata.

Counting every kind would take as much memory as the table. So a first pass counts the people in each slot of a hash
table, which bounds c from above. Only those whom the bound does not settle are then counted exactly.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from causal_aim.arrays import Integers
from causal_aim.compiled import kernel
from causal_aim.data.rows import DEFAULTS, Rows, places

Hashes = NDArray[np.uint64]
Occupancy = NDArray[np.uint8]

_MOST_SLOTS = 2**26
_FULL = 255  # a slot with this count may hold any number more
_LEAST_MERGED = 2**18
_SETTLED_ROWS = 2**15
_VALUES = tuple(name for name in DEFAULTS if name != "first")  # of a row itself, and not of its place
_SIGN, _INFINITY = np.uint64(1 << 63), np.uint64(0x7FF << 52)


def fingerprints(rows: Rows, numbers: Integers | None = None) -> Hashes:
    """A hash of each row's values, and of a number for each. The mixing step is that of SplitMix64."""
    hashes = rows.arm.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for columns in (rows.x, rows.outcomes):
        _mix(hashes, _bits(columns))
    others = [(rows.given.get(name), DEFAULTS[name]) for name in _VALUES]
    for values, default in (*others, (numbers, 0)):
        if values is not None:
            # A default leaves the hash alone, so it does not matter whether the row's block has the column.
            mixed = hashes.copy()
            _mix(mixed, _bits(values[None]))
            hashes = np.where(values == default, hashes, mixed)
    return hashes


def person_hashes(rows: Rows) -> Hashes:
    """A hash of each person's rows, in their order."""
    return rows.by_person(fingerprints(rows, places(rows.first) if "first" in rows.given else None))


def _bits(columns: np.ndarray) -> Hashes:
    return np.ascontiguousarray(columns, dtype=np.float64).view(np.uint64)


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
        counts[slot] += counts[slot] < _FULL


def occupancy_of(parts: Iterable[Occupancy]) -> Occupancy:
    """A table's, from its parts'."""
    return reduce(lambda total, part: total + np.minimum(part, _FULL - total), parts)


def _canonical(values: np.ndarray) -> np.ndarray:
    """One bit pattern for zero, and one for a blank: infinity, which no row holds."""
    return np.fmin(values + 0.0, np.inf)


@dataclass(frozen=True, eq=False)
class Counted:
    """Each kind of person as bytes, with the number of its copies. A row has so many `columns` and `outcomes`.

    The `tables` go by a person's number of rows, since Arrow groups keys of one width three times as fast.
    """

    tables: dict[int, pa.Table]
    columns: int
    outcomes: int

    @classmethod
    def of(cls, rows: Rows, repeats: bool) -> "Counted":
        """Without `repeats` among them, there is nothing to group."""
        columns = [rows.x, rows.outcomes, rows.arm, *(getattr(rows, name) for name in _VALUES)]
        values = np.ascontiguousarray(_canonical(np.vstack(columns)).T)
        sizes, tables = rows.sizes, {}
        for size in np.flatnonzero(np.bincount(sizes)).tolist():
            alike = sizes == size
            some, count = values if alike.all() else values[rows.of_person(alike)], int(alike.sum())
            people = pa.Array.from_buffers(pa.binary(some.nbytes // count), count, [None, pa.py_buffer(some)])
            table = pa.table({"person": people, "copies": np.ones(count, dtype=np.int64)})
            tables[size] = _summed([table]) if repeats else table
        return cls(tables, len(rows.x), len(rows.outcomes))

    @classmethod
    def merged(cls, parts: Iterable["Counted"]) -> "Counted":
        """Merges whenever the waiting parts outgrow the merged one, so that repeats never pile up."""
        held: dict[int, list[pa.Table]] = defaultdict(list)
        for part in parts:
            for size, table in part.tables.items():
                (tables := held[size]).append(table)
                if sum(map(len, tables[1:])) > max(2 * len(tables[0]), _LEAST_MERGED // size):
                    held[size] = [_summed(tables)]
        return cls({size: _summed(tables) for size, tables in held.items()}, part.columns, part.outcomes)

    def blocks(self) -> Iterator[tuple[Rows, Integers]]:
        """One person of each kind, and the numbers of their copies. A block's people all have as many rows."""
        for size, table in self.tables.items():
            for batch in table.to_batches(max(_SETTLED_ROWS // size, 1)):
                people, width = batch["person"], batch["person"].type.byte_width
                flat = np.frombuffer(
                    people.buffers()[1], np.float64, len(people) * width // 8, people.offset * width
                )
                values = np.where(np.isinf(flat), np.nan, flat).reshape(len(people) * size, -1).T
                x, outcomes, (arm, *others) = np.split(values, [self.columns, self.columns + self.outcomes])
                first = None if size == 1 else np.arange(len(arm)) % size == 0
                rows = Rows(x, arm, outcomes, first=first, **dict(zip(_VALUES, others, strict=True)))
                yield rows, batch["copies"].to_numpy()


def _summed(tables: list[pa.Table]) -> pa.Table:
    sums = pa.concat_tables(tables).group_by("person", use_threads=False).aggregate([("copies", "sum")])
    return pa.table({"person": sums["person"], "copies": sums["copies_sum"]})


@dataclass(frozen=True)
class Sampler:
    """The three steps of sampling a table of n people. Each can run on the table's parts, in any order."""

    n: int
    fraction: float

    @property
    def size(self) -> int:
        """The sample's public n. The number of people that it really holds is close to this, and confidential."""
        return round(self.n * self.fraction)

    def occupancy(self, hashes: Iterable[Hashes]) -> Occupancy:
        """The people in each slot, which is the same for any fraction."""
        counts = np.zeros(self._slots, dtype=np.uint8)
        for some in hashes:
            _count(self._slot(some), counts)
        return counts

    def sift(self, rows: Rows, occupancy: Occupancy) -> tuple[Rows, Counted]:
        """The people who are surely in the sample, and those who may be, depending on their number of copies."""
        hashes = person_hashes(rows)
        most = occupancy[self._slot(hashes)]
        possible = (self._quota(most, hashes) > 0) | (most == _FULL)
        sure, open_ = (np.flatnonzero(rows.of_person(possible & which)) for which in (most == 1, most > 1))
        unsettled = np.sort(hashes[possible & (most > 1)])
        return rows[sure], Counted.of(rows[open_], repeats=bool((unsettled[1:] == unsettled[:-1]).any()))

    def settle(self, counted: Counted) -> Iterator[Rows]:
        """The rest of the sample, from the whole table's counts of those whom `sift` left open."""
        for rows, copies in counted.blocks():
            size = len(rows) // len(copies)
            starts = np.repeat(np.arange(0, len(rows), size), self._quota(copies, person_hashes(rows)))
            step = max(_SETTLED_ROWS // size, 1)
            for k in range(0, len(starts), step):
                yield rows[np.add.outer(starts[k : k + step], np.arange(size)).ravel()]

    def _quota(self, copies: NDArray[np.integer], hashes: Hashes) -> Integers:
        """⌊c · fraction + u⌋ in 32-bit fixed point, so that rounding cannot make a step of 2."""
        # Mixed with n, so that a sample of a sample is fair too.
        u = (hashes * np.uint64(2 * self.n + 1) >> np.uint64(32)).astype(np.int64)
        return (copies.astype(np.int64) * int(min(self.fraction, 1) * 2**32) + u) >> 32

    @property
    def _slots(self) -> int:
        """The people left open are about the sample's size times n, over this."""
        return min(2 ** (8 * self.n).bit_length(), _MOST_SLOTS)

    def _slot(self, hashes: Hashes) -> Integers:
        return (hashes & np.uint64(self._slots - 1)).astype(np.int64)
