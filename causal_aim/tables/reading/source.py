"""What every kind of table looks like to the encoder: named columns, read a block of rows at a time."""

import codecs
import datetime
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from causal_aim.errors import InputError
from causal_aim.schema.spelling import OTHER_MARK
from causal_aim.tables.reading.codebook import Codebook
from causal_aim.tables.reading.precision import as_written

BLOCK_CELLS = 2**20
_MERGED = frozenset([str, bytes, bool, int, float, type(None), datetime.date])


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each settles something that a file may leave ambiguous."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, *OTHER_MARK):
            raise InputError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")
        if self.delimiter in ("tab", "\\t"):
            object.__setattr__(self, "delimiter", "\t")
        if self.delimiter not in (None, *"\t ,;|:^~"):
            raise InputError(
                f"the delimiter must be tab, a space or one of , ; | : ^ ~, not {self.delimiter!r}"
            )
        try:
            if self.encoding is not None:
                "".encode(self.encoding)  # unlike a look-up, this refuses a codec such as hex
                object.__setattr__(self, "encoding", codecs.lookup(self.encoding).name)
        except (LookupError, TypeError, ValueError):
            raise InputError(f"unknown encoding {self.encoding!r}; try utf-8, utf-16 or cp1252") from None


@dataclass(frozen=True)
class Wanted:
    """The columns to look for. `readable` says whether cells, one for each name, could be a person's.

    It looks at those cells and the schema alone, and accepts all that the encoder does.
    """

    names: Sequence[str]
    readable: Callable[[Sequence[object]], bool] = lambda cells: False


@dataclass(frozen=True, eq=False)
class Coded:
    """A column of any Python values: cell i holds `values[positions[i]]`."""

    values: Sequence[object]
    positions: NDArray[np.integer]

    @classmethod
    def of(cls, cells: "Cells | Sequence[object]") -> "Coded":
        if isinstance(cells, Coded):
            return cells
        if not isinstance(cells, pa.Array):
            return cls._of_objects(cells)
        coded = cells if pa.types.is_dictionary(cells.type) else as_written(cells).dictionary_encode()
        distinct = as_written(coded.dictionary)
        positions = coded.indices.cast(pa.int32()).fill_null(len(distinct)).to_numpy()
        return cls([*distinct.to_pylist(), None], positions)

    @classmethod
    def _of_objects(cls, cells: Sequence[object]) -> "Coded":
        """Equal objects can print differently, as True and 1 do, or one instant in two time zones.

        Merged, they would all be read as whichever came first. So only the plainest types are merged.
        """
        seen: dict[object, int] = {}
        values: list[object] = []
        positions = np.empty(len(cells), dtype=np.int64)
        for row, cell in enumerate(cells):
            key = (type(cell), cell if type(cell) in _MERGED else row)
            positions[row] = position = seen.setdefault(key, len(values))
            if position == len(values):
                values.append(cell)
        return cls(values, positions)

    def map(self, change: Callable[[Any], object]) -> "Coded":
        return Coded([None if value is None else change(value) for value in self.values], self.positions)

    def take(self, rows: NDArray[np.integer]) -> "Coded":
        """These cells, with only the values that they hold."""
        used, positions = np.unique(self.positions[rows], return_inverse=True)
        return Coded([self.values[position] for position in used], positions)


Cells: TypeAlias = pa.Array | Coded


@dataclass(frozen=True, eq=False)
class Block:
    """`place(i)` says where the block's row i is, in words that lead the holder to it."""

    columns: Sequence[Cells]
    rows: int
    place: Callable[[int], str]


@dataclass(frozen=True, eq=False)
class Source:
    """`blocks` gives the columns at some positions of the header, and starts from the first row at each call.

    `doubtful_marks` are those that the kind of file does not explain, in a text such as 1.234 or 1,234.
    `codebooks` go by position in the header, as do the `nested` columns, which cannot be read. `notes` tell the
    holder how the file's layout was understood.
    """

    header: Sequence[str]
    blocks: Callable[[Sequence[int]], Iterator[Block]]
    doubtful_marks: str = ","
    semicolons: bool = False  # between its cells, as where the comma is the decimal mark
    codebooks: Mapping[int, Codebook] = field(default_factory=dict)
    nested: frozenset[int] = frozenset()
    notes: Sequence[str] = ()


def block_rows(columns: int) -> int:
    return min(max(BLOCK_CELLS // columns, 2**10), 2**15)


def places(before: int, unit: str = "", marks: Sequence[object] = ()) -> Callable[[int], str]:
    """Rows count from 1 below the header. `marks` are their lines in the file, or their index labels."""
    return lambda i: f"row {before + i + 1}" + (f" ({unit} {marks[i]})" if unit else "")
