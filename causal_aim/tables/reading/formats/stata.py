"""Stata's .dta files."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.io.stata import StataReader

from causal_aim.tables.reading.code_pages import decoded, has_stray_bytes
from causal_aim.tables.reading.codebook import Codebook
from causal_aim.tables.reading.formats.arrow import decoded_cells
from causal_aim.tables.reading.formats.dates import YEAR_1960, Calendar, dated, days_since, seconds_since
from causal_aim.tables.reading.formats.pandas_frame import series_cells
from causal_aim.tables.reading.source import Block, Cells, ReadOptions, Source, block_rows, places

_FIRST_MISSING_CODE = 2147483621  # how a label's key spells . and, above it, .a to .z
_FIRST_UNICODE_VERSION = 118


def _months(each: int) -> Calendar:
    return lambda count: datetime(1960 + int(count // 1) * each // 12, int(count // 1) * each % 12 + 1, 1)


# A year (%ty) is stored as it is shown, so it stays a number.
_CALENDARS: dict[str, Calendar] = {
    "d": days_since(YEAR_1960),
    "c": seconds_since(YEAR_1960, 1000),
    "C": seconds_since(YEAR_1960, 1000),
    "w": lambda count: datetime(1960 + int(count // 52), 1, 1) + timedelta(weeks=count % 52 // 1),
    "m": _months(1),
    "q": _months(3),
    "h": _months(6),
}


class _Reader(StataReader):
    """pandas decodes as the version says, and then guesses or fails at a stray byte. Latin-1 leaves the bytes to us."""

    def __init__(self, path: Path, rows: int) -> None:
        super().__init__(
            path, chunksize=rows, convert_dates=False, convert_categoricals=False, compression=None
        )

    def _set_encoding(self) -> None:
        self._encoding = "latin-1"


def stata(path: Path, options: ReadOptions) -> Source:
    with _Reader(path, 1) as reader:
        names, label_sets = list(reader.variable_labels()), reader.value_labels()
        # pandas has no public way to a column's numbers together with their labels, or to its format.
        set_names, formats, version = reader._lbllist, reader._fmtlist, reader._format_version

    def text(stored: str) -> str:
        """An older file does not name its code page, and one that was converted from it keeps its bytes."""
        is_unicode = version >= _FIRST_UNICODE_VERSION and not has_stray_bytes(decoded(stored, None))
        return decoded(stored, None if is_unicode else options.encoding)

    codebooks = {
        j: Codebook.of(
            (int(code), text(label)) for code, label in labels.items() if code < _FIRST_MISSING_CODE
        )
        for j, name in enumerate(set_names)
        if (labels := label_sets.get(name))
    }

    def cells(series: pd.Series, j: int) -> Cells:
        if not isinstance(series.dtype, np.dtype) or series.dtype == object:
            return decoded_cells(series.tolist(), text)
        unit = re.match(r"%-?(?:t([a-zC])|(d))", formats[j])
        if calendar := unit and _CALENDARS.get(unit[1] or unit[2]):
            return dated(series_cells(series), calendar, codebooks.get(j, Codebook()))
        return series_cells(series)

    def blocks(columns: Sequence[int]) -> Iterator[Block]:
        with _Reader(path, block_rows(len(names))) as reader:
            before = 0
            for frame in reader:
                yield Block([cells(frame.iloc[:, j], j) for j in columns], len(frame), places(before))
                before += len(frame)

    return Source([text(name) for name in names], blocks, codebooks=codebooks)
