"""How lines of text become rows of cells, and when quotes leave that in doubt."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

LONGEST = 2**24


def records(lines: Iterable[str], delimiter: str) -> Any:
    """A `csv` reader, to be used within `long_cells`."""
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


@contextmanager
def long_cells() -> Iterator[None]:
    """Python's limit on a cell's length is global, so it is raised only for a while."""
    before = csv.field_size_limit(LONGEST)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def is_empty(text: str, delimiter: str) -> bool:
    """A line with a delimiter has cells, so it is a person even if all are blank."""
    return not text.strip(' \t\r\n"\xa0\x1a'.replace(delimiter.strip(" "), ""))


def plainly_quoted(raw: bytes, delimiter: str) -> bool:
    """Whether each quote opens or closes a whole cell on one line, or is doubled in one. All parsers agree there."""
    if b'"' not in raw:
        return True
    ends = rf"\x{ord(delimiter):02x}\r\n"
    cell = rf'(?:"(?:[^"\r\n]|"")*"|[^"{ends}]*)'
    return bool(
        pc.match_substring_regex(pa.array([raw], pa.binary()), rf"\A{cell}(?:[{ends}]{cell})*\z")[0].as_py()
    )


def swallows_rows(lines: Sequence[str], delimiter: str, is_person: Callable[[Sequence[str]], bool]) -> bool:
    """Whether a row of several lines may be several people, joined by stray quotes.

    It may if its quotes break CSV's rules, if a line within it would do as a person, or if its first and last both
    would. One of those two alone proves nothing: a cell of several lines in the first or last column leaves one so.
    """
    between = re.escape(delimiter)
    cell = rf' *+(?:"(?:[^"]++|"")*+" *|(?!")[^{between}\r\n]*+)'
    if not re.fullmatch(rf"{cell}(?:{between}{cell})*[\r\n]*", "".join(lines)):
        return True
    first, *within, last = (any(map(is_person, _alone(line, delimiter))) for line in lines)
    return any(within) or (first and last)


def _alone(line: str, delimiter: str) -> list[list[str]]:
    """The line's cells, if its last quote were not there or if its first were not."""
    text = line.rstrip("\r\n")
    unquoted = {"".join(text.rsplit('"', 1)), text.replace('"', "", 1), text}
    return [next(records([reading], delimiter), []) for reading in unquoted]
