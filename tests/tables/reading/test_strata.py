from collections import Counter
from contextlib import ExitStack

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client

import causal_aim as ca
from causal_aim.api import checked_table
from causal_aim.data.frames import columns_in, to_frame
from causal_aim.data.rows import Rows
from causal_aim.schema import limits
from causal_aim.tables.reading import store
from causal_aim.tables.reading.formats import pandas_frame
from causal_aim.tables.table import MemoryTable, prepared, rows_of
from tests.multisets import fetched
from tests.tables.reading.writers import dta, rds, sav

SPEC = {
    "treatment": {"column": "t", "randomised": True},
    "outcome": {"column": "y", "bounds": [0, 10**6]},
    "strata": {"column": "site", "missing": [-99]},
}
SCHEMA = ca.Schema.from_dict(SPEC)
PANEL = ca.Schema.from_dict(SPEC | {"person": {"column": "id", "max_rows": 2}})


def trial(sites):
    """A row's outcome is its number."""
    numbers = np.arange(len(sites))
    return pd.DataFrame({"site": sites, "t": numbers % 2, "y": numbers})


def groups(rows):
    """The outcomes in each stratum, whatever its code."""
    return sorted(sorted(rows.y[rows.stratum == code].tolist()) for code in np.unique(rows.stratum))


def test_spellings_of_one_value_are_one_stratum_and_so_are_all_blanks(tmp_path):
    frame = trial([7, "7.0", "007", " Zürich", "ZÜRICH", "70", "7.5", None, "NA", -99])
    frame.to_csv(tmp_path / "trial.csv", index=False)
    for data in (frame, tmp_path / "trial.csv"):
        assert groups(rows_of(checked_table(data, SCHEMA))) == [[0, 1, 2], [3, 4], [5], [6], [7, 8, 9]]
        tally = ca.check(data, SCHEMA)
        assert tally.strata == 5 and "Read 10 rows in 5 strata" in str(tally)
        assert tally.events == {("site", "missing, kept as a stratum of its own"): 3}


def test_only_strata_with_a_usable_row_are_counted():
    table = checked_table(trial([*"aabbcc"]).assign(t=[0, 1, None, None, 0, 1]), SCHEMA)
    assert (table.n, table.strata, sorted(rows_of(table).stratum)) == (6, 2, [0, 0, 1, 1])


def test_a_table_without_strata_is_one():
    schema = ca.Schema.from_dict(SPEC | {"strata": None})
    table = checked_table(frame := trial([*"aabb"]), schema)
    assert (table.strata, rows_of(table).stratum.tolist(), ca.check(frame, schema).strata) == (1, [0] * 4, 0)


