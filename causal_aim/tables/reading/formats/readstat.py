"""SPSS and SAS files, through ReadStat. What a file declares missing arrives as a blank."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyreadstat

from causal_aim.errors import InputError
from causal_aim.tables.reading.code_pages import decoded
from causal_aim.tables.reading.codebook import Codebook
from causal_aim.tables.reading.formats.arrow import decoded_cells
from causal_aim.tables.reading.formats.dates import (
    YEAR_1960,
    Calendar,
    clock,
    dated,
    days_since,
    seconds_since,
)
from causal_aim.tables.reading.formats.declared import sas_encoding, spss_encoding
from causal_aim.tables.reading.formats.transport import check_ending
from causal_aim.tables.reading.precision import before_truncation
from causal_aim.tables.reading.source import Block, Cells, Coded, ReadOptions, Source, block_rows, places

CHUNK_CELLS = 2**22  # each chunk is found by reading past all before it, so they are large

_SPSS_CALENDARS = {
    r"[AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR": seconds_since(datetime(1582, 10, 14)),
    r"[DM]?TIME": clock,
}
_SAS_CALENDARS = {
    r"DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|NLDATM[A-Z]*|(?:[BE]|IS)8601D[TNXZ]|EURDFDT": seconds_since(
        YEAR_1960
    ),
    r"DATE|(?:DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|JULIAN|(?:WEEK|WORD)DAT[EX]"
    r"|NLDATE[A-Z]*|(?:[BE]|IS)8601DA|EURDF[A-Z]+|YEAR|QTR|MONTH|MONNAME|DAY|WEEKDAY|DOWNAME": days_since(
        YEAR_1960
    ),
    r"TIME|TIMEAMPM|TOD|HHMM|MMSS|(?:[BE]|IS)8601TM": clock,
}


class _File:
    """ReadStat refuses a whole file for one stray byte, and knows encodings by other names than Python's.

    So it is told that the file is Latin-1, and each text is decoded here. Values come as lists, and not in a
    DataFrame, so that no type is guessed from the rows.
    """

    def __init__(self, function: Any, path: Path, encoding: str | None) -> None:
        self._function, self._path, self._encoding = function, path, encoding

    def read(self, **settings: Any) -> tuple[dict[str, list[Any]], Any]:
        # The portable format carries its own alphabet.
        raw = {} if self._function is pyreadstat.read_por else {"encoding": "ISO-8859-1"}
        try:
            return self._function(str(self._path), output_format="dict", **raw, **settings)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            raise ValueError(error) from None

    def text(self, stored: Any) -> Any:
        is_raw = isinstance(stored, str) and self._function is not pyreadstat.read_por
        return decoded(stored, self._encoding) if is_raw else stored

    def codebook(self, labels: Mapping[Any, str], missing: Iterable[Mapping[str, Any]] = ()) -> Codebook:
        pairs = ((self.text(code), self.text(label)) for code, label in labels.items())
        return Codebook.of(pairs, [(self.text(ends["lo"]), self.text(ends["hi"])) for ends in missing])


def spss(path: Path, options: ReadOptions) -> Source:
    file = _File(pyreadstat.read_sav, path, options.encoding or spss_encoding(path))
    return _spss_source(file, file.read(metadataonly=True, user_missing=True)[1])


def spss_portable(path: Path, options: ReadOptions) -> Source:
    file = _File(pyreadstat.read_por, path, None)
    return _spss_source(file, file.read(metadataonly=True)[1])


def sas(path: Path, options: ReadOptions) -> Source:
    return _sas_source(
        _File(pyreadstat.read_sas7bdat, path, options.encoding or sas_encoding(path)), path, options
    )


def sas_transport(path: Path, options: ReadOptions) -> Source:
    file = _File(pyreadstat.read_xport, path, options.encoding)  # the format does not name its code page
    _, about = file.read(metadataonly=True)
    all_text = set(about.readstat_variable_types.values()) == {"string"}
    check_ending(path, sum(about.variable_storage_width.values()), all_text)
    return _sas_source(file, path, options)


READERS = {"SPSS": spss, "SPSS portable": spss_portable, "SAS": sas, "SAS transport": sas_transport}


def _spss_source(file: _File, about: Any) -> Source:
    codebooks = {
        name: file.codebook(labels, about.missing_ranges.get(name, ()))
        for name, labels in about.variable_value_labels.items()
    }
    return _source(file, about, codebooks, _SPSS_CALENDARS)


def _sas_source(file: _File, path: Path, options: ReadOptions) -> Source:
    """SAS keeps value labels in a catalogue beside the table, under the names of formats."""
    _, about = file.read(metadataonly=True)
    codebooks, notes = {}, []
    beside = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
    if found := next((candidate for candidate in beside if candidate.is_file()), None):
        try:
            catalogue = _File(pyreadstat.read_sas7bcat, found, options.encoding or sas_encoding(found))
            formats = {
                _format_name(name): labels for name, labels in catalogue.read()[1].value_labels.items()
            }
        except ValueError as error:
            raise InputError(
                f"its catalogue {found.name} cannot be read ({error}); mend or move it"
            ) from None
        for name, shown in about.original_variable_types.items():
            if labels := formats.get(_format_name(shown)):
                text = about.readstat_variable_types[name] == "string"  # among numbers, a letter is .A to .Z
                codebooks[name] = catalogue.codebook(
                    {code: label for code, label in labels.items() if isinstance(code, str) == text}
                )
        notes = [f"value labels come from {found.name}"] * bool(codebooks)
    return _source(file, about, codebooks, _SAS_CALENDARS, about.variable_storage_width, notes)


def _format_name(shown: str | None) -> str:
    return re.sub(r"\d*\.?\d*$", "", (shown or "").upper())


def _source(
    file: _File,
    about: Any,
    codebooks: Mapping[str, Codebook],
    calendars: Mapping[str, Calendar],
    sizes: Mapping[str, int] | None = None,
    notes: Sequence[str] = (),
) -> Source:
    header = list(about.column_names)

    def cells(name: str, values: list[Any]) -> Cells:
        if about.readstat_variable_types[name] == "string":
            return decoded_cells(values, file.text)
        numbers: Cells = pa.array(values, pa.float64())
        if sizes and 0 < sizes[name] < 8:
            numbers = Coded.of(numbers).map(partial(before_truncation, size=sizes[name]))
        shown = _format_name(about.original_variable_types[name])
        for pattern, calendar in calendars.items():
            if re.fullmatch(pattern, shown):
                return dated(numbers, calendar, codebooks.get(name, Codebook()))
        return numbers

    def blocks(columns: Sequence[int]) -> Iterator[Block]:
        names, step = [header[j] for j in columns], block_rows(len(columns))
        size = max(CHUNK_CELLS // len(names), 1)
        for before in count(0, size):
            chunk, _ = file.read(
                usecols=names, row_offset=before, row_limit=size, disable_datetime_conversion=True
            )
            rows = len(chunk[names[0]])
            for start in range(0, rows, step):
                part = [cells(name, chunk[name][start : start + step]) for name in names]
                yield Block(part, min(step, rows - start), places(before + start))
            if rows < size or before + rows == about.number_rows:
                return

    by_position = {header.index(name): codebook for name, codebook in codebooks.items()}
    return Source([*map(file.text, header)], blocks, codebooks=by_position, notes=notes)
