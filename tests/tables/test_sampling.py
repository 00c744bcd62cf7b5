from collections import Counter
from contextlib import ExitStack
from dataclasses import replace

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client

from causal_aim import Schema
from causal_aim.api import checked_table
from causal_aim.data.rows import Rows
from causal_aim.tables import sampling
from causal_aim.tables.reading import store
from causal_aim.tables.reading.formats import pandas_frame
from causal_aim.tables.table import MemoryTable, rows_of
from tests.multisets import multiset, persons

SCHEMA = Schema.from_dict(
    {
        "treatment": {"column": "t"},
        "outcome": {"column": "y", "bounds": [0, 1000]},
        "covariates": {"age": {"bounds": [0, 100]}},
    }
)


def people(n, outcomes, seed=0):
    """Sorted by age. The fewer the `outcomes`, the more rows are copies of one another."""
    rng = np.random.default_rng(seed)
    age = np.where(rng.random(n) < 0.1, np.nan, rng.integers(20, 25, n))
    y = rng.integers(outcomes, size=n) * 1000 / outcomes
    return pd.DataFrame({"age": age, "t": rng.integers(2, size=n), "y": y}).sort_values("age")


def in_memory(frame):
    rows = Rows(frame[["age"]].to_numpy().T, frame.t.to_numpy() == 1, frame.y.to_numpy())
    return MemoryTable(SCHEMA, len(frame), rows)


def levels(hashes, n):
    return hashes * np.uint64(2 * n + 1) / 2**64


def plain_sample(frame, fraction):
    """The module's formula, with every distinct row counted."""
    table, sample = in_memory(frame), Counter()
    keys = np.nan_to_num(frame.to_numpy(), nan=-1).tolist()
    uniform = dict(zip(map(tuple, keys), levels(sampling.fingerprints(table.rows), table.n), strict=True))
    for row, copies in multiset(table).items():
        sample[row] = int(copies * fraction + uniform[row])
    return +sample


@pytest.mark.parametrize("outcomes", [2, 40, 10**6])
@pytest.mark.parametrize("form", ["memory", "crowded slots", "small blocks", "spooled", "dask"])
def test_a_sample_follows_the_formula_however_the_rows_are_ordered_and_split(monkeypatch, form, outcomes):
    frame = people(600, outcomes)
    data = frame.sample(frac=1, random_state=0)
    if form == "dask":
        data = dd.from_pandas(data, npartitions=20, sort=False)
    if form == "crowded slots":
        monkeypatch.setattr(sampling, "_MOST_SLOTS", 64)
    if form in ("small blocks", "spooled"):
        for module in (pandas_frame, store):
            monkeypatch.setattr(module, "block_rows", lambda columns: 11)
        monkeypatch.setattr(sampling, "_LEAST_MERGED", 5)
        monkeypatch.setattr(store, "MEMORY_BYTES", 100 if form == "spooled" else 10**6)
    sample = (in_memory(data) if form == "memory" else checked_table(data, SCHEMA)).thinned(0.3)
    assert (sample.n, multiset(sample)) == (180, plain_sample(frame, 0.3))
    assert multiset(sample.thinned(0.5)) == multiset(in_memory(frame).thinned(0.3).thinned(0.5))


@pytest.mark.parametrize("partitions", [0, 8])
def test_people_with_more_copies_than_a_slot_can_count_have_their_share(partitions):
    frame = people(4, 10**6).loc[np.repeat(range(4), [256, 512, 1024, 1025])].reset_index(drop=True)
    table = checked_table(dd.from_pandas(frame, npartitions=partitions) if partitions else frame, SCHEMA)
    for fraction in (0.001, 0.1):
        assert multiset(table.thinned(fraction)) == plain_sample(frame, fraction) != Counter()


@pytest.mark.parametrize("outcomes", [2, 40, 10**6])
@pytest.mark.parametrize("fraction", [0.07, 0.5, 0.999])
def test_the_samples_of_sorted_neighbours_differ_in_one_row_at_most(outcomes, fraction):
    frame, rng, changes = people(500, outcomes), np.random.default_rng(1), set()
    sample = multiset(in_memory(frame).thinned(fraction))
    for _ in range(60):
        other = frame.copy()
        other.iloc[rng.integers(500)] = [79, 1, 0] if rng.random() < 0.5 else frame.iloc[rng.integers(500)]
        moved = multiset(in_memory(other.sort_values("age")).thinned(fraction))
        changes |= {(sample - moved).total(), (moved - sample).total()}
    assert max(changes) == 1


