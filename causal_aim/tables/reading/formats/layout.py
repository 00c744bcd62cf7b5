"""Where a text table's header is, what stands between its cells, and where its first person is."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

from causal_aim.errors import InputError
from causal_aim.tables.reading.formats import exports
from causal_aim.tables.reading.formats.records import is_empty, long_cells, records
from causal_aim.tables.reading.header import EMPTY, SEARCHED_ROWS, locate, scorer
from causal_aim.tables.reading.source import Wanted

_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class Layout:
    """`lines` come before the first person. With `row_names`, the `header` has gained a blank name at its start."""

    delimiter: str
    lines: int
    header: Sequence[str]
    wanted: Wanted
    notes: Sequence[str] = ()
    row_names: bool = False

    def is_person(self, record: Sequence[str]) -> bool:
        return self._fits(record) and self.wanted.readable([record[j] for j in self._positions])

    def fits_as_written(self, record: Sequence[str]) -> bool:
        """Without the row name that the layout gives it."""
        return self.row_names and self._as_written.is_person(record)

    def require_fit(self, record: Sequence[str], place: str) -> None:
        """A row that fits the header as it is written is never read another way, whatever the other rows are."""
        if not self._fits(record):
            raise InputError(
                f"{place} has {len(record)} cell{'s' * (len(record) != 1)}, and the header has {self._named}; "
                "remove the line if it is a note, complete it if it was cut short, and quote cells that hold "
                f"{self.delimiter!r}"
            )
        if self.fits_as_written(record):
            raise InputError(
                f"the header is one cell short, and {place} could start with a row's name, as R writes it, or end "
                "in a spare delimiter; add a name at the header's start, or a delimiter at its end"
            )

    def _fits(self, record: Sequence[str]) -> bool:
        return len(record) >= self._named and not "".join(record[len(self.header) :]).strip()

    @cached_property
    def _named(self) -> int:
        return max((j + 1 for j, name in enumerate(self.header) if name.strip()), default=0)

    @cached_property
    def _positions(self) -> list[int]:
        return locate(self.header, self.wanted.names)

    @cached_property
    def _as_written(self) -> "Layout":
        return replace(self, header=self.header[1:], row_names=False)


def find_layout(top: Sequence[str], wanted: Wanted, delimiter: str | None) -> Layout:
    with long_cells():
        layout = _find_header(top, wanted, delimiter or _DELIMITERS)
        if delimiter is None and _prefers_spaces(spaced := _find_header(top, wanted, " "), layout, top):
            layout = spaced
        below = _first_rows(top[layout.lines :], layout.delimiter)
    rows = [row for row, _ in below]
    if skipped := exports.extra_header_rows(layout.header, rows[:2], wanted):
        return replace(layout, lines=layout.lines + below[skipped - 1][1], notes=exports.note(skipped))
    note = "the header is one cell short, so each row's first cell is taken for its name, as R writes it"
    named = replace(layout, header=["", *layout.header], notes=[note], row_names=True)
    return named if _has_row_names(rows, layout, named) else layout


def _is_full(layout: Layout) -> bool:
    return scorer(layout.wanted.names)(layout.header) == len(layout.wanted.names)


def _prefers_spaces(spaced: Layout, other: Layout, top: Sequence[str]) -> bool:
    """A title has spaces too, and may have every name. But a header with a row below it outranks any later one."""
    if not (_is_full(spaced) and _is_full(other)):
        return _is_full(spaced)
    below = _first_rows(top[spaced.lines : other.lines - 1], " ")
    return bool(below) and len(below[0][0]) >= len(spaced.header)


def _find_header(top: Sequence[str], wanted: Wanted, delimiters: str) -> Layout:
    """The row with the most names that ends first. So no line below a full header has a say."""
    top, names = top[:SEARCHED_ROWS], wanted.names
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
                best, found = merit, Layout(delimiter, end, row, wanted)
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


def _has_row_names(rows: Sequence[Sequence[str]], layout: Layout, named: Layout) -> bool:
    """A wrong guess ends in a refusal: of a row that does not fit, or by `require_fit`."""
    longer = [row for row in rows if len(row) == len(named.header)]
    if not (_is_full(layout) and len({row[0] for row in longer}) == len(longer) > len(rows) / 2):
        return False
    if any(row[-1].strip() for row in longer):
        return True
    return sum(map(named.is_person, longer)) >= max(sum(map(layout.is_person, longer)), 1)
