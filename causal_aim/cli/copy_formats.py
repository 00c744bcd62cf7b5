"""The kinds of file that a synthetic table is written as, and how Python and R read each one back."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import IO

import pandas as pd
from pandas.io.stata import StataParser

from causal_aim.data.columns import Label
from causal_aim.data.frames import labels_of
from causal_aim.data.schema import Schema
from causal_aim.data.spelling import parse_number

_STATA_NAME, _STATA_LABEL = 32, 80  # characters


@dataclass(frozen=True, kw_only=True)
class Format:
    """`python` and `r` read the file at `path`. `text` is the text that a label then has in both."""

    suffix: str
    write: Callable[[pd.DataFrame, Schema, IO[bytes]], None]
    text: Callable[[Label], str]
    remark: str
    python: str
    r: str


def inert(label: Label) -> str:
    """A text that a spreadsheet would run as a formula, behind the apostrophe that keeps it a text."""
    if not isinstance(label, str) or parse_number(label) is not None:
        return str(label)
    risky = label.lstrip().startswith(tuple("=+-@＝＋－＠")) or label.startswith(("\t", "\r", "\n"))
    return f"'{label}" if risky else label


def _as_texts(column: pd.Series, labels: Sequence[Label], text: Callable[[Label], str]) -> pd.Categorical:
    """Every copy then has all the categories, in the schema's order, whichever of them its rows have."""
    codes = pd.Index(labels, dtype=object).get_indexer(pd.Index(column, dtype=object))
    return pd.Categorical.from_codes(codes, pd.Index([text(label) for label in labels]))


def _write_csv(frame: pd.DataFrame, schema: Schema, file: IO[bytes]) -> None:
    for name, labels in labels_of(schema).items():
        frame[name] = _as_texts(frame[name], labels, inert)
    # With this line end, a text that holds either of its characters is quoted.
    frame.rename(columns=inert).to_csv(file, index=False, encoding="utf-8", lineterminator="\r\n")


def _write_parquet(frame: pd.DataFrame, schema: Schema, file: IO[bytes]) -> None:
    for name, labels in labels_of(schema).items():
        kinds = {type(label) for label in labels}
        if kinds == {int}:
            frame[name] = frame[name].astype("Int64")
        else:
            frame[name] = _as_texts(frame[name], labels, str)
    for name in set(frame) - set(labels_of(schema)):
        frame[name] = frame[name].astype("float64" if frame[name].dtype.kind == "f" else "Int64")
    frame.to_parquet(file, index=False)


def _write_stata(frame: pd.DataFrame, schema: Schema, file: IO[bytes]) -> None:
    """Whole labels stay numbers. Others are codes from 0 with value labels, so the treated are 1."""
    labelled = labels_of(schema)
    for name, column in frame.items():
        labels = labelled.get(str(name))
        if labels and not all(type(label) is int and abs(label) < 2**31 - 30 for label in labels):
            frame[name] = _as_texts(column, labels, str)
        elif column.dtype.kind != "f":
            small = (column.dropna().abs() < 2**31 - 30).all()  # Stata keeps the last few for missing values
            frame[name] = column.astype("Int32" if small else "float64")
    names = _stata_names(list(frame))
    frame.set_axis(names, axis=1).to_stata(
        file,
        write_index=False,
        version=118,
        time_stamp=datetime(2000, 1, 1),  # so that a seed gives the same bytes
        variable_labels={new: old[:_STATA_LABEL] for new, old in zip(names, frame, strict=True)},
    )


def _stata_names(names: Sequence[str]) -> list[str]:
    """A name that Stata allows is kept. No two become one."""
    reserved = {*StataParser().RESERVED_WORDS, "if", "in", "using", "with"}

    def allowed(name: str) -> str:
        name = re.sub(r"[^A-Za-z0-9_À-ÖØ-öø-˿Ͱ-῿぀-鿿가-힯]", "_", name)
        odd = name in reserved or re.match(r"[0-9_]|str[0-9]+$", name)
        return ("v_" + name.lstrip("_") if odd else name)[:_STATA_NAME]

    taken, found = {name for name in names if allowed(name) == name}, []
    for name in names:
        new, number = allowed(name), 1
        while new != name and new in taken:
            number += 1
            new = f"{allowed(name)[: _STATA_NAME - len(str(number)) - 1]}_{number}"
        taken.add(new)
        found.append(new)
    return found


FORMATS = {
    "csv": Format(
        suffix="csv",
        write=_write_csv,
        text=inert,
        remark="A blank is a missing value. A label that a spreadsheet would take for a formula has an "
        "apostrophe before it.",
        python='pd.read_csv(path, dtype=str, keep_default_na=False, na_values=[""])',
        r='read.csv(path, colClasses = "character", na.strings = "", encoding = "UTF-8")',
    ),
    "parquet": Format(
        suffix="parquet",
        write=_write_parquet,
        text=str,
        remark="Labels are text, unless they are all whole numbers.",
        python="pd.read_parquet(path)",
        r="nanoparquet::read_parquet(path)",
    ),
    "stata": Format(
        suffix="dta",
        write=_write_stata,
        text=str,
        remark="Labels are codes from 0 with value labels, unless they are all whole numbers. A name that Stata "
        "forbids is changed, and its variable label has the original.",
        python="pd.read_stata(path)",
        r="haven::as_factor(haven::read_dta(path))",
    ),
}
