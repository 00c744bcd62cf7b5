"""A column's value labels, which mean the same whether Stata, SPSS, SAS or R stored them."""

import math
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from causal_aim.schema.spelling import number_of

Code = int | float | str


@dataclass(frozen=True)
class Codebook:
    """What each code is shown as. Many programs make it from the rows, so an entry may use only its own label.

    `numbered` are the codes, if they count the labels off in sorted order, as Stata's `encode` and pandas do.
    """

    labels: Mapping[Code, str] = field(default_factory=dict)
    numbered: range = range(0)

    @classmethod
    def of(cls, pairs: Iterable[tuple[Any, Any]], missing: Sequence[tuple[Any, Any]] = ()) -> "Codebook":
        """Codes in the file's own `missing` ranges reach the encoder as blanks, so their labels are dropped."""
        labels: dict[Code, str] = {}
        for code, label in pairs:
            blank = code is None or (isinstance(code, float) and not math.isfinite(code))
            if not blank and not within(code, missing):
                labels[int(code) if isinstance(code, float) and code.is_integer() else code] = label or ""
        return cls({code: label for code, label in labels.items() if label.strip()}, _numbered(labels))

    @property
    def aliases(self) -> dict[Code, str]:
        """The labels that are not their own codes, as the levels of an R factor are."""
        return {code: label for code, label in self.labels.items() if code != label}


def _numbered(labels: Mapping[Code, str]) -> range:
    codes = range(0 not in labels, len(labels) + (0 not in labels))
    if len(labels) < 2 or any(code not in labels for code in codes):
        return range(0)
    texts = [labels[code] for code in codes]
    orders: list[Callable[[str], Any]] = [str, _collated, lambda text: number_of(text) or 0.0]
    ascending = (all(a < b for a, b in pairwise(map(order, texts))) for order in orders)
    return codes if any(ascending) else range(0)


def _collated(text: str) -> tuple[str, str]:
    """As R sorts in most locales: by letters and digits, and only then by case, accents and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold())), text.swapcase()


def within(code: Code, ranges: Sequence[tuple[Any, Any]]) -> bool:
    text = isinstance(code, str)
    return any(low <= code <= high for low, high in ranges if isinstance(low, str) == text)
