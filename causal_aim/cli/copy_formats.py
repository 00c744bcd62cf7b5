"""The kinds of file that a synthetic table is written as, and how Python and R read each one back."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from causal_aim.cli import stata_file
from causal_aim.data.frames import Column
from causal_aim.schema.columns import Label
from causal_aim.schema.spelling import parse_number

_TEXT = pa.large_string()


@dataclass(frozen=True, kw_only=True)
class Format:
    """Any thread may `encode` a chunk of a copy. One then has to `write` them all, in order.

    `python` and `r` read the file at `path`. `text` is the text that a label then has in both.
    """

    suffix: str
    encode: Callable[[Sequence[Column]], Any]
    write: Callable[[Iterable[Any], IO[bytes]], None]
    text: Callable[[Label], str]
    remark: str
    python: str
    r: str


def inert(label: Label) -> str:
    """A text that a spreadsheet would run as a formula, behind the apostrophe that keeps it a text."""
    if not isinstance(label, str) or parse_number(label) is not None:
        return str(label)
    risky = label.lstrip().startswith(tuple("=+-@＝＋－＠")) or label.startswith(("\t", "\r", "\n"))
    return f"'{label}" if risky else label


def _numbers(column: Column) -> pa.Array:
    """Or the labels' codes."""
    return pa.array(column.values, from_pandas=True).cast(pa.int64() if column.whole else pa.float64())


def _cell(label: Label) -> str:
    text = inert(label)
    return '"{}"'.format(text.replace('"', '""')) if set(text) & set(',"\r\n') else text


def _encode_csv(columns: Sequence[Column]) -> tuple[str, pa.Buffer]:
    """The header and the lines. Arrow's own writer would quote every text."""
    cells = [
        pa.array(map(_cell, c.labels), _TEXT).take(_numbers(c)) if c.labels else _numbers(c).cast(_TEXT)
        for c in columns
    ]
    comma, end, nothing = (pa.scalar(text, _TEXT) for text in (",", "\r\n", ""))
    cells[-1] = pc.binary_join_element_wise(cells[-1], end, nothing, null_handling="replace")
    _, offsets, lines = pc.binary_join_element_wise(*cells, comma, null_handling="replace").buffers()
    size = np.frombuffer(offsets, np.int64)[len(cells[0])]
    return ",".join(_cell(column.name) for column in columns) + "\r\n", lines.slice(0, size)


def _write_csv(chunks: Iterable[tuple[str, pa.Buffer]], file: IO[bytes]) -> None:
    for header, lines in chunks:
        file.write(b"" if file.tell() else header.encode())
        file.write(lines)


def _encode_parquet(columns: Sequence[Column]) -> pa.Table:
    """Every copy has all the categories, in the schema's order, whichever of them its rows have."""

    def array(column: Column) -> pa.Array:
        if not column.labels:
            return _numbers(column)
        if all(type(label) is int for label in column.labels):
            return pa.array(column.labels).take(_numbers(column))
        return pa.DictionaryArray.from_arrays(
            _numbers(column).cast(pa.int16()), list(map(str, column.labels))
        )

    table = pa.table({column.name: array(column) for column in columns})
    # With pandas' own note of the types, it reads whole numbers as such beside a blank too.
    kinds = table.slice(0, 0).to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
    return table.replace_schema_metadata(pa.Schema.from_pandas(kinds, preserve_index=False).metadata)


def _write_parquet(chunks: Iterable[pa.Table], file: IO[bytes]) -> None:
    first = next(chunks := iter(chunks))
    with pq.ParquetWriter(file, first.schema) as writer:
        for table in chain([first], chunks):
            writer.write_table(table)


FORMATS = {
    "csv": Format(
        suffix="csv",
        encode=_encode_csv,
        write=_write_csv,
        text=inert,
        remark="A blank is a missing value. A label that a spreadsheet would take for a formula has an "
        "apostrophe before it.",
        python='pd.read_csv(path, dtype=str, keep_default_na=False, na_values=[""])',
        r='read.csv(path, colClasses = "character", na.strings = "", encoding = "UTF-8")',
    ),
    "parquet": Format(
        suffix="parquet",
        encode=_encode_parquet,
        write=_write_parquet,
        text=str,
        remark="Labels are text, unless they are all whole numbers.",
        python="pd.read_parquet(path)",
        r="nanoparquet::read_parquet(path)",
    ),
    "stata": Format(
        suffix="dta",
        encode=stata_file.encode,
        write=stata_file.write,
        text=str,
        remark="Labels are codes from 0 with value labels, unless they are all whole numbers. A name that Stata "
        "forbids is changed, and its variable label has the original.",
        python="pd.read_stata(path)",
        r="haven::as_factor(haven::read_dta(path))",
    ),
}
