"""Where a text table's header is, what stands between its cells, and where its first person is."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

from causal_aim.data.reading.formats import exports
from causal_aim.data.reading.formats.records import is_empty, long_cells, records
from causal_aim.data.reading.header import EMPTY, SEARCHED_ROWS, scorer
from causal_aim.data.reading.source import Wanted
from causal_aim.errors import InputError

_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class Layout:
    """`lines` come before the first person."""

    delimiter: str
    lines: int
    header: Sequence[str]
    notes: Sequence[str] = ()


def find_layout(top: Sequence[str], wanted: Wanted, delimiter: str | None) -> Layout:
    with long_cells():
        layout = _find_header(top, wanted.names, delimiter or _DELIMITERS)
        score = scorer(wanted.names)
        if delimiter is None and score(layout.header) < len(wanted.names):
            spaced = _find_header(top, wanted.names, " ")  # last, since a title has spaces too
            layout = spaced if score(spaced.header) == len(wanted.names) else layout
        below = _first_rows(top[layout.lines :], layout.delimiter)
    rows = [row for row, _ in below]
    if skipped := exports.extra_header_rows(layout.header, rows[:2], wanted):
        return replace(layout, lines=layout.lines + below[skipped - 1][1], notes=exports.note(skipped))
    if _has_row_names(rows, len(layout.header)):
        note = "the header is one cell short, so each row's first cell is taken for its name, as R writes it"
        return replace(layout, header=["", *layout.header], notes=[note])
    return layout


def _find_header(top: Sequence[str], names: Sequence[str], delimiters: str) -> Layout:
    """The row with the most names that ends first. So no line below a full header has a say."""
    top = top[:SEARCHED_ROWS]
    score, best, found = scorer(names), (0, 0), None
    for start, text in enumerate(top):
        if found and best[0] == len(names) and start >= found.lines:
            break
        for delimiter in delimiters:
            reader = records(top[start:], delimiter)
            try:
                row = next(reader)
            except csv.Error:
                continue
            end, hits = start + reader.line_num, score(row)
            # Without any of the names, the widest of the first rows is shown to the holder as the header.
            merit = (hits, -end) if hits else (0, len(row) if start < 5 and text.strip() else 0)
            if merit > best:
                best, found = merit, Layout(delimiter, end, row)
    if found is None:
        raise InputError(EMPTY)
    return found


def _first_rows(lines: Sequence[str], delimiter: str) -> list[tuple[list[str], int]]:
    """Each with the number of the line that it ends on."""
    reader = records(lines, delimiter)
    rows = ((row, reader.line_num) for row in reader if len(row) > 1 or not is_empty("".join(row), delimiter))
    try:
        return list(islice(rows, SEARCHED_ROWS))
    except csv.Error:
        return []  # the rows' own reader will say where


def _has_row_names(rows: Sequence[Sequence[str]], width: int) -> bool:
    """It takes two rows with a cell past the header's end. One is refused either way, so neighbours agree."""
    longer = [row for row in rows if len(row) == width + 1]
    names = {row[0] for row in longer}
    return len(names) == len(longer) > len(rows) / 2 and sum(bool(row[-1].strip()) for row in longer) >= 2
