"""Reads a column's cells as positions in the schema's list of labels, with NaN for a missing value."""

import math
import re
from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.errors import InputError
from causal_aim.schema.columns import Label
from causal_aim.schema.spelling import OTHER_MARK, Labels, Likeness, Match, fold, parse_number
from causal_aim.tables.reading.cells import FAULT, Place, always_missing, plain_value, quote
from causal_aim.tables.reading.code_pages import closest, has_stray_bytes
from causal_aim.tables.reading.codebook import Code, Codebook
from causal_aim.tables.reading.source import Cells, Coded

UNLISTED = -1.0

_PLAIN_WHOLE = re.compile(r"-?(?:0|[1-9][0-9]*)")
_PLAIN_NUMBER = re.compile(rf"{_PLAIN_WHOLE.pattern}(?:[.,](?:0+|[0-9]*[1-9]))?")


class LabelColumn:
    """`remedy` ends the message about an unknown value. Without one, such values are read as `UNLISTED`.

    An entry is read by its own value label if the schema has that, and otherwise by its code. The other labels may
    be other people's, so all that they can do is refuse an entry, where they show that codes mean something else.
    """

    def __init__(
        self,
        name: str,
        labels: Sequence[Label],
        missing: Sequence[Label],
        remedy: str | None,
        codebook: Codebook,
    ) -> None:
        self.name, self._labels, self._remedy = name, labels, remedy
        text_codes = [label for label in labels if isinstance(label, str) and _is_numeral(label)]
        # A spreadsheet turns 042 into 42. Where unlisted codes are expected, 42 may well be another code.
        lenient = remedy is not None or all(map(_PLAIN_WHOLE.fullmatch, text_codes))
        self._listed, self._missing = (
            _Spellings(some, as_written=bool(text_codes), lenient=lenient) for some in (labels, missing)
        )
        self._known: dict[str | bytes, float] = {}
        self._aliases = codebook.aliases
        by_label = {code: self._by_label(code, label) for code, label in self._aliases.items()}
        self._shown = {code: position for code, position in by_label.items() if position is not None}
        self._taken = {position for position in self._shown.values() if 0 <= position < FAULT}
        self._contrary = [code for code in self._shown if self._contradicts(code)]
        self.notes = self._notes()
        self.reads_codes = any(code not in self._shown for code in codebook.numbered) and any(
            self._position(code) is not None for code in range(codebook.numbered.stop)
        )

    def read(self, cells: Cells, place: Place) -> Floats:
        coded = Coded.of(cells)
        distinct = [self._remembered(value) for value in coded.values]
        positions = np.array(distinct)[coded.positions]
        if FAULT in distinct and (faults := np.flatnonzero(positions == FAULT)).size:
            value = plain_value(coded.values[coded.positions[faults[0]]])
            assert value is not None
            raise InputError(f"column {self.name!r}, {place.row(faults[0])}: {self._fault(value)}")
        return positions

    def _remembered(self, cell: object) -> float:
        if not isinstance(cell, str | bytes):
            return self._cell_position(cell)
        if (position := self._known.get(cell)) is None:
            if len(self._known) > 2 * len(self._labels) + 100:  # free text would fill the memory
                self._known.clear()
            position = self._known[cell] = self._cell_position(cell)
        return position

    def _cell_position(self, cell: object) -> float:
        value = plain_value(cell)
        if value is None:
            return math.nan
        if (position := self._shown.get(value)) is not None:
            return FAULT if position == UNLISTED and not self._taken else position
        if (position := self._position(value)) is None:
            return FAULT if self._remedy else UNLISTED
        return FAULT if position in self._taken or (self._contrary and position >= 0) else position

    def _position(self, value: Label) -> float | None:
        """None for a value that is neither listed nor missing. The closer spelling wins, and then the list."""
        listed, missing = self._listed.match(value), self._missing.match(value)
        if listed.found and listed.likeness <= missing.likeness:
            return float(min(listed.found)) if len(listed.found) == 1 else FAULT
        return math.nan if missing.found or always_missing(value) else None

    def _listed_at(self, value: Label) -> int | None:
        position = self._position(value)
        return int(position) if position is not None and math.isfinite(position) else None

    def _by_label(self, code: Code, label: str) -> float | None:
        """None if the label leaves the entry to its code."""
        position, has_code = self._position(label), self._listed_at(code) is not None
        if position is None:  # a number that the list lacks is one of the others, whatever code stores it
            return UNLISTED if has_code and not self._remedy and _is_numeral(label) else None
        merely_blank = math.isnan(position) and not self._missing.match(label).found
        return None if merely_blank and has_code else position

    def _contradicts(self, code: Code) -> bool:
        """Whether the label gives another category than the code would."""
        if math.isnan(self._shown[code]) and not _is_numeral(self._aliases[code]):
            return False
        return self._listed_at(code) not in (None, self._shown[code])

    def _notes(self) -> list[str]:
        """On a label that overrules its code, or a code taken for a yes or a no that its label does not confirm."""
        overruled = {code: self._shown[code] for code in self._contrary if self._shown[code] in self._taken}
        unchecked = {
            code: position
            for code in self._aliases
            if code not in self._shown
            and self._listed.match(code).likeness is Likeness.TRUTH
            and (position := self._listed_at(code)) is not None
        }
        if not (positions := overruled or unchecked):
            return []
        code = 1 if 1 in positions else next(iter(positions))
        return [
            f"column {self.name!r} is matched by its {'value labels' if overruled else 'codes'}: code {code!r}, "
            f"labelled {quote(self._aliases[code])}, is read as {quote(self._labels[int(positions[code])])}"
        ]

    def _fault(self, value: Label) -> str:
        text = self._aliases.get(value, str(value))
        shown = f"{quote(text)} (code {value!r})" if value in self._aliases else quote(text)
        if self._aliases and self._listed_at(value) is not None and not self._listed.match(text).found:
            return (
                f"{shown} is an unknown category by its label. The schema has its code, but the column's labels "
                "suggest that its codes mean something else; list every label in the schema, under categories: or "
                "missing:, or save the column without its labels"
            )
        if self._aliases and value not in self._aliases and self._listed_at(value) is not None:
            return (
                f"{shown} has no value label, and the column is matched by its labels; label it, list it under "
                "missing: in the schema, or save the column without its labels"
            )
        coding = "; the file is not UTF-8, so name its code page with --encoding" * has_stray_bytes(text)
        if found := self._listed.match(text).found:
            rivals = " or ".join(repr(self._labels[position]) for position in sorted(found))
            return f"{shown} could be {rivals}; spell it as the schema does{coding}"
        # One number is no misspelling of another.
        words = [label for label in self._labels if isinstance(label, str) or not text.strip().isdecimal()]
        near = get_close_matches(text.strip(), list(map(str, words)), n=1)
        return f"{shown} {self._remedy}{coding}" + (f" (did you mean {near[0]!r}?)" if near else "")


class _Spellings:
    """A list of labels. Among codes that are kept `as_written`, 0414 is not 414, and 414.0 is only if `lenient`."""

    def __init__(self, labels: Sequence[Label], *, as_written: bool, lenient: bool) -> None:
        self._labels, self._as_written = Labels(labels), as_written
        self._by_number = {j for j, label in enumerate(labels) if lenient or not isinstance(label, str)}

    def match(self, value: Label) -> Match:
        match = closest(self._labels, value)
        if (
            self._as_written
            and match.likeness >= Likeness.NUMBER
            and isinstance(value, str)
            and _is_numeral(value)
        ):
            found = match.found & self._by_number if _PLAIN_NUMBER.fullmatch(fold(value)) else set()
            return Match(found, match.likeness if found else Likeness.NONE)
        return match


def _is_numeral(text: str) -> bool:
    folded = fold(text).removeprefix("'")
    return any(parse_number(folded, mark) is not None for mark in OTHER_MARK)
