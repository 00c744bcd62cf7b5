import datetime

import numpy as np
import pytest

from causal_aim import InputError


def with_cell(frame, column, value, row=3):
    cells = frame[column].tolist()
    cells[row] = value
    return frame.assign(**{column: cells})


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        ("city", "Basel", "'Basel' is an unknown category.*other: true"),
        ("grade", "yes", "'yes' is an unknown category"),
        ("treat", 2, "'2' is neither 0 nor 1"),
        ("pay", "lots", "'lots' is not a number.*missing:"),
        ("pay", "1,23,4", "'1,23,4' is not a number"),
        ("pay", np.inf, "'inf' is not a finite number"),
        ("pay", "-Infinity", "'-Infinity' is not a finite number"),
        ("pay", "1e999", "'1e999' is not a finite number"),
        ("âge", datetime.date(2020, 1, 2), "'2020-01-02' is not a number"),
        ("âge", [1], r"'\[1\]' is not a number"),
    ],
)
@pytest.mark.parametrize("as_file", [False, True])
def test_a_bad_cell_is_refused_by_column_row_and_remedy(read, frame, column, value, words, as_file):
    frame = with_cell(frame, column, value)
    place = "line 5" if as_file else "index 3"
    with pytest.raises(InputError, match=rf"column '{column}', row 4 \({place}\): {words}"):
        read(frame.to_csv(index=False) if as_file else frame)


@pytest.mark.parametrize("column", ["treat", "pay"])
def test_a_row_without_treatment_or_outcome_adds_nothing_but_counts_in_n(read, frame, clean, column):
    assert read(with_cell(frame, column, None)) == (5, [values[:3] + values[4:] for values in clean[1]])
    assert read.tally.events[column, "missing, so the row contributes nothing"] == 1


def test_a_table_with_no_usable_row_is_refused_with_the_counts(read, frame):
    long = frame.assign(treat=[1, 0, None, None, None], pay=[None, None, 1, 2, 3])
    with pytest.raises(
        InputError, match=r"none of the 5 rows is usable.*'pay': 2 missing.*'treat': 3 missing"
    ):
        read(long)


def test_the_holder_is_told_the_usable_rows_of_each_arm_and_warned_of_an_empty_one(read, frame):
    read(with_cell(frame, "pay", None))
    assert "Read 5 rows, of which 4 are usable: 2 treated and 2 controls" in str(read.tally)
    assert "Caution" not in str(read.tally)
    read(frame.assign(pay=frame.pay.where(frame.treat == 1)))
    assert "one arm has no usable row" in str(read.tally)


def test_values_are_clipped_and_rounded_and_the_holder_is_told(read, frame):
    _, columns = read(frame.assign(âge=[3, 16, 30.4, 61, 1e300], pay=[0, 1, 2, 3, 1e6]))
    assert (columns[0], columns[-1]) == ([16, 16, 30, 60, 60], [0, 1, 2, 3, 65000])
    assert str(read.tally).splitlines()[1:-1] == [
        "  column 'city': 1 missing, kept as a category of its own",
        "  column 'pay': 1 above 65,000, clipped",
        "  column 'âge': 2 above 60, clipped",
        "  column 'âge': 1 below 16, clipped",
        "  column 'âge': 1 not whole, rounded",
    ]


def test_unlisted_labels_share_the_level_other(read, frame, spec):
    spec["covariates"]["city"] = {"categories": ["Zürich"], "other": True}
    assert read(frame)[1][1] == [0, 1, -1, 1, 0]
    assert read.tally.events["city", "unknown, counted as 'other'"] == 2


def test_a_complete_column_may_have_no_blank(read, frame, spec):
    spec["covariates"]["city"]["complete"] = True
    with pytest.raises(InputError, match=r"'city', row 3.*remove complete: true"):
        read(frame)


def test_the_schema_lists_what_else_means_missing_for_all_columns_or_for_one(read, frame, spec):
    spec["missing"] = ["n/k"]
    spec["covariates"]["âge"]["missing"] = [-99, "inf"]
    frame = frame.assign(âge=["N/K", "-99.0", "inf", "27", "60"], grade=["n/k", 1, 1, 1, 1], pay=-99)
    _, columns = read(frame.to_csv(index=False))
    assert (columns[0], columns[2][0], columns[-1]) == ([-1, -1, -1, 27, 60], -1, [-10] * 5)


def test_a_listed_label_is_never_taken_for_missing_or_for_its_twin(read, frame, spec):
    spec["covariates"]["city"]["categories"] = ["NA", "Aa", "aa", "01"]
    assert read(frame.assign(city=["NA", "aa", "Aa", "", "1"]).to_csv())[1][1] == [0, 2, 1, -1, 3]
    with pytest.raises(InputError, match="'AA' could be 'Aa' or 'aa'"):
        read(frame.assign(city="AA"))


def test_a_yes_no_outcome_is_read_in_any_of_its_spellings(read, frame, spec):
    spec["outcome"] = {"column": "pay", "categories": ["no", "yes"]}
    assert read(frame.assign(pay=["YES", False, 1.0, "n", "TRUE"]))[1][-1] == [1, 0, 1, 0, 1]
