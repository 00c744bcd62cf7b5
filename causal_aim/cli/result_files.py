"""Reads one CSV file of results, as R, Python or Stata write it."""

import csv
import io
import re
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
from charset_normalizer import from_bytes

from causal_aim.arrays import Floats
from causal_aim.errors import InputError

TERM, ESTIMATE, VARIANCE = "term", "estimate", "variance"

# As broom and parameters in R, statsmodels, lifelines, and Stata's parmest and regsave name them. See `bare`.
_TERMS = ("term", "parm", "var", "parameter", "exog", "covariate")
_ESTIMATES = ("estimate", "value", "coef", "coefficient", "dydx")
_SPREADS = ("stderror", "stderr", "se", "robustse", "secoef", "variance")
_ROW_NAMES = re.compile(r"|unnamed\d+|index|rowid|parmseq")
_BLANKS = ("", "na", "nan", ".")
# A few names are too little to tell more code pages apart by.
_ENCODINGS = ["utf_8", "utf_16", "cp1252"]


def bare(name: str) -> str:
    """`Std. Error`, `std.error` and `std_error` are one name."""
    return re.sub(r"[\W_]", "", name.lower())


def read_results(path: Path) -> pd.DataFrame:
    """`estimate` and `variance`, NaN where blank; `term`, if the file names one; and its other columns, as text.

    The index counts rows from the header.
    """
    table = _table(path)
    term, estimate, spread = (_column(path, table, names) for names in (_TERMS, _ESTIMATES, _SPREADS))
    values, sizes = _numbers(path, table[[estimate, spread]]).T
    others = table.drop(columns=[estimate, spread])
    row_names = [name for name in others if _ROW_NAMES.fullmatch(bare(name))]
    counting = [name for name in row_names if others[name].str.fullmatch(r"\d*").all()]
    if term:
        counting += [name for name in row_names if others[name].is_unique]
    elif len(table) > 1:
        term = next((name for name in reversed(row_names) if name not in counting), None)
    others = others.drop(columns=counting)
    named = {TERM: others.pop(term)} if term else {}
    return others.assign(
        **named, estimate=values, variance=sizes if bare(str(spread)) == VARIANCE else sizes**2
    )


def _table(path: Path) -> pd.DataFrame:
    """The rows below the first line that names an estimate and its error."""
    try:
        text = from_bytes(path.read_bytes(), cp_isolation=_ENCODINGS, threshold=1).best()
        if text is None:
            raise InputError(f"cannot read {path} as a CSV file; save it as UTF-8")
        composed = unicodedata.normalize("NFC", str(text))
        splits = [_rows(composed, delimiter) for delimiter in ",;\t"]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except csv.Error as error:
        raise InputError(f"cannot read {path} as a CSV file: {error}") from None
    for rows in splits:
        for number, row in enumerate(rows):
            if not (set(_ESTIMATES).isdisjoint(map(bare, row)) or set(_SPREADS).isdisjoint(map(bare, row))):
                return _below(path, row, rows[number + 1 :])
    first = max((next(filter(any, rows), []) for rows in splits), key=len)
    raise InputError(
        f"cannot read {path} as a CSV file with the columns estimate and std_error (or variance); "
        f"it has the columns {', '.join(first)[:200]!r}"
    )


def _rows(text: str, delimiter: str) -> list[list[str]]:
    lines = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    return [[cell.strip() for cell in line] for line in lines]


def _below(path: Path, header: list[str], rows: list[list[str]]) -> pd.DataFrame:
    """statsmodels writes the header again above each equation, with the equation's name in its first cell."""
    kept, corner, corners = {}, header[0], []
    for number, row in enumerate(rows, 1):
        if any(row[len(header) :]):
            raise InputError(
                f"cannot read {path} as a CSV file: row {number} has more entries than the header"
            )
        if row[1:] == header[1:]:
            corner = row[0]
        elif any(cell.strip("-=") for cell in row):
            kept[number] = [*row, *[""] * len(header)][: len(header)]
            corners.append(corner)
    if not kept:
        raise InputError(f"{path} needs a row for each result, and has 0 rows")
    names = [name.lower() if bare(name) else f"unnamed {place}" for place, name in enumerate(header, 1)]
    # `bare` drops the primes, so a name that is read and comes twice is still found twice.
    names = [name + "'" * names[:place].count(name) for place, name in enumerate(names)]
    table = pd.DataFrame.from_dict(kept, orient="index", columns=names)
    if len(set(corners)) > 1 or "=" in corner:
        table = table.set_axis(["unnamed 1", *names[1:]], axis=1).assign(equation=corners)
    return table


def _column(path: Path, table: pd.DataFrame, names: tuple[str, ...]) -> str | None:
    """The column that has the first of these names."""
    for name in names:
        if len(found := [column for column in table.columns if bare(column) == name]) > 1:
            raise InputError(f"{path} has both {found[0]!r} and {found[1]!r}; rename or delete one")
        if found:
            return found[0]
    return None


def _numbers(path: Path, texts: pd.DataFrame) -> Floats:
    """A comma is the decimal mark if no entry has a point, and some entry's comma cannot mark thousands."""
    entries = texts.stack().str.replace("−", "-")
    commas = entries[entries.str.contains(",")]
    thousands = commas.str.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+").all()
    if not thousands and not entries.str.contains(r"\.\d").any():
        entries = entries.str.replace(",", ".")
    numbers = pd.to_numeric(entries, errors="coerce").to_numpy(float).reshape(-1, 2)
    blank = entries.str.lower().isin(_BLANKS).to_numpy().reshape(-1, 2)
    wrong = ~blank & ~((np.abs(numbers) < 1e75) & (numbers >= [-np.inf, 0]))
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise InputError(
            f"{path}, column {texts.columns[column]!r}, row {texts.index[row]}: {texts.iat[row, column]!r} is not a "
            f"finite number{' of 0 or more' if column else ''}; use a decimal point, and no other mark"
        )
    return numbers
