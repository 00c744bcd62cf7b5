import os
import time

import numpy as np
import pandas as pd
import pytest

from causal_aim import InputError, Schema
from causal_aim.tables.reading.reader import read_table
from causal_aim.tables.reading.source import ReadOptions
from causal_aim.tables.table import ticks

dd = pytest.importorskip("dask.dataframe")


def test_partitions_give_the_sums_and_counts_of_the_whole(frame, spec):
    frame = pd.concat([frame] * 8, ignore_index=True)
    split = dd.from_pandas(frame.rename(columns=str.upper), npartitions=20)
    whole, tally = read_table(frame[frame.id > "b"], Schema.from_dict(spec), ReadOptions())
    parts, counts = read_table(split[split.ID > "b"], Schema.from_dict(spec), ReadOptions())

    def summand(rows):
        return ticks(np.nan_to_num(rows.x) * rows.y / 1e5).sum(axis=1)

    assert (parts.n, counts) == (whole.n, tally)
    assert parts.total(summand).ticks.tolist() == whole.total(summand).ticks.tolist()


def test_a_fault_is_placed_in_its_partition(read, frame):
    with pytest.raises(InputError, match=r"partition 1: column 'treat', row 2 \(index 4\)"):
        read(dd.from_pandas(frame.assign(treat=[0, 0, 0, 1, 2]), npartitions=2))


def test_a_cluster_reads_each_partition_once_and_sums_on_its_workers(frame, spec, tmp_path):
    from distributed import Client

    def logged(part):
        with (tmp_path / "reads").open("a") as log:
            log.write(".")
        return part

    here = os.getpid()
    with Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
        split = dd.from_pandas(frame, npartitions=2)
        table, _ = read_table(split.map_partitions(logged, meta=split), Schema.from_dict(spec), ReadOptions())
        for _ in range(2):
            totals = table.total(lambda rows: np.array([rows.t.sum(), len(rows) * (os.getpid() != here)]))
            assert totals.ticks.tolist() == [2, 5]
    assert (tmp_path / "reads").read_text() == ".."


def test_a_frame_that_changes_between_passes_is_refused(frame, spec):
    split = dd.from_pandas(frame, npartitions=1)
    drifting = split.map_partitions(lambda part: part.assign(pay=time.perf_counter() % 1000), meta=split)
    table, _ = read_table(drifting, Schema.from_dict(spec), ReadOptions())
    with pytest.raises(InputError, match="changed while it was being released"):
        table.total(lambda rows: np.array([len(rows)]))