@pytest.mark.parametrize("outcomes", [2, 10**6])
def test_a_sample_has_its_share_of_each_kind_of_person(outcomes):
    table = in_memory(people(100_000, outcomes))
    whole, part = (
        np.histogramdd(np.nan_to_num([rows.x[0], rows.t, rows.y], nan=19).T, (6, 2, 2))[0]
        for rows in (table.rows, table.thinned(0.2).rows)
    )
    assert (np.abs(part - 0.2 * whole) < 4 * np.sqrt(0.16 * whole)).all()


def test_a_sample_of_a_sample_has_its_share_of_the_people():
    table = in_memory(people(8000, 10**9)).thinned(0.5).thinned(0.25)
    assert table.n == 1000 and len(table.rows) == pytest.approx(1000, abs=100)


def test_a_blank_or_a_zero_is_one_value_whatever_its_bits():
    x = np.array([[np.nan, -np.nan, 0.0, -0.0]])
    hashes = sampling.fingerprints(Rows(x, np.ones(4, dtype=bool), np.ones(4)))
    assert hashes[0] == hashes[1] != hashes[2] == hashes[3]


PANEL = Schema.from_dict(
    SCHEMA.to_dict()
    | {"person": {"column": "id", "max_rows": 3}, "weights": {"column": "w", "bounds": [1, 2]}}
)


def panel(n, outcomes, seed=0):
    """With two `outcomes`, many people are copies of one another."""
    rng = np.random.default_rng(seed)
    ids = np.arange(n).repeat(rng.integers(1, 4, n))
    y = rng.integers(outcomes, size=len(ids)) * 1000 / outcomes
    return pd.DataFrame({"age": np.nan, "t": ids % 2, "y": y, "w": 1 + (ids % 3 == 0), "id": ids})


@pytest.mark.parametrize("outcomes", [2, 10**6])
@pytest.mark.parametrize("form", ["memory", "crowded slots", "spooled", "dask"])
def test_a_panels_sample_is_of_whole_people_by_the_formula(monkeypatch, form, outcomes):
    frame = panel(600, outcomes)
    table = checked_table(frame, PANEL)
    rows, expected = rows_of(table), Counter()
    for person, level in zip(rows.blocks(1), levels(sampling.person_hashes(rows), table.n), strict=True):
        (kind,) = persons(MemoryTable(PANEL, 1, person))
        expected[kind] = level
    expected = +Counter({kind: int(copies * 0.3 + expected[kind]) for kind, copies in persons(table).items()})
    monkeypatch.setattr(sampling, "_SETTLED_ROWS", 10)
    monkeypatch.setattr(sampling, "_MOST_SLOTS", 64 if form == "crowded slots" else 2**20)
    monkeypatch.setattr(store, "MEMORY_BYTES", 100 if form == "spooled" else 10**6)
    data = frame.sample(frac=1, random_state=0).reset_index(drop=True)
    with ExitStack() as stack:
        if form == "dask":
            stack.enter_context(Client(processes=False, n_workers=1, dashboard_address=None))
            data = dd.from_pandas(data, npartitions=3)
        sample = (MemoryTable(PANEL, 600, rows) if form == "memory" else checked_table(data, PANEL)).thinned(
            0.3
        )
        assert (sample.n, persons(sample)) == (180, expected)
    assert expected.total() == pytest.approx(180, abs=35)


@pytest.mark.parametrize("outcomes", [2, 10**6])
def test_the_samples_of_neighbouring_panels_differ_in_one_person_at_most(outcomes):
    frame, changes = panel(60, outcomes), set()
    sample = persons(checked_table(frame, PANEL).thinned(0.5))
    for person in range(25):
        other = pd.concat(
            [panel(1 + person % 3, outcomes, person).assign(id=-1), frame[frame["id"] != person]]
        )
        moved = persons(checked_table(other, PANEL).thinned(0.5))
        changes |= {(sample - moved).total(), (moved - sample).total()}
    assert max(changes) == 1


def test_a_panels_sample_does_not_depend_on_how_its_ids_are_numbered():
    frame = panel(200, 10**6)
    one, other = (checked_table(frame.assign(id=frame["id"] + shift), PANEL) for shift in (0, 1))
    assert persons(one.thinned(0.5)) == persons(other.thinned(0.5))


def test_a_rows_hash_does_not_depend_on_which_columns_its_block_has():
    plain = in_memory(people(5, 40)).rows
    mixed = replace(plain, weight=[1, 1, 1, 2, 1], stratum=[0, 0, 3, 0, 0], first=[1, 1, 1, 1, 1])
    same = sampling.person_hashes(plain) == sampling.person_hashes(mixed)
    assert same.tolist() == [True, True, False, False, True]
