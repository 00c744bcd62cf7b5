"""A SAS transport file does not count its rows, so ReadStat cannot tell if it has them all, or too many."""

import re
from pathlib import Path

from causal_aim.errors import InputError

_RECORD = 80
_HEADER = re.compile(rb"HEADER RECORD\*{7}(MEMB|OBS)")


def check_ending(path: Path, row_bytes: int, all_text: bool) -> None:
    """The rows follow the OBS record without a gap, and spaces then fill the last record."""
    members, start = 0, 0
    with path.open("rb") as file:
        while chunk := file.read(_RECORD * 2**14):
            for header in _HEADER.finditer(chunk):
                members += header[1] == b"MEMB"
                if header[1] == b"OBS" and not start:
                    start = file.tell() - len(chunk) + header.start() + _RECORD
        size = file.tell()
        if members > 1:
            raise InputError(f"it holds {members} data sets; export the table alone")
        rows = (size - start) // max(row_bytes, 1)
        file.seek(start + max(rows - 1, 0) * row_bytes)
        last, padding = file.read(row_bytes * (rows > 0)), file.read()
    if size % _RECORD or not start or padding.strip(b" \0"):
        raise InputError("it is cut short: it ends within a row, or within one of the format's records")
    if all_text and last and not last.strip(b" "):  # a missing number is not stored as spaces
        raise InputError(
            "all its columns are text, so blank rows at its end cannot be counted; add a numeric column, "
            "such as an ID"
        )
