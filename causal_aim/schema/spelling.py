"""The many ways in which people spell one name, label or number. Each text is read on its own."""

import re
import unicodedata
from collections.abc import Hashable, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

from causal_aim.schema.columns import Label

_INVISIBLE = dict.fromkeys([0x00, 0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF])
# The last three are the bytes of a no-break space, an apostrophe and a dash, which Windows' code pages share.
_PLAIN_PUNCTUATION = str.maketrans("−–‘’“”\udca0\udc92\udc96", "--''\"\" '-")
_TRUTH = {"yes": True, "y": True, "true": True, "no": False, "n": False, "false": False}

OTHER_MARK = {".": ",", ",": "."}


def _numeral(mark: str) -> re.Pattern[str]:
    group = f"[{OTHER_MARK[mark]} ']"
    # One number has one kind of separator: 1 162,647 is not a million.
    western = rf"[1-9]\d{{0,2}}({group})\d{{3}}(?:\1\d{{3}})*"
    indian = rf"[1-9]\d?({group})(?:\d\d\2)+\d{{3}}"
    digits = rf"(?:\d+|{western}|{indian})(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:e[+-]?\d+)?", re.ASCII)


_NUMERALS = {mark: _numeral(mark) for mark in OTHER_MARK}
_TO_PYTHON = {mark: str.maketrans(mark, ".", f"{other} '") for mark, other in OTHER_MARK.items()}


def fold(text: str) -> str:
    """The text without differences of letter case, spacing or Unicode form."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFKC", text).translate(_INVISIBLE).translate(_PLAIN_PUNCTUATION)
    return " ".join(text.casefold().split())


def parse_number(folded: str, mark: str = ".") -> float | None:
    """The number that a folded text spells, with this decimal mark and any thousands separators."""
    return float(folded.translate(_TO_PYTHON[mark])) if _NUMERALS[mark].fullmatch(folded) else None


def number_of(label: Label) -> float | None:
    return parse_number(fold(label)) if isinstance(label, str) else float(label)


def truth_of(label: Label) -> bool | None:
    """Whether a label says yes or no, if it says either."""
    number = number_of(label)
    return bool(number) if number in (0, 1) else _TRUTH.get(fold(str(label)))


class Likeness(IntEnum):
    """How a value resembles a label, closest first."""

    EXACT = 0
    FOLDED = 1
    NUMBER = 2
    TRUTH = 3
    NONE = 4


class Match(NamedTuple):
    found: set[int]
    likeness: Likeness


class Labels:
    """Finds a value in a list of labels. The closest spelling wins, so `Aa` and `aa` can both be listed."""

    def __init__(self, labels: Sequence[Label]) -> None:
        numbers = {number_of(label) for label in labels} - {None}
        # Among the codes 1 and 2, "yes" could be either: words stand for digits only in a true yes/no list.
        self._yes_no = numbers <= {0, 1} and {True, False} <= {truth_of(label) for label in labels}
        self._codes: dict[Hashable, set[int]] = {}
        for code, label in enumerate(labels):
            for keys in self._spellings(label, "."):
                for key in keys:
                    self._codes.setdefault(key, set()).add(code)

    def find(self, value: Label) -> set[int]:
        """The positions of the labels that the value could mean."""
        return self.closest(value).found

    def closest(self, value: Label) -> Match:
        spellings = self._spellings(value, ".," if isinstance(value, str) else ".")
        for likeness, keys in zip(Likeness, spellings, strict=False):
            if codes := {code for key in keys for code in self._codes.get(key, ())}:
                return Match(codes, likeness)
        return Match(set(), Likeness.NONE)

    def _spellings(self, value: Label, marks: str) -> Iterator[list[Hashable]]:
        text = str(value)
        yield [("exact", unicodedata.normalize("NFC", text.strip()))]
        # A leading apostrophe is how a spreadsheet, and our own CSV files, keep a text from being a formula.
        folded = fold(text).removeprefix("'")
        yield [("folded", folded)]
        yield [number for mark in marks if (number := parse_number(folded, mark)) is not None]
        if self._yes_no and (truth := truth_of(value)) is not None:
            yield [("truth", truth)]
