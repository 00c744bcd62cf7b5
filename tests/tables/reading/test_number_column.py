import numpy as np
import pandas as pd
import pytest

from causal_aim import InputError
from causal_aim.tables.reading.precision import before_truncation
from tests.tables.reading.writers import LABELLED, WRITERS

every_format = pytest.mark.parametrize("write", LABELLED.values(), ids=LABELLED)
SINGLES = {
    "frame": None,
    "dta": lambda frame, path: frame.to_stata(path),
    **{kind: WRITERS[kind] for kind in ("csv", "parquet", "feather", "folder")},
}


@pytest.mark.parametrize("write", SINGLES.values(), ids=SINGLES)
def test_a_32_bit_number_is_the_decimal_that_it_prints_as(column, write):
    values = np.float32([5.7, 99.9, 0.1, -9.99])
    assert column(values, {"bounds": [0, 10], "missing": [99.9, -9.99]}, write) == [5.7, -1, 0.1, -1]
    assert column(values[[2, 0]], {"categories": [5.7, 0.1]}, write) == [1, 0]


@pytest.mark.parametrize("kind", ["parquet", "sav", "sas7bdat", "xpt", "rds"])
def test_a_missing_code_that_passed_through_32_bits_is_still_missing(column, kind):
    widened = np.float32([99.9, 1]).astype(float)
    assert column(widened, {"bounds": [0, 10], "missing": [99.9]}, WRITERS[kind]) == [-1, 1]


@pytest.mark.parametrize("write", [None, WRITERS["feather"]], ids=["frame", "feather"])
@pytest.mark.parametrize("form", [np.array, pd.Categorical])
@pytest.mark.parametrize("copies", [1, 40])
def test_a_missing_code_too_long_for_32_bits_is_found(column, write, form, copies):
    values = form(np.float32([99999999, 1, np.nan] * copies))
    assert column(values, {"bounds": [0, 10], "missing": [99999999]}, write) == [-1, 1, -1] * copies


@pytest.mark.parametrize("size", [4, 5, 6])
@pytest.mark.parametrize("value", [5.7, 99.9, -0.1, 120.5, 3.0])
def test_a_number_that_sas_cut_short_is_restored(size, value):
    cut = np.frombuffer(np.array(value, ">f8").tobytes()[:size].ljust(8, b"\0"), ">f8")[0]
    assert before_truncation(float(cut), size) == value


@every_format
@pytest.mark.parametrize("shown", [["10", "20", "30"], ["10 mg", "20 mg", "30 mg"], ["$10", "$20", "$30"]])
def test_codes_that_are_shown_as_other_numbers_are_refused(column, write, shown):
    labels = {"x": dict(enumerate(shown))}
    with pytest.raises(InputError, match=r"value labels are other numbers: code 0 is shown as '\$?10"):
        column([0, 1, 2], {"bounds": [0, 50]}, write, labels=labels)
    assert column([2, 0], {"categories": shown}, write, labels=labels) == [2, 0]


@every_format
def test_a_labelled_number_is_missing_if_declared_so_and_otherwise_reported(column, read, write):
    labels = {"x": {60: "60 or more", 97: "Not asked", 98: "Don't know", 99: "Refused"}}
    declaration = {"bounds": [0, 100], "missing": ["don't know"]}
    values = column([20, 60, 97, 98, 99], declaration, write, labels=labels, missing={"x": [97]})
    assert values == [20, 60, -1, -1, 99]
    assert read.tally.events["x", "labelled 'Refused', read as the number 99"] == 1


@pytest.mark.parametrize("listed", [[1, 2, 3], ["low", "mid", "high"]])
@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_each_version_of_stata_is_read_with_its_labels(column, version, listed):
    def write(frame, path):
        frame.to_stata(path, version=version, value_labels={"x": {1: "low", 2: "mid", 3: "high"}})

    assert column(pd.array([3, None, 1], "Int8"), {"categories": listed}, write) == [2, -1, 0]
