"""Synthetic rows as a Stata file. pandas writes each chunk as a file of its own, and their rows are joined here."""

import io
import re
import struct
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import IO

import pandas as pd
from pandas.io.stata import StataParser

from causal_aim.data.frames import Column

_NAME, _LABEL = 32, 80  # characters
_LARGEST_BYTE, _LARGEST_LONG = 100, 2**31 - 30  # Stata keeps the last few for missing values
# Format 118's map has the offsets of its 14 sections. The rows are the tenth.
_MAP, _ROWS = struct.Struct("<14Q"), 9


def encode(columns: Sequence[Column]) -> bytes:
    """Whole labels stay numbers. Others are codes from 0 with value labels, so the treated are 1."""
    names, frame, value_labels = _names([column.name for column in columns]), {}, {}
    for name, column in zip(names, columns, strict=True):
        labels, values = column.labels, pd.Series(column.values)
        if labels and all(type(label) is int and abs(label) < _LARGEST_LONG for label in labels):
            frame[name] = values.map(dict(enumerate(labels))).astype("Int32")
        elif labels:
            frame[name] = values.astype("Int8" if len(labels) <= _LARGEST_BYTE else "Int32")
            value_labels[name] = dict(enumerate(map(str, labels)))
        else:
            frame[name] = values.astype(
                "Int32" if column.whole and column.largest < _LARGEST_LONG else "float64"
            )
    pd.DataFrame(frame).to_stata(
        file := io.BytesIO(),
        write_index=False,
        version=118,
        byteorder="<",
        time_stamp=datetime(2000, 1, 1),  # so that a seed gives the same bytes
        variable_labels={name: column.name[:_LABEL] for name, column in zip(names, columns, strict=True)},
        value_labels=value_labels,
    )
    return file.getvalue()


def write(chunks: Iterable[bytes], file: IO[bytes]) -> None:
    """The types come from the schema alone, so the chunks differ only in their rows."""
    rows = 0
    for chunk in chunks:
        at_count, at_map = chunk.index(b"<N>") + len("<N>"), chunk.index(b"<map>") + len("<map>")
        offsets = _MAP.unpack_from(chunk, at_map)
        start, stop = offsets[_ROWS] + len("<data>"), offsets[_ROWS + 1] - len("</data>")
        file.write(chunk[start * bool(rows) : stop])
        rows += int.from_bytes(chunk[at_count : at_count + 8], "little")
    shift = file.tell() - stop
    file.write(chunk[stop:])
    file.seek(at_count)
    file.write(rows.to_bytes(8, "little"))
    file.seek(at_map)
    file.write(_MAP.pack(*(offset + shift * (k > _ROWS) for k, offset in enumerate(offsets))))


def _names(names: Sequence[str]) -> list[str]:
    """A name that Stata allows is kept. No two become one."""
    reserved = {*StataParser().RESERVED_WORDS, "if", "in", "using", "with"}

    def allowed(name: str) -> str:
        name = re.sub(r"[^A-Za-z0-9_À-ÖØ-öø-˿Ͱ-῿぀-鿿가-힯]", "_", name)
        odd = name in reserved or re.match(r"[0-9_]|str[0-9]+$", name)
        return ("v_" + name.lstrip("_") if odd else name)[:_NAME]

    taken, found = {name for name in names if allowed(name) == name}, []
    for name in names:
        new, number = allowed(name), 1
        while new != name and new in taken:
            number += 1
            new = f"{allowed(name)[: _NAME - len(str(number)) - 1]}_{number}"
        taken.add(new)
        found.append(new)
    return found
