"""CSV and TSV tables.

Arrow splits a chunk of regular lines. Any other chunk goes to Python's `csv`, which says where the irregularity is.
Both give the same cells, as UTF-8 in which a code page's bytes pass through unchanged.
"""

import codecs
import csv
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import IO

import pyarrow as pa
import pyarrow.csv

from causal_aim.data.encodings import marked_encoding
from causal_aim.data.reading.formats.chunks import Lines, chunks_of, line_count, lines_of
from causal_aim.data.reading.formats.layout import find_layout
from causal_aim.data.reading.formats.records import (
    is_empty,
    long_cells,
    plainly_quoted,
    records,
    swallows_rows,
)
from causal_aim.data.reading.header import locate
from causal_aim.data.reading.source import Block, ReadOptions, Source, Wanted, places
from causal_aim.errors import InputError
from causal_aim.threads import in_order

CHUNK_CHARACTERS = 2**23  # each chunk costs some milliseconds of the interpreter, which the threads share
_TOP_CHARACTERS = 2**20

Opener = Callable[[], IO[bytes]]


def delimited(opener: Opener, wanted: Wanted, options: ReadOptions) -> Source:
    with opener() as file:
        head = file.read(2**16)
    encoding = marked_encoding(head) or options.encoding or "utf-8"
    if encoding == "utf-8" and b"\0" in head[:64] and b"\n" not in head[: head.index(b"\0")]:
        raise InputError(
            "it is not a CSV, TSV, Excel, Parquet, Feather, Stata, SPSS, SAS or R file; save it as one of those"
        )
    text = _Text(opener, encoding, wanted, options.delimiter)
    layout = text.layout
    return Source(layout.header, text.blocks, "" if layout.delimiter == "," else ".,", notes=layout.notes)


class _Text:
    def __init__(self, opener: Opener, encoding: str, wanted: Wanted, delimiter: str | None) -> None:
        self._opener, self._encoding, self._wanted = opener, encoding, wanted
        with opener() as file:
            top = next(chunks_of(file, encoding, _TOP_CHARACTERS), b"")
        self.layout = find_layout(lines_of(top), wanted, delimiter)
        self._delimiter, self._width = self.layout.delimiter, len(self.layout.header)
        self._named = max((j + 1 for j, name in enumerate(self.layout.header) if name.strip()), default=0)

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        def split(chunk: bytes) -> tuple[bytes, Sequence[pa.Array] | None]:
            return chunk, self._split_regular(chunk, columns)

        with self._opener() as file:
            chunks, line, row = chunks_of(file, self._encoding, CHUNK_CHARACTERS), self.layout.lines, 0
            header = Lines(chunks)
            for _ in range(line):
                header.next()
            ahead = in_order(split, chain([header.left()], chunks))
            rest = Lines(chunk for chunk, _ in ahead)
            for chunk, cells in ahead:
                while chunk:
                    lines: Sequence[int]
                    if cells is None:
                        with long_cells():
                            cells, lines = self._split_any(texts := lines_of(chunk), rest, columns, line, row)
                        line += len(texts)
                    else:
                        lines = range(line + 1, line + 1 + len(cells[0]))
                        line += len(lines)
                    yield Block(cells, len(lines), places(row, "line", lines))
                    row += len(lines)
                    chunk, cells = split(rest.left())

    def _split_regular(self, raw: bytes, columns: Sequence[int]) -> list[pa.Array] | None:
        """The cells, if each line is one full row with nothing odd about its quotes."""
        # Arrow would drop a byte-order mark from the start of a chunk, and from nowhere else.
        if (
            not raw
            or self._delimiter == " "
            or raw.startswith(codecs.BOM_UTF8)
            or not plainly_quoted(raw, self._delimiter)
        ):
            return None
        names = [str(position) for position in range(self._width)]
        wanted = [names[position] for position in columns]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(raw),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(raw) + 1),
                pyarrow.csv.ParseOptions(delimiter=self._delimiter),
                pyarrow.csv.ConvertOptions(
                    include_columns=wanted, column_types=dict.fromkeys(wanted, "binary")
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != line_count(raw):
            return None
        return [
            column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns
        ]

    def _split_any(
        self, chunk: list[str], rest: Lines, columns: Sequence[int], line: int, row: int
    ) -> tuple[list[pa.Array], Sequence[int]]:
        """The cells, and each row's line. If a quoted cell runs past the chunk's end, the chunk grows."""
        ended: list[bool] = []

        def further() -> Iterator[str]:
            while text := rest.next():
                chunk.append(text)
                yield text
            ended.append(True)  # the reader asks for a line beyond the last only if a quote is still open

        reader = records(chain(chunk[:], further()), self._delimiter)
        rows: list[list[str]] = []
        lines: list[int] = []
        while (start := reader.line_num) < len(chunk):
            place = f"row {row + len(lines) + 1} (line {line + start + 1})"
            try:
                record = next(reader)
            except csv.Error:
                raise InputError(
                    f"{place} opens a quote that is not closed within 16 million characters; close or remove it"
                ) from None
            if ended:
                raise InputError(f"{place} opens a quote that is not closed; close or remove it")
            texts = chunk[start : reader.line_num]
            if len(texts) > 1 and swallows_rows(texts, self._delimiter, self._is_person):
                raise InputError(
                    f"{place} opens a quote that runs on to line {line + reader.line_num}, and would make one "
                    "row of those lines; remove a stray quote, or double it and put the whole cell in quotes"
                )
            if not is_empty("".join(texts), self._delimiter):
                rows.append(self._full(record, place))
                lines.append(line + start + 1)
        cells = [
            pa.array([record[j].encode("utf-8", "surrogateescape") for record in rows], pa.binary())
            for j in columns
        ]
        return cells, lines

    def _fits(self, record: Sequence[str]) -> bool:
        return len(record) >= self._named and not "".join(record[self._width :]).strip()

    def _full(self, record: list[str], place: str) -> list[str]:
        if self._fits(record):
            return record
        if is_empty("".join(record), " "):
            return [""] * self._width
        raise InputError(
            f"{place} has {len(record)} cell{'s' * (len(record) != 1)}, and the header has {self._named}; "
            "remove the line if it is a note, complete it if it was cut short, and quote cells that hold "
            f"{self._delimiter!r}"
        )

    def _is_person(self, record: Sequence[str]) -> bool:
        return self._fits(record) and self._wanted.readable([record[j] for j in self._positions])

    @cached_property
    def _positions(self) -> list[int]:
        return locate(self.layout.header, self._wanted.names)
