"""The rule that the privacy proof starts from, on real bytes.

If two inputs differ in one person and both are accepted, they have the same n, and their encoded tables differ in one
row at most, as multisets. So do their samples.
"""

import csv
from itertools import combinations

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest

from causal_aim import InputError, Schema
from causal_aim.data.reading import marks
from causal_aim.data.reading.formats import delimited
from causal_aim.data.reading.reader import read_table
from causal_aim.data.reading.source import ReadOptions
from tests.data.reading.writers import LABELLED, WRITERS
from tests.multisets import multiset

SCHEMA = Schema.from_dict(
    {
        "treatment": {"column": "t"},
        "outcome": {"column": "y", "bounds": [0, 5000]},
        "covariates": {
            "age": {"bounds": [0, 100], "integer": True, "missing": [99.9]},
            "code": {"categories": ["414", "042", "1", "Bern"], "other": True},
        },
    }
)
NAMES = ["note", "age", "code", "t", "y"]
BLANK = (None,) * 5

# For each column, values that might sway how other rows are read: other marks, types, headers and quotes.
TEXTS = [
    ["a", None, "note", "t", '5"', "a,b", "a;b", "a\tb", "a\nb", "\ufeff", '{"ImportId":"x"}', "#", "Zürich"],
    ["20", "79", None, "20.5", "20,5", "99.9", "1e1", "age", "NA", " "],
    ["414", "0414", "414.0", "42", "042", "Bern", "1", "TRUE", None, "code"],
    ["0", "1", "1.0", "yes", "FALSE", None],
    ["7", "1.234", "1,234", "2.5", "2,5", "1,234.5", "1.234,5", "1 234", None],
]
NUMBERS = [
    ["a", None, "x" * 150],
    [20, 79, None, 20.5, 99.9, 1e30, -0.0],
    [414, 42, 1, 2, 9, 0.5, None],
    [0, 1, None],
    [7, 1.234, 5.7, 1e9, None],
]
LABELS = {"code": {1: "414", 2: "Bern", 414: "elsewhere", 9: "Refused"}, "t": {0: "No", 1: "Yes"}}


def frame_of(people, kinds):
    frame = pd.DataFrame(people, columns=NAMES, dtype=object)
    if not kinds:
        return frame
    # pandas 2 would make a blank the text "None".
    return frame.astype({"note": "str", **dict.fromkeys(NAMES[1:], kinds)}).where(frame.notna())


def saved(write, kinds, **settings):
    def save(people, path):
        write(frame_of(people, kinds), path, **settings)
        return path

    return save


def joined(delimiter, encoding="utf-8", row_names=False, reverse=False):
    """No quoting at all, as a careless export has. Only a line end is kept out of a cell, since it ends a row."""

    def save(people, path):
        rows = [[(cell or "").replace("\n", " ") for cell in row] for row in (NAMES, *people)]
        rows = [[str(i)] * (row_names and i > 0) + row[:: -1 if reverse else 1] for i, row in enumerate(rows)]
        path.write_bytes("\n".join(map(delimiter.join, rows)).encode(encoding, "replace"))
        return path

    return save


def quoted(**style):
    return saved(lambda frame, path: frame.to_csv(path, index=False, **style), "str")


def by_key(frame, path):
    WRITERS["folder"](frame[:0], path)
    frame.to_parquet(path, partition_cols=["code", "t"])


