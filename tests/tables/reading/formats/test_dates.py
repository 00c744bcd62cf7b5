import pandas as pd
import pytest

from causal_aim import InputError
from tests.tables.reading.writers import WRITERS

DAYS = pd.to_datetime(["2020-01-01", None, "1959-07-01"])
LISTED = {"categories": ["1959-07-01", "2020-01-01"]}


def stata(unit):
    return lambda frame, path: frame.to_stata(path, convert_dates={"x": unit})


def as_dates(write):
    return lambda frame, path: write(frame.assign(x=frame.x.dt.date), path)


WRITTEN = {
    "frame": None,
    **{f"Stata %{unit}": stata(unit) for unit in ("td", "tc", "tm", "tq", "th")},
    **{
        kind: WRITERS[kind] for kind in ("csv", "xlsx", "parquet", "feather", "sav", "por", "sas7bdat", "xpt")
    },
    **{f"{kind}, no time": as_dates(WRITERS[kind]) for kind in ("parquet", "sav", "sas7bdat", "xpt")},
}


@pytest.mark.parametrize("write", WRITTEN.values(), ids=WRITTEN)
def test_a_date_is_a_label_and_never_a_count_of_days(column, write):
    assert column(DAYS, LISTED, write) == [1, -1, 0]
    with pytest.raises(InputError, match="'2020-01-01' is not a number"):
        column(DAYS, {"bounds": [0, 30000]}, write)


def test_a_stata_year_stays_a_number(column):
    assert column(DAYS, {"bounds": [1900, 2100]}, stata("ty")) == [2020, -1, 1959]
