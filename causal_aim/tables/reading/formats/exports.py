"""The rows that Qualtrics writes between its header and the first person."""

import re
from collections.abc import Sequence

from causal_aim.errors import InputError
from causal_aim.schema.spelling import fold
from causal_aim.tables.reading.header import locate
from causal_aim.tables.reading.source import Wanted

_IMPORT_ID = re.compile(r"""\s*\{\s*["']ImportId["']""")


def extra_header_rows(header: Sequence[str], below: Sequence[Sequence[object]], wanted: Wanted) -> int:
    """How many of the two rows below the header belong to it.

    A row that could be a person's is never skipped. So a skipped row stands where any other file is refused, and
    no person can change n by resembling one.
    """
    try:
        positions = locate(header, wanted.names)
    except InputError:
        return 0  # the encoder will say what is wrong with the header
    unreadable = [
        len(row) >= len(header) and not wanted.readable([row[j] for j in positions]) for row in below
    ]
    if unreadable[:2] == [True, True] and _is_import_ids(below[1]):
        return 2
    return int(unreadable[:1] == [True] and (_is_import_ids(below[0]) or _is_questions(header, below[0])))


def note(rows: int) -> list[str]:
    which = "the row below the header is" if rows == 1 else "the two rows below the header are"
    return [f"{which} from Qualtrics, and not counted"] * (rows > 0)


def _is_import_ids(row: Sequence[object]) -> bool:
    texts = [text for cell in row if (text := str(cell).strip())]
    return bool(texts) and all(map(_IMPORT_ID.match, texts))


def _is_questions(header: Sequence[str], row: Sequence[object]) -> bool:
    """Its workbooks and older exports have only the questions, which describe its own columns too."""
    pairs = {(fold(name), fold(str(cell))) for name, cell in zip(header, row, strict=False)}
    return bool(pairs & {("responseid", "response id"), ("startdate", "start date"), ("v1", "responseid")})
