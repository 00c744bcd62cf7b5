"""Reads a column's cells as numbers, with NaN for a missing value."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from causal_aim.arrays import Bools, Floats
from causal_aim.errors import InputError
from causal_aim.schema.columns import Label
from causal_aim.schema.spelling import OTHER_MARK, Labels, fold, number_of, parse_number, truth_of
from causal_aim.tables.reading.cells import FAULT, OR_MISSING, Place, always_missing, plain_value, quote
from causal_aim.tables.reading.code_pages import closest
from causal_aim.tables.reading.codebook import Codebook
from causal_aim.tables.reading.marks import DecimalMark
from causal_aim.tables.reading.precision import as_written
from causal_aim.tables.reading.source import Cells, Coded

_OTHER_MARK = -FAULT
_BLANKS = pa.array([b"", b"NA", b".", b"NULL", b"N/A"])
_QUANTITY = re.compile(r"([$£€\udca3\udc80]?) ?(-?[0-9]+(?:[.,][0-9]+)*) ?([^0-9]*)")


class NumberColumn:
    """`labelled` are the codes that have a value label, such as "Refused", and are still read as numbers."""

    def __init__(
        self,
        name: str,
        bounds: tuple[float, float],
        missing: Sequence[Label],
        mark: DecimalMark,
        codebook: Codebook,
    ) -> None:
        self.name, self._bounds, self._mark, self._missing = name, bounds, mark, Labels(missing)
        numbers = [number for label in missing for number in _readings(label)]
        self._missing_singles = np.array(numbers, dtype=np.float32)
        # A 32-bit 99.9 that was widened before it was saved is still 99.9.
        widened = [float(np.float32(number)) for number in numbers if number % 1]
        self._missing_numbers = {*numbers, *widened}
        self._has_blanks = False
        self.labelled = self._apply(codebook, bounds)
        self.reads_codes = bool(self.labelled)

    def read(self, cells: Cells, place: Place) -> Floats:
        """Plain numbers are read all at once, and the rest one distinct cell at a time."""
        if isinstance(cells, Coded):
            values = self._read_each(cells, np.arange(len(cells.positions)), place)
        else:
            if _is_text(cells):
                values = self._plain_numbers(cells)
                rest = np.flatnonzero(~np.isfinite(values))
            else:
                values = self._typed_numbers(cells)
                rest = np.flatnonzero(np.isinf(values))
            if rest.size:
                values = values.copy()
                values[rest] = self._read_each(Coded.of(cells.take(rest)), rest, place)
            if self._missing_numbers:
                values = np.where(np.isin(values, list(self._missing_numbers)), np.nan, values)
        if not self._mark.settled and (isinstance(cells, Coded) or _is_text(cells)):
            self._weigh(cells, values, place)
        return values

    def _apply(self, codebook: Codebook, bounds: tuple[float, float]) -> dict[float, str]:
        """Codes labelled as missing become missing. Labels that show other numbers than their codes are refused."""
        shown: dict[float, str] = {}
        for code, label in codebook.aliases.items():
            if (number := number_of(code)) is None or number in self._missing_numbers:
                continue
            if self._is_missing(label):
                self._missing_numbers.add(number)
            elif number not in _readings(label):
                shown[number] = label
        if clash := _shown_as_numbers(shown, bounds):
            raise InputError(
                f"column {self.name!r} stores codes whose value labels are other numbers: code {clash[0]:g} is "
                f"shown as {quote(clash[1])}; store the numbers themselves, or list the labels under categories: "
                "in place of bounds:"
            )
        return shown

    def _is_missing(self, value: Label) -> bool:
        return always_missing(value) or bool(closest(self._missing, value).found)

    def _typed_numbers(self, cells: pa.Array) -> Floats:
        values = as_written(cells).cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        missing = np.isnan(values)  # R's NA is a signalling NaN, about which arithmetic would warn
        if pa.types.is_float32(cells.type):  # 32 bits cannot hold 99999999
            missing |= np.isin(cells.to_numpy(zero_copy_only=False), self._missing_singles)
        return np.where(missing, np.nan, values) if missing.any() else values

    def _plain_numbers(self, cells: pa.Array) -> Floats:
        """NaN for each text that is more than digits, a decimal mark and an exponent."""
        mark = self._mark.mark
        if mark == ".":
            # A cast that fails is slow, so the commonest blanks are kept from it.
            known = pc.if_else(pc.is_in(cells, _BLANKS), None, cells) if self._has_blanks else cells
            try:
                return known.cast(pa.float64()).to_numpy(zero_copy_only=False)
            except pa.ArrowInvalid:
                self._has_blanks = True
        # Three digits after the mark may be a doubt, and a doubt's mark may be the other one.
        decimals = (
            "[0-9]+" if self._mark.of(f"1{mark}234", self._bounds) == mark else "(?:[0-9]{1,2}|[0-9]{4,})"
        )
        plain = pc.match_substring_regex(
            cells, rf"^[ \t]*-?[0-9]+(?:[{mark}]{decimals})?(?:[eE][-+]?[0-9]+)?[ \t]*$"
        )
        texts = pc.ascii_trim_whitespace(pc.if_else(plain, cells, None).cast(pa.string()))
        return pc.replace_substring(texts, mark, ".").cast(pa.float64()).to_numpy(zero_copy_only=False)

    def _read_each(self, coded: Coded, rows: np.ndarray, place: Place) -> Floats:
        values = np.array([self._number(value) for value in coded.values])[coded.positions]
        if (faults := np.flatnonzero(np.isinf(values))).size:
            text = str(plain_value(coded.values[coded.positions[faults[0]]]))
            cell = self._cite(text, place.row(rows[faults[0]]))
            if values[faults[0]] == _OTHER_MARK:
                raise self._mark.clash(cell, fold(text))
            infinite = "inf" in text.lower() or parse_number(fold(text)) is not None
            raise InputError(f"{cell} is not a {'finite ' * infinite}number; correct it, {OR_MISSING}")
        return values

    def _cite(self, text: str, where: str) -> str:
        return f"column {self.name!r}, {where}: {quote(text)}"

    def _number(self, cell: object) -> float:
        value = plain_value(cell)
        if value is None:
            return math.nan
        text = fold(str(value))
        mark = self._mark.of(text, self._bounds) if isinstance(value, str) else "."
        number = parse_number(text, mark)
        if number is not None and math.isfinite(number):
            if number in self._missing_numbers:
                return math.nan
            return _OTHER_MARK if isinstance(value, str) and mark != self._mark.mark else number
        if self._is_missing(value):
            return math.nan
        return self._number(int(bool(truth_of(text)))) if text in ("true", "false") else FAULT

    def _weigh(self, cells: pa.Array | Coded, values: Floats, place: Place) -> None:
        """Look for an entry that proves the mark, and until then note the first doubt."""
        marked, other = np.flatnonzero(_has_mark(cells) & ~np.isnan(values)), OTHER_MARK[self._mark.mark]
        for start in range(0, len(marked), 256):  # the first few usually settle it
            rows = marked[start : start + 256]
            coded = cells.take(rows) if isinstance(cells, Coded) else Coded.of(cells.take(rows))
            for row, position in zip(rows, coded.positions, strict=True):
                text = str(plain_value(coded.values[position]))
                if parse_number(folded := fold(text), other) is None:
                    self._mark.proved = True
                    return
                if place.start not in self._mark.doubts and self._mark.needs_proof(folded):
                    self._mark.doubts[place.start] = self._cite(text, place.row(row))


def _is_text(cells: pa.Array) -> bool:
    return pa.types.is_binary(cells.type)


def _readings(label: Label) -> list[float]:
    """The numbers that a label could be. One with a comma was not written for the schema's decimal point."""
    if not isinstance(label, str):
        return [float(label)]
    numbers = (parse_number(fold(label).removeprefix("'"), mark) for mark in (".," if "," in label else "."))
    return [number for number in numbers if number is not None]