@pytest.mark.parametrize("schema", [SCHEMA, PANEL], ids=["rows", "people"])
@pytest.mark.parametrize("form", ["small blocks", "spooled", "dask", "cluster"])
def test_codes_are_dense_and_the_same_however_the_rows_are_split(monkeypatch, form, schema):
    frame = trial(np.arange(900) // 3).assign(**{"id": np.arange(900) // 2} if schema.person else {})
    whole = checked_table(frame, schema)
    codes = dict(zip(rows_of(whole).y, rows_of(whole).stratum, strict=True))
    assert groups(rows_of(whole)) == np.arange(900).reshape(300, 3).tolist()
    assert set(codes.values()) == set(range(300))
    monkeypatch.setattr(pandas_frame, "block_rows", lambda columns: 100)
    monkeypatch.setattr(store, "MEMORY_BYTES", 100 if form == "spooled" else 10**6)
    data = frame[::-1].reset_index(drop=True)
    with ExitStack() as stack:
        if form == "cluster":
            stack.enter_context(Client(processes=False, n_workers=1, dashboard_address=None))
        table = checked_table(
            dd.from_pandas(data, npartitions=4) if form in ("dask", "cluster") else data, schema
        )
        sample = table.thinned(0.1)
        assert table.strata == sample.strata == 300
        for some, expected in ((table, whole), (sample, whole.thinned(0.1))):
            rows = fetched(some)
            assert dict(zip(rows.y, rows.stratum, strict=True)) == {y: codes[y] for y in rows_of(expected).y}
        kept = prepared(table, lambda rows: rows.with_x(rows.outcomes))
        sums = kept.total(lambda rows: np.bincount(rows.stratum, rows.x[0], 300)).ticks
        assert sums.tolist() == np.bincount(list(codes.values()), list(codes)).tolist()


def test_a_new_stratum_moves_the_codes_and_nobody_elses_place_in_a_sample():
    frame, changes = trial(np.arange(400) % 40).assign(y=np.arange(400) % 80), set()

    def sample(frame):
        rows = rows_of(checked_table(frame, SCHEMA).thinned(0.5))
        return Counter(rows.y.tolist())

    for row in range(20):
        other = frame.copy()
        other.loc[row, ["site", "y"]] = 1000 + row
        changes |= {(sample(frame) - sample(other)).total(), (sample(other) - sample(frame)).total()}
    assert max(changes) == 1


def test_a_sample_of_many_small_strata_of_like_rows_has_its_share():
    frame = trial(np.arange(8000) // 4).assign(y=0)
    rows = rows_of(checked_table(frame, SCHEMA).thinned(0.2))
    assert np.bincount(rows.arm) == pytest.approx([800, 800], abs=80)


def test_a_sample_in_memory_keeps_the_count_of_strata():
    rows = Rows(np.empty((0, 50)), np.zeros(50), np.arange(50.0), stratum=np.arange(50))
    sample = MemoryTable(SCHEMA, 50, rows).thinned(0.1)
    assert sample.strata == 50 and sample.rows.stratum.tolist() == sample.rows.y.tolist()


@pytest.mark.parametrize("write", [dta, sav, rds])
def test_a_labelled_stratum_goes_by_its_label_so_codes_made_from_the_rows_change_nothing(tmp_path, write):
    names = ["b", "c", "b", "c", "none", None]
    expected = rows_of(checked_table(trial(names).replace("none", None), SCHEMA))
    frame = trial([2.0, 3, 2, 3, -99, np.nan])
    write(frame, tmp_path / "table", labels={"site": {1: "a", 2: "b", 3: "c", -99: "none"}})
    rows = rows_of(checked_table(tmp_path / "table", SCHEMA))
    assert groups(rows) == [[0, 2], [1, 3], [4, 5]] and rows.stratum.tolist() == expected.stratum.tolist()


@pytest.mark.parametrize("partitions", [0, 3])
def test_too_many_strata_are_refused(monkeypatch, partitions):
    monkeypatch.setattr(limits, "STRATA", 5)
    fit, past = (trial(np.arange(12) % count) for count in (5, 6))
    if partitions:
        fit, past = (dd.from_pandas(frame, npartitions=partitions) for frame in (fit, past))
    assert checked_table(fit, SCHEMA).strata == 5
    with pytest.raises(ca.InputError, match="column 'site' has more than 5 strata, which is the limit"):
        checked_table(past, SCHEMA)


def test_strata_that_are_named_like_a_person_may_repeat_once_the_rows_are_said_to_be_people():
    schema = ca.Schema.from_dict(SPEC | {"strata": {"column": "subject"}, "person": "row"})
    assert ca.check(trial([*"aabb"]).rename(columns={"site": "subject"}), schema).strata == 2


def test_a_row_with_a_stratum_and_no_person_is_refused():
    frame = trial([*"aabb"]).assign(id=[1, 2, 3, None], t=[0, 1, 0, None], y=[0, 1, 0, None])
    with pytest.raises(ca.InputError, match="could be anyone's"):
        ca.check(frame, PANEL)


def test_a_frame_has_strata_only_if_its_rows_were_given_them_and_a_copy_never_does():
    rows = rows_of(checked_table(trial([*"abab"]), SCHEMA))
    assert groups(rows_of(checked_table(to_frame(rows, SCHEMA), SCHEMA))) == [[0, 2], [1, 3]]
    assert list(to_frame(Rows(rows.x, rows.t, rows.y), SCHEMA)) == ["t", "y"]
    assert [column.name for column in columns_in(rows, SCHEMA)] == ["t", "y"]
