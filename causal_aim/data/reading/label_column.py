"""Reads a column's cells as positions in the schema's list of labels, with NaN for a missing value."""

import math
import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

import numpy as np

from causal_aim.data.columns import Label
from causal_aim.data.encodings import has_stray_bytes, legible
from causal_aim.data.reading.cells import FAULT, Place, always_missing, plain_value, quote
from causal_aim.data.reading.codebook import Code, Codebook
from causal_aim.data.reading.header import closest
from causal_aim.data.reading.source import Cells, Coded
from causal_aim.data.rows import Floats
from causal_aim.data.spelling import OTHER_MARK, Labels, Likeness, Match, fold, parse_number
from causal_aim.errors import InputError

UNLISTED = -1.0

_PLAIN_WHOLE = re.compile(r"-?(?:0|[1-9][0-9]*)")
_PLAIN_NUMBER = re.compile(rf"{_PLAIN_WHOLE.pattern}(?:[.,](?:0+|[0-9]*[1-9]))?")


class LabelColumn:
    """`remedy` ends the message about an unknown value. Without one, such values are read as `UNLISTED`.

    A column with value labels is matched by its labels or by its codes, as a whole. The schema and the codebook
    decide which, and no row has a say.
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
        self.notes: list[str] = []
        self._by_label = self._prefers_labels()
        # What one side of the codebook stands for, the other side never does.
        self._taken = self._reached(self._aliases.values() if self._by_label else self._aliases)
        self._labelled = {code: self._labelled_position(code, label) for code, label in self._aliases.items()}

    def read(self, cells: Cells, place: Place) -> Floats:
        coded = Coded.of(cells)
        distinct = [self._remembered(value) for value in coded.values]
        positions = np.array(distinct)[coded.positions]
        if FAULT in distinct and (faults := np.flatnonzero(positions == FAULT)).size:
            value = plain_value(coded.values[coded.positions[faults[0]]])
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
        if value in self._labelled:
            return self._labelled[value]
        position = self._position(value)
        if position is None or (self._by_label and position in self._taken):
            return self._unlisted
        return position

    def _position(self, value: Label) -> float | None:
        """None for a value that is neither listed nor missing. The closer spelling wins, and then the list."""
        listed, missing = self._listed.match(value), self._missing.match(value)
        if listed.found and listed.likeness <= missing.likeness:
            return float(min(listed.found)) if len(listed.found) == 1 else FAULT
        return math.nan if missing.found or always_missing(value) else None

    @property
    def _unlisted(self) -> float:
        return FAULT if self._remedy else UNLISTED

    def _reached(self, values: Iterable[Label]) -> set[float]:
        positions = map(self._position, values)
        return {position for position in positions if position is not None and math.isfinite(position)}

    def _prefers_labels(self) -> bool:
        """The side that accounts for more of the list. Labels win a tie, since they are what the user sees."""
        meant = {code: label for code, label in self._aliases.items() if not self._is_missing(label)}
        by_label, by_code = self._reached(meant.values()), self._reached(meant)
        numerals = all(map(_is_numeral, meant.values()))
        prefers = bool(by_label) and (numerals or len(by_label) >= len(by_code))
        # Under labels in another language, nothing shows whether the code 1 is a yes.
        unchecked = [] if prefers else [c for c in meant if self._listed.match(c).likeness is Likeness.TRUTH]
        for code in sorted(meant, key=lambda code: code != 1):
            label = meant[code]
            if len(self._reached([code, label])) == 2 or (code in unchecked and not self._reached([label])):
                read_as = self._labels[int(min(self._reached([label if prefers else code])))]
                self.notes.append(
                    f"column {self.name!r} is matched by its {'value labels' if prefers else 'codes'}: "
                    f"code {code!r}, labelled {quote(label)}, is read as {quote(read_as)}"
                )
                break
        return prefers

    def _is_missing(self, value: Label) -> bool:
        position = self._position(value)
        return position is not None and math.isnan(position)

    def _labelled_position(self, code: Code, label: str) -> float:
        if not _is_numeral(label) and self._missing.match(label).found and self._is_missing(label):
            return math.nan
        first, second = (label, code) if self._by_label else (code, label)
        if (position := self._position(first)) is not None:
            return position
        # A list may mix the two sides, as [low, high, 9] does. But a code is never taken for a yes or a no.
        position = self._position(second)
        if position is not None and math.isnan(position):
            return position
        literal = self._listed.match(second).likeness < Likeness.TRUTH and not _is_numeral(label)
        return (
            position if position is not None and literal and position not in self._taken else self._unlisted
        )

    def _fault(self, value: Label | None) -> str:
        text, shown = str(value), quote(value)
        if value in self._aliases:
            label = self._aliases[value]
            text = label if self._by_label else text
            shown = (
                f"{quote(label)} (code {value!r})" if self._by_label else f"{shown} (labelled {quote(label)})"
            )
        elif self._by_label and self._listed.match(text).found:
            return (
                f"{shown} has no value label, and the column is matched by its labels; label it, list it under "
                "missing: in the schema, or list the column's codes in place of its labels"
            )
        coding = "; the file is not UTF-8, so name its code page with --encoding" * has_stray_bytes(text)
        if found := self._listed.match(text).found:
            rivals = " or ".join(repr(self._labels[position]) for position in sorted(found))
            return f"{shown} could be {rivals}; spell it as the schema does{coding}"
        near = get_close_matches(text.strip(), [str(label) for label in self._labels], n=1)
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
    folded = fold(legible(text)).removeprefix("'")
    return any(parse_number(folded, mark) is not None for mark in OTHER_MARK)
