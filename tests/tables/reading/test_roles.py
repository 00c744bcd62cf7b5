import re

import numpy as np
import pandas as pd
import pytest
import yaml

import causal_aim as ca
from causal_aim.api import checked_table
from causal_aim.tables.reading.source import ReadOptions
from causal_aim.tables.reading.template import template
from causal_aim.tables.table import rows_of
from tests.small_designs import schema, spec

NAN = np.nan
TABLE = pd.DataFrame(
    {
        "x": 0,
        "t": [0, 0, 1, 1],
        "y": [1, 2, 3, 4],
        "y0": [5, 6, 7, 99],
        "days": [0, 4, 4.5, 2],
        "died": ["yes", "yes", "yes", "no"],
        "took": [0, 1, 1, 1],
        "year": [2010, 2012, 2010, 2012],
        "dose": [7.9, 8, 12, 50],
        "health": ["great", "POOR", "good", "<fair>"],
        "village": ["a", "b", "A ", "c"],
    }
)


def rows(design, **columns):
    return rows_of(checked_table(TABLE.assign(**columns), schema(design)))


@pytest.mark.parametrize(
    ("design", "outcomes"),
    [
        ("survival", [[0, 4, 4, 2], [1, 1, 0, 0]]),  # an event after the end of follow-up is none
        ("instrument", [[1, 2, 3, 4], [0, 1, 1, 1]]),
        ("period", [[NAN, 2, NAN, 4], [1, NAN, 3, NAN]]),
        ("before", [[1, 2, 3, 4], [5, 6, 7, 20]]),
        ("dose", [[1, 2, 3, 4], [7.9, 8, 12, 30]]),
        ("ordered", [[3, 0, 2, 1]]),
    ],
)
def test_each_designs_columns_become_responses(design, outcomes):
    np.testing.assert_equal(rows(design).outcomes, outcomes)


def test_an_edge_begins_a_band_and_spelling_does_not_split_a_cluster():
    assert rows("bands").arm.tolist() == [0, 1, 2, 2]
    assert pd.factorize(rows("cluster").cluster)[0].tolist() == [0, 1, 0, 2]


@pytest.mark.parametrize(("design", "name"), [("survival", "died"), ("instrument", "took"), ("before", "y0")])
def test_a_row_that_lacks_a_companion_adds_nothing(design, name):
    tally = ca.check(TABLE.assign(**{name: [None, *TABLE[name][1:]]}), schema(design))
    assert (tally.rows, tally.usable) == (4, 3) and f"{name!r}: 1 missing" in str(tally)


@pytest.mark.parametrize(
    ("design", "columns", "message"),
    [
        ("survival", {"days": [1, -1, 1, 1]}, r"'days', row 2.*-1 is negative"),
        (
            "survival",
            {"died": [1, 1, 2, 1]},
            r"'died', row 3.*'2' is neither 0 nor 1.*categories: \[censored, event\]",
        ),
        ("instrument", {"took": [0, 0.5, 1, 1]}, r"'took', row 2.*received values"),
        ("period", {"year": [2010, 2012, 2012, 2012]}, "no usable row has t = 1 and year = 2010"),
        ("period", {"y": [1, None, 3, 4]}, "no usable row has t = 0 and year = 2012"),
        ("period", {"year": [2010, 2011, 2010, 2012]}, "'2011' is neither 2010 nor 2012.*in the schema$"),
        ("ordered", {"health": "god"}, "did you mean 'good'"),
        ("cluster", {"t": [0, 1, 2.5, 7]}, "A dose takes bounds"),
    ],
)
def test_a_fault_is_named_with_its_place(design, columns, message):
    with pytest.raises(ca.InputError, match=message):
        rows(design, **columns)


def test_the_holder_sees_the_events_the_bands_and_the_periods():
    tally = ca.check(TABLE, schema("survival"))
    assert (tally.observed, tally.ended) == ({"days": 2}, 1) and "Caution" not in str(tally)
    assert "no event is seen" in str(ca.check(TABLE.assign(died=0), schema("survival")))
    assert "1 with t = 1 and year = 2010" in str(ca.check(TABLE, schema("period")))
    assert not ca.check(TABLE.assign(dose=9), schema("dose")).worrying
    tally = ca.check(TABLE.assign(dose=[1, 1, 20, 20]), schema("bands"))
    assert tally.worrying and "0 with dose = 8 to under 12" in str(tally) and "controls" not in str(tally)


def test_each_design_in_the_template_loads_once_it_is_uncommented(tmp_path):
    TABLE.to_csv(tmp_path / "table.csv")
    text = template(tmp_path / "table.csv", "t", ["y"], ReadOptions()).partition("# Other designs:")[2]
    entries = [yaml.safe_load(line) for line in re.findall("^# (.*)", text, re.MULTILINE)]
    assert len(entries) == 7 and not any(ca.Schema.from_dict(spec(**entry)).simple for entry in entries)
