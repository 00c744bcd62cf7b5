import gzip
from pathlib import Path

import pytest

from causal_aim import InputError

STORED = Path(__file__).with_name("stored")
COLUMNS = {
    "level": ({"categories": ["Bern", "Zürich"]}, [1, -1, 0, 0]),
    "latin": ({"categories": ["Bern", "Zürich"]}, [1, -1, 0, 0]),
    "count": ({"bounds": [0, 9]}, [1, 2, 3, 4]),
    "tagged": ({"categories": ["no", "yes"]}, [1, 0, -1, 1]),
    "ranged": ({"bounds": [-5, 100]}, [10, -1, -1, -1]),
    "big": ({"bounds": [-5, 1e10]}, [5e9, -1, -3, 0]),
    "day": ({"categories": ["1959-12-31", "2020-01-02"]}, [1, -1, 0, 1]),
    "time": ({"categories": ["2020-07-01", "2020-01-02 23:30:00"]}, [1, -1, 0, 1]),
    "scaled": ({"bounds": [-5, 5]}, [-0.5, 0, 0.5, 1]),
}


@pytest.fixture
def spec():
    return {"treatment": {"column": "t"}, "outcome": {"column": "y", "bounds": [0, 9]}}


@pytest.mark.parametrize(
    ("file", "name"),
    [
        *((file, name) for file in ("tibble.rds", "workspace.RData") for name in COLUMNS),
        *(("text.rds", name) for name in COLUMNS if name != "big"),
        ("data_table.rds", "level"),
    ],
)
def test_each_kind_of_column_that_r_saved_is_read_as_r_shows_it(read, spec, file, name):
    spec["covariates"] = {name: COLUMNS[name][0]}
    assert read(STORED / file) == (4, [COLUMNS[name][1], [1, 0, 1, 0], [1.5, 2, 3, 4]])


@pytest.mark.parametrize(
    ("file", "name", "words"),
    [
        ("vector.rds", "count", "holds no data frame"),
        ("tibble.rds", "nested", "'nested' is a list or a matrix"),
        ("tibble.rds", "level", "'Zürich' is not a number"),
        ("tibble.rds", "day", "'2020-01-02' is not a number"),
    ],
)
def test_what_is_no_column_of_numbers_is_refused(read, spec, file, name, words):
    spec["covariates"] = {name: {"bounds": [0, 9]}}
    with pytest.raises(InputError, match=words):
        read(STORED / file)


@pytest.mark.parametrize(
    ("name", "declaration", "values"),
    [
        ("sum", {"categories": ["0.3", "0.333333333333333", "1e+05"], "other": True}, [0, -1, 1, 2]),
        ("sum", {"bounds": [0, 1e6]}, [0.3, -1, 0.333333333333333, 1e5]),
        ("whole", {"categories": ["7", "-1"]}, [0, -1, 1, 0]),
        ("grouped", {"categories": [0.3, 3.3]}, [0, -1, 1, 1]),
    ],
)
def test_numbers_that_r_has_yet_to_turn_into_text_are_read_as_it_would_print_them(
    read, spec, name, declaration, values
):
    spec["covariates"] = {name: declaration}
    assert b"deferred_string" in gzip.decompress((STORED / "deferred.rds").read_bytes())
    assert read(STORED / "deferred.rds")[1][0] == values
