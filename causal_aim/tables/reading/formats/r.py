"""A data frame saved by R, with saveRDS or save. It is held in memory, and nothing in it is run."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pyarrow as pa
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectInfo, RObjectType, parse_data

from causal_aim.errors import InputError
from causal_aim.tables.reading.codebook import Codebook, within
from causal_aim.tables.reading.formats.dates import YEAR_1970, Calendar, dated, days_since, seconds_since
from causal_aim.tables.reading.header import choose
from causal_aim.tables.reading.source import (
    Block,
    Cells,
    Coded,
    ReadOptions,
    Source,
    Wanted,
    block_rows,
    places,
)

_NUMBERS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL)
_DEFERRED = b"deferred_string"


def r_data(raw: bytes, wanted: Wanted, options: ReadOptions) -> Source:
    try:
        with warnings.catch_warnings(action="ignore"):  # they are about the file's extension
            parsed = parse_data(
                raw, altrep_constructor_dict={**DEFAULT_ALTREP_MAP, _DEFERRED: _deferred_texts}
            )
    except NotImplementedError as error:
        raise InputError(
            f"it holds an R object that cannot be read ({error}); save a plain data frame"
        ) from None
    except (AssertionError, IndexError, KeyError, TypeError, MemoryError, RecursionError) as error:
        raise ValueError(repr(error)) from None
    objects = _Objects(options.encoding)
    top = parsed.object
    saved = objects.pairs(top) if top.info.type is RObjectType.LIST else {"": top}
    frames = {
        name: _frame(objects, item) for name, item in saved.items() if "data.frame" in objects.classes(item)
    }
    if not frames:
        raise InputError("it holds no data frame; save the table with saveRDS(as.data.frame(x), ...)")
    return frames[
        choose("data frame", {name: frame.header for name, frame in frames.items()}, wanted, options)
    ]


def _deferred_texts(state: RObject) -> tuple[RObjectInfo, Any]:
    """`as.character` saves numbers, to be printed when first used. R prints 15 digits of them, and rdata all 17."""
    numbers, style = state.value
    values = np.ma.filled(np.ma.asarray(numbers.value, float), np.nan).tolist()
    rounded = [float(f"{value:.15g}") if abs(value) < 1e15 else value for value in values]
    info, texts = DEFAULT_ALTREP_MAP[_DEFERRED](
        replace(state, value=(replace(numbers, value=rounded), style))
    )
    return info, [replace(text, value=None) if text.value == b"nan" else text for text in texts]


class _Objects:
    """rdata's own conversion drops value labels and guesses types, so its parsed tree is read here."""

    def __init__(self, encoding: str | None) -> None:
        self._encoding = encoding or "utf-8"

    def pairs(self, node: RObject | None) -> dict[str, RObject]:
        found = {}
        while node is not None and node.info.type is RObjectType.LIST:
            value, rest = node.value
            if node.tag is not None:
                found[self._text(_resolved(node.tag).value) or ""] = _resolved(value)
            node = rest
        return found

    def attribute(self, item: RObject, name: str) -> list[Any]:
        value = self.pairs(item.attributes).get(name)
        return [] if value is None else self.values(value)

    def classes(self, item: RObject) -> list[str]:
        return self.attribute(item, "class")

    def values(self, item: RObject, rows: slice = slice(None)) -> list[Any]:
        if item.info.type is RObjectType.STR:
            return [self._text(text) for text in item.value[rows]]
        return item.value[rows].tolist() if item.info.type in _NUMBERS else []

    def _text(self, item: RObject) -> str | None:
        if item.value is None:
            return None
        marked = {CharFlags.UTF8: "utf-8", CharFlags.LATIN1: "cp1252"}  # R reads its Latin-1 as Windows does
        encoding = next((name for flag, name in marked.items() if item.info.gp & flag), self._encoding)
        return str(item.value.decode(encoding, "surrogateescape"))


def _resolved(item: RObject) -> RObject:
    return item.referenced_object or item


def _frame(objects: _Objects, frame: RObject) -> Source:
    header = [name or "" for name in objects.attribute(frame, "names")]
    columns = [_Column(objects, name, item) for name, item in zip(header, frame.value, strict=True)]

    def blocks(positions: Sequence[int]) -> Iterator[Block]:
        sizes = {columns[j].size() for j in positions}
        if len(sizes) > 1:
            raise InputError("its columns differ in length, so it is not a sound data frame")
        n, step = sizes.pop(), block_rows(len(positions))
        for start in range(0, n, step):
            rows = slice(start, min(start + step, n))
            yield Block([columns[j].cells(rows) for j in positions], rows.stop - start, places(start))

    codebooks = {j: column.codebook for j, column in enumerate(columns) if column.codebook.labels}
    nested = frozenset(j for j, column in enumerate(columns) if not column.plain)
    return Source(header, blocks, codebooks=codebooks, nested=nested)


class _Column:
    """A factor's cells are its levels. Value labels and declared missing codes are those of the haven package."""

    def __init__(self, objects: _Objects, name: str, item: RObject) -> None:
        self._objects, self._name, self._item = objects, name, item
        self._classes = objects.classes(item)
        several = np.prod(objects.attribute(item, "dim")[1:]) > 1  # scale() gives a matrix of one column
        self.plain = item.info.type in (*_NUMBERS, RObjectType.STR) and not several
        self._levels = objects.attribute(item, "levels") if "factor" in self._classes else None
        self._missing = [(code, code) for code in objects.attribute(item, "na_values") if code is not None]
        if ends := objects.attribute(item, "na_range"):
            self._missing.append((ends[0], ends[1]))
        labels = objects.pairs(item.attributes).get("labels")
        if self._levels is not None:
            self.codebook = Codebook.of((level, level) for level in self._levels)
        elif labels is not None:
            pairs = zip(objects.values(labels), objects.attribute(labels, "names"), strict=False)
            self.codebook = Codebook.of(pairs, self._missing)
        else:
            self.codebook = Codebook()

    def size(self) -> int:
        if not self.plain:
            raise InputError(f"column {self._name!r} is a list or a matrix; it must hold one value a row")
        return len(self._item.value)

    def cells(self, rows: slice) -> Cells:
        cells = self._stored(rows)
        if (levels := self._levels) is not None:
            return Coded.of(cells).map(
                lambda code: levels[int(code) - 1] if 0 < code <= len(levels) else code
            )
        if self._missing:
            cells = Coded.of(cells).map(lambda code: None if within(code, self._missing) else code)
        if "Date" in self._classes:
            return dated(cells, days_since(YEAR_1970), self.codebook)
        return dated(cells, self._local_time(), self.codebook) if "POSIXct" in self._classes else cells

    def _stored(self, rows: slice) -> Cells:
        if self._item.info.type is RObjectType.STR:
            return Coded.of(self._objects.values(self._item, rows))
        values = self._item.value[rows]
        if "integer64" in self._classes:  # their bits are kept in doubles, and the least one means NA
            values = np.ma.masked_equal(np.ascontiguousarray(values).view(np.int64), -(2**63))
        return pa.array(np.ma.getdata(values), mask=np.ma.getmaskarray(values))

    def _local_time(self) -> Calendar:
        """The time on the clocks of the column's zone, and UTC if it names none."""
        try:
            zone = ZoneInfo(self._objects.attribute(self._item, "tzone")[0])
        except (IndexError, TypeError, ValueError, ZoneInfoNotFoundError):
            return seconds_since(YEAR_1970)
        return lambda seconds: datetime.fromtimestamp(seconds, zone).replace(tzinfo=None)