STRAY = [[*TEXTS[0], '"a', 'b"', '"', '"a', 'b"'], *TEXTS[1:]]
FORMS = {
    **{f"{kind}, numbers": (NUMBERS, saved(write, float)) for kind, write in WRITERS.items()},
    **{f"{kind}, texts": (TEXTS, saved(write, "str")) for kind, write in WRITERS.items() if kind != "por"},
    "xpt, texts": ([["x" * 80, None], *TEXTS[1:]], saved(WRITERS["xpt"], "str")),
    **{
        f"{kind}, labels": (NUMBERS, saved(write, float, labels=LABELS, missing={"code": [9]}))
        for kind, write in LABELLED.items()
    },
    "parquet, 32 bits": (NUMBERS, saved(WRITERS["parquet"], "float32")),
    "folder, by key": (TEXTS, saved(by_key, "str")),
    "semicolons": (TEXTS, quoted(sep=";")),
    "all quoted, utf-16": (TEXTS, quoted(quoting=csv.QUOTE_ALL, encoding="utf-16")),
    "unquoted commas": (STRAY, joined(",")),
    "unquoted semicolons, cp1252": (STRAY, joined(";", "cp1252", reverse=True)),
    "unquoted tabs, row names": (STRAY, joined("\t", row_names=True)),
    "pandas, objects": (
        [[*a, *b] for a, b in zip(TEXTS, NUMBERS, strict=True)],
        lambda p, _: frame_of(p, None),
    ),
    "pandas, categories": (TEXTS, lambda people, _: frame_of(people, "category")),
    "polars": (TEXTS, lambda people, _: pl.from_pandas(frame_of(people, "str"))),
    "dask": (TEXTS, lambda people, _: dd.from_pandas(frame_of(people, "str"), npartitions=3)),
}


def families(values, rng, count):
    """Tables that share all their people but one. Each is in place, sorted or shuffled."""

    def person(pools):
        return tuple(pool[rng.integers(len(pool))] for pool in pools)

    def arranged(people):
        shuffled = [people[i] for i in rng.permutation(len(people))]
        return (people, sorted(people, key=lambda row: str(row[1:])), shuffled)[rng.integers(3)]

    for _ in range(count):
        # Few values a column, so that the shared rows leave open what one more row could settle.
        few = [[pool[0], *(pool[i] for i in rng.integers(len(pool), size=2))] for pool in values]
        shared = [person(few) for _ in range(rng.integers(2, 7))]
        place = rng.choice([0, rng.integers(len(shared)), len(shared)])
        odd = [person([*few[:j], values[j], *few[j + 1 :]]) for j in (0, 1, 2, 4, 4)]
        yield [arranged([*shared[:place], one, *shared[place:]]) for one in (BLANK, person(few), *odd)]


def check_rule(form, path, count):
    """Returns how many pairs of accepted inputs it compared."""
    values, save = FORMS[form]
    pairs, places = 0, (path.with_name(f"table{number}") for number in range(10**6))
    for tables in families(values, np.random.default_rng(0), count):
        accepted = []
        for people in tables:
            try:
                table, _ = read_table(save(people, next(places)), SCHEMA, ReadOptions())
            except InputError:
                continue
            assert table.n == len(people), f"n is wrong for {people}"
            accepted.append((people, multiset(table), multiset(table.thinned(0.5))))
        for (one, *ours), (other, *theirs) in combinations(accepted, 2):
            for first, second in zip(ours, theirs, strict=True):
                moved = max((first - second).total(), (second - first).total())
                assert moved <= 1, f"{moved} rows differ between {one} and {other}"
            pairs += 1
    return pairs


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("form", FORMS)
def test_inputs_that_differ_in_one_person_are_encoded_alike_but_for_that_person(form, tmp_path):
    assert check_rule(form, tmp_path / "table", 60 if FORMS[form][0] is STRAY else 12) >= 30


@pytest.mark.parametrize(
    ("form", "module", "name", "fault", "words"),
    [
        ("semicolons", marks.DecimalMark, "confirm", lambda mark: None, "rows differ"),
        ("unquoted semicolons, cp1252", delimited, "swallows_rows", lambda *_: False, "n is wrong"),
    ],
)
def test_a_planted_breach_is_caught(form, module, name, fault, words, tmp_path, monkeypatch):
    monkeypatch.setattr(module, name, fault)
    with pytest.raises(AssertionError, match=words):
        check_rule(form, tmp_path / "table", 200)
