"""What the readers of label columns and of number columns share."""

import math
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from causal_aim.schema.columns import Label
from causal_aim.schema.spelling import fold
from causal_aim.tables.reading.code_pages import printable

ALWAYS_MISSING = frozenset(["", ".", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null"])
OR_MISSING = "or list it under missing: in the schema"

# The reader of a single cell returns this in place of a value, so that the first faulty row can be found.
FAULT = math.inf


@dataclass(frozen=True)
class Place:
    """Where a block lies in the table. `start` is its first row's position."""

    start: int
    row: Callable[[int], str]


def plain_value(cell: object) -> Label | None:
    """A cell as a text, a number or a truth value, or None if it holds nothing.

    A whole number is an int, since one blank among integers makes pandas store them all as floats.
    """
    if isinstance(cell, np.datetime64 | np.timedelta64):
        cell = pd.Timestamp(cell) if isinstance(cell, np.datetime64) else pd.Timedelta(cell)
    elif isinstance(cell, np.float16 | np.float32):
        cell = float(str(cell))
    elif isinstance(cell, np.generic):
        cell = cell.item()
    if isinstance(cell, bytes):
        return cell.decode("utf-8", "surrogateescape")
    if isinstance(cell, str | int):
        return cell
    if isinstance(cell, Real | Decimal):
        number = float(cell)
        return (
            None if math.isnan(number) else int(number) if number % 1 == 0 and abs(number) < 2**63 else number
        )
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return None
    return str(cell).removesuffix(" 00:00:00")


def always_missing(value: Label) -> bool:
    return fold(str(value)) in ALWAYS_MISSING


def quote(value: object) -> str:
    """A cell's text for a message, cut short if it is long."""
    shown = reprlib.Repr()
    shown.maxstring = 60
    return shown.repr(printable(str(value)).strip())
