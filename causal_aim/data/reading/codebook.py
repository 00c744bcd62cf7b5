"""A column's value labels, which mean the same whether Stata, SPSS, SAS or R stored them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

Code = int | float | str


@dataclass(frozen=True)
class Codebook:
    """What each code is shown as. It describes the column, so it is the same whichever rows there are."""

    labels: Mapping[Code, str] = field(default_factory=dict)

    @classmethod
    def of(cls, pairs: Iterable[tuple[Any, Any]], missing: Sequence[tuple[Any, Any]] = ()) -> "Codebook":
        """Codes in the file's own `missing` ranges reach the encoder as blanks, so their labels are dropped."""
        labels: dict[Code, str] = {}
        for code, label in pairs:
            blank = code is None or (isinstance(code, float) and not math.isfinite(code))
            if not blank and label and label.strip() and not within(code, missing):
                labels[int(code) if isinstance(code, float) and code.is_integer() else code] = label
        return cls(labels)

    @property
    def aliases(self) -> dict[Code, str]:
        """The labels that are not their own codes, as the levels of an R factor are."""
        return {code: label for code, label in self.labels.items() if code != label}


def within(code: Code, ranges: Sequence[tuple[Any, Any]]) -> bool:
    text = isinstance(code, str)
    return any(low <= code <= high for low, high in ranges if isinstance(low, str) == text)
