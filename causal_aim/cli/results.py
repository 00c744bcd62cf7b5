"""Pools results that the analyst's own tools wrote, for those who do not work in Python."""

import io
import json
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from causal_aim.errors import InputError
from causal_aim.inference.coefficients import Coefficients
from causal_aim.inference.pooling import pool

# As broom's `tidy` in R, and `parmest` and `regsave` in Stata, name them.
_TERMS = ("term", "parm", "var")
_ESTIMATES = ("estimate", "value", "coef")
_ERRORS = ("std_error", "std.error", "stderr", "se")


def print_pooled(paths: Sequence[Path], level: float, as_json: bool) -> None:
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("a file is named twice, so its copies would count twice; name each once")
    results = pd.concat(_read(path, len(paths) == 1) for path in paths)
    counts = results.groupby("term", sort=False).size()
    if counts.nunique() > 1:
        raise InputError(
            f"{counts.idxmin()!r} has {counts.min()} results and {counts.idxmax()!r} has {counts.max()}; "
            "each term needs one from every copy"
        )
    pooled = Coefficients(
        {
            term: pool(rows["estimate"], rows["variance"], level)
            for term, rows in results.groupby("term", sort=False)
        }
    )
    if as_json:
        print(json.dumps(pooled.to_frame().rename_axis("term").reset_index().to_dict("records")))
    else:
        print(f"Pooled over {counts.max()} copies\n{pooled}")


def _cells(path: Path) -> pd.DataFrame:
    try:
        text = unicodedata.normalize("NFC", path.read_text("utf-8-sig")).strip("\n")
        delimiter = max(",;\t", key=text.partition("\n")[0].count)
        # Read as a row, the header sets the width: a longer row is then an error, where pandas would cut it.
        cells = pd.read_csv(io.StringIO(text), sep=delimiter, header=None, dtype=str, keep_default_na=False)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except ValueError as error:
        raise InputError(f"cannot read {path} as a CSV file in UTF-8: {error}") from None
    table = cells[1:].set_axis(cells.iloc[0].str.strip().str.lower(), axis=1)
    return table[(table != "").any(axis=1)]


def _read(path: Path, alone: bool) -> pd.DataFrame:
    table = _cells(path)
    columns = list(table.columns[~table.columns.duplicated(keep=False)])
    term, estimate, spread = (
        next((name for name in names if name in columns), None)
        for names in (_TERMS, _ESTIMATES, (*_ERRORS, "variance"))
    )
    if not (estimate and spread and len(table)):
        raise InputError(
            f"{path} needs a row for each result, and the columns estimate and std_error (or variance); "
            f"it has {len(table)} rows and the columns {', '.join(table.columns):.200}"
        )
    values, sizes = (_numbers(path, table[name], name == spread) for name in (estimate, spread))
    if not term and len(table) > 1 and not (alone and set(table) <= {estimate, spread, "copy"}):
        raise InputError(f"{path} may hold several terms; name each row's in a column called term")
    terms = table[term].str.strip() if term else "estimate"
    return pd.DataFrame(
        {"term": terms, "estimate": values, "variance": sizes if spread == "variance" else sizes**2}
    )


def _numbers(path: Path, texts: pd.Series, is_size: bool) -> pd.Series:
    numbers = pd.to_numeric(texts.str.strip(), errors="coerce").astype(float)
    wrong = ~(numbers.abs() < 1e75) | (is_size & (numbers < 0))
    if wrong.any():
        row = int(wrong.to_numpy().argmax())
        raise InputError(
            f"{path}, column {texts.name!r}, row {texts.index[row]}: {texts.iloc[row]!r} is not a finite number"
            f"{' of 0 or more' * is_size}; use a decimal point, and leave out a term that a copy lacks"
        )
    return numbers