def _shown_as_numbers(shown: dict[float, str], bounds: tuple[float, float]) -> tuple[float, str] | None:
    """A code whose label is a number, or one of several quantities in one unit that the bounds are for."""
    by_unit: dict[tuple[str, str], list[tuple[float, str]]] = {}
    for code, label in shown.items():
        if _readings(label):
            return code, label
        if quantity := _QUANTITY.fullmatch(fold(label)):
            numbers = _readings(quantity[2])
            if code not in numbers and any(bounds[0] <= number <= bounds[1] for number in numbers):
                by_unit.setdefault((quantity[1], quantity[3]), []).append((code, label))
    return next((clashes[0] for clashes in by_unit.values() if len(clashes) > 1), None)


def _has_mark(cells: pa.Array | Coded) -> Bools:
    if isinstance(cells, Coded):
        texts = (plain_value(value) if isinstance(value, str | bytes) else "" for value in cells.values)
        marked = [any(mark in fold(str(text)) for mark in ".,") for text in texts]
        return np.array(marked)[cells.positions]
    text = np.frombuffer(cells.buffers()[2] or b"", np.uint8)
    if not ((text == ord(".")) | (text == ord(",")) | (text > 127)).any():  # as in a column of whole numbers
        return np.zeros(len(cells), dtype=bool)
    # Unicode has other points and commas, which `fold` makes plain.
    return pc.match_substring_regex(cells, r"[.,\x80-\xff]").fill_null(False).to_numpy(zero_copy_only=False)
