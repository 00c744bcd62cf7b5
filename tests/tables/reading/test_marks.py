from contextlib import suppress
from itertools import product

import pytest

from causal_aim import InputError


def table(pays, delimiter=";"):
    rows = [["âge", "city", "grade", "treat", "pay"], *(["20", "", "1", "1", f'"{pay}"'] for pay in pays)]
    return "\n".join(map(delimiter.join, rows))


@pytest.mark.parametrize(
    ("pays", "delimiter", "values"),
    [
        (["1.234", "5"], ",", [1.234, 5]),
        (["1,234", "5"], ",", [1234, 5]),
        (["1,234", "0,125", "2,5"], ";", [1.234, 0.125, 2.5]),
        (["1.234,0", "0,125", "2,5"], ";", [1234, 0.125, 2.5]),
        (["1,234", "2.5"], "\t", [1234, 2.5]),
        (["1.234", "0.125", "2.5"], ";", [1.234, 0.125, 2.5]),
        (["7", "2,5"], ";", [7, 2.5]),
    ],
)
def test_other_numbers_or_the_kind_of_file_settle_a_mark(read, pays, delimiter, values):
    assert read(table(pays, delimiter))[1][-1] == values


@pytest.mark.parametrize(
    ("pays", "delimiter"),
    [
        (["1.234", "5"], ";"),
        (["1.234", "5"], "\t"),
        (["1,234", "5"], "\t"),
        (["1.234", "2,5"], ","),
        (["1.234", "0,125", "2,5"], ";"),
        (["1,234", "0,125", "2,5"], ","),
    ],
)
def test_an_unsettled_mark_is_refused_and_names_the_option(read, pays, delimiter):
    with pytest.raises(InputError, match=r"column 'pay', row 1.*ambiguous.*--decimal"):
        read(table(pays, delimiter))


def test_the_option_settles_a_mark(read):
    assert read(table(["1.234", "5"]), decimal=".")[1][-1] == [1.234, 5]
    assert read(table(["1.234", "5"]), decimal=",")[1][-1] == [1234, 5]
    with pytest.raises(InputError, match=r"row 2.*'2.5' has a decimal point"):
        read(table(["1.234", "2.5"]), decimal=",")


def test_two_marks_in_one_table_are_refused_with_a_cell_of_each(read):
    with pytest.raises(
        InputError, match=r"row 2.*'2,5' has a decimal comma, but.*row 1.*'1.5' has a decimal point"
    ):
        read(table(["1.5", "2,5"]))


def test_a_comma_starts_the_decimals_where_the_bounds_rule_out_thousands(read, spec):
    spec["outcome"]["bounds"] = [0, 10]
    assert read(table(["1,234", "2,5"], ","))[1][-1] == [1.234, 2.5]
    with pytest.raises(InputError, match="ambiguous"):
        read(table(["1,234", "2"], ","))


@pytest.mark.parametrize(("delimiter", "comma"), [(",", 1234), ("\t", 1234), (";", 1.234)])
def test_no_number_of_other_rows_changes_how_an_entry_is_read(read, delimiter, comma):
    found = {}
    entries = ["1.234", "1,234", "2.5", "2,5", "7"]
    for pays in ((first, other, other) for first, other in product(entries, repeat=2)):
        with suppress(InputError):
            found.setdefault(pays[0], set()).add(read(table(pays, delimiter))[1][-1][0])
    assert found == {"1.234": {1.234}, "1,234": {comma}, "2.5": {2.5}, "2,5": {2.5}, "7": {7}}
