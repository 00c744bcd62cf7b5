"""SPSS and SAS files, through ReadStat. What a file declares missing arrives as a blank."""

import codecs
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyreadstat

from causal_aim.data.reading.codebook import Codebook
from causal_aim.data.reading.formats.arrow import cells_of
from causal_aim.data.reading.formats.dates import YEAR_1960, Calendar, clock, dated, days_since, seconds_since
from causal_aim.data.reading.formats.transport import check_ending
from causal_aim.data.reading.precision import before_truncation
from causal_aim.data.reading.source import Block, Cells, Coded, ReadOptions, Source, block_rows, places
from causal_aim.errors import InputError

CHUNK_CELLS = 2**22  # each chunk is found by reading past all before it, so they are large
_LATIN_1 = ReadOptions(encoding="latin-1")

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

_Read = Callable[..., tuple[dict[str, list[Any]], Any]]


def spss(path: Path, options: ReadOptions) -> Source:
    read = _reader(pyreadstat.read_sav, path, options)
    _, about = read(metadataonly=True, user_missing=True)
    return _source(read, about, _spss_codebooks(about), _SPSS_CALENDARS)


def spss_portable(path: Path, options: ReadOptions) -> Source:
    read = _reader(pyreadstat.read_por, path, ReadOptions())  # the format carries its own alphabet
    _, about = read(metadataonly=True)
    return _source(read, about, _spss_codebooks(about), _SPSS_CALENDARS)


def sas(path: Path, options: ReadOptions) -> Source:
    return _sas_source(_reader(pyreadstat.read_sas7bdat, path, options), path, options)


def sas_transport(path: Path, options: ReadOptions) -> Source:
    """The format does not name its code page. Latin-1 keeps each byte, and the schema is left to settle it."""
    read = _reader(pyreadstat.read_xport, path, options if options.encoding else _LATIN_1)
    _, about = read(metadataonly=True)
    all_text = set(about.readstat_variable_types.values()) == {"string"}
    check_ending(path, sum(about.variable_storage_width.values()), all_text)
    return _sas_source(read, path, options, undecoded=not options.encoding)


READERS = {"SPSS": spss, "SPSS portable": spss_portable, "SAS": sas, "SAS transport": sas_transport}


def _reader(function: Any, path: Path, options: ReadOptions) -> _Read:
    """Lists, and not a DataFrame, so that no type is guessed from the rows."""
    stated = {"encoding": codecs.lookup(options.encoding).name} if options.encoding else {}

    def read(**settings: Any) -> tuple[dict[str, list[Any]], Any]:
        try:
            return function(str(path), output_format="dict", **stated, **settings)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            if re.search("encoding|character set", str(error)):
                raise UnicodeError(error) from None
            raise ValueError(error) from None

    return read


def _spss_codebooks(about: Any) -> dict[str, Codebook]:
    return {
        name: Codebook.of(
            labels.items(), [(ends["lo"], ends["hi"]) for ends in about.missing_ranges.get(name, ())]
        )
        for name, labels in about.variable_value_labels.items()
    }


def _sas_source(read: _Read, path: Path, options: ReadOptions, undecoded: bool = False) -> Source:
    """SAS keeps value labels in a catalogue beside the table, under the names of formats."""
    _, about = read(metadataonly=True)
    codebooks, notes = {}, []
    beside = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
    if catalogue := next((candidate for candidate in beside if candidate.is_file()), None):
        try:
            formats = _reader(pyreadstat.read_sas7bcat, catalogue, options)()[1].value_labels
        except ValueError as error:
            raise InputError(
                f"its catalogue {catalogue.name} cannot be read ({error}); mend or move it"
            ) from None
        formats = {_format_name(name): labels for name, labels in formats.items()}
        for name, shown in about.original_variable_types.items():
            if labels := formats.get(_format_name(shown)):
                text = about.readstat_variable_types[name] == "string"  # among numbers, a letter is .A to .Z
                codebooks[name] = Codebook.of(
                    pair for pair in labels.items() if isinstance(pair[0], str) == text
                )
        notes = [f"value labels come from {catalogue.name}"] * bool(codebooks)
    return _source(read, about, codebooks, _SAS_CALENDARS, about.variable_storage_width, notes, undecoded)


def _format_name(shown: str | None) -> str:
    return re.sub(r"\d*\.?\d*$", "", (shown or "").upper())


def _source(
    read: _Read,
    about: Any,
    codebooks: Mapping[str, Codebook],
    calendars: Mapping[str, Calendar],
    sizes: Mapping[str, int] | None = None,
    notes: Sequence[str] = (),
    undecoded: bool = False,
) -> Source:
    header = list(about.column_names)

    def cells(name: str, values: list[Any]) -> Cells:
        if about.readstat_variable_types[name] == "string":
            if undecoded:
                return pa.array([text and text.encode("latin-1") for text in values], pa.binary())
            return cells_of(pa.array(values, pa.string(), from_pandas=True))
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
            chunk, _ = read(
                usecols=names, row_offset=before, row_limit=size, disable_datetime_conversion=True
            )
            rows = len(chunk[names[0]])
            for start in range(0, rows, step):
                part = [cells(name, chunk[name][start : start + step]) for name in names]
                yield Block(part, min(step, rows - start), places(before + start))
            if rows < size or before + rows == about.number_rows:
                return

    by_position = {header.index(name): codebook for name, codebook in codebooks.items()}
    shown = [
        name.encode("latin-1").decode("utf-8", "surrogateescape") if undecoded else name for name in header
    ]
    return Source(shown, blocks, codebooks=by_position, notes=notes)
