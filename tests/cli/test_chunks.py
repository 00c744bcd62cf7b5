"""Large tables, read and written in many parts on several threads."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import causal_aim as ca
from causal_aim import threads
from causal_aim.inference import copies
from causal_aim.schema import limits
from causal_aim.tables.reading import store
from causal_aim.tables.reading.formats import delimited

SPEC = {
    "treatment": {"column": "t"},
    "outcome": {"column": "y", "bounds": [-40, 40]},
    "covariates": {
        "x": {"bounds": [-4, 4]},
        "whole": {"bounds": [0, 9], "integer": True},
        "label": {"categories": ["a", "b,c", "é"]},
    },
    "subgroups": {"high": "x > 0"},
}


def table(n):
    rng = np.random.default_rng(0)
    x, t = rng.standard_normal(n), rng.integers(2, size=n)
    frame = pd.DataFrame({"x": x, "whole": rng.integers(10, size=n), "label": rng.choice(["a", "é"], n)})
    return (
        frame.mask(rng.random(frame.shape) < 0.1).assign(t=t, y=t + 2 * x + rng.standard_normal(n)).round(4)
    )


@pytest.fixture(scope="module")
def release():
    return ca.release(table(6000), ca.Schema.from_dict(SPEC), epsilon=3, seed=0)


def test_a_release_is_the_same_however_its_rows_are_shared_out(release, tmp_path, monkeypatch):
    table(6000).to_csv(tmp_path / "table.csv", index=False)
    monkeypatch.setenv(threads.VARIABLE, "4")
    monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", 20_000)
    monkeypatch.setattr(store, "MEMORY_BYTES", 80_000)
    assert ca.release(tmp_path / "table.csv", release.schema, epsilon=3, seed=0) == release


def test_the_first_fault_is_reported_whichever_thread_meets_one(release, tmp_path, monkeypatch):
    frame = table(6000).astype(object)
    frame.loc[4000:, "x"], frame.loc[3900, "whole"] = "later", "first"
    frame.to_csv(tmp_path / "table.csv", index=False)
    monkeypatch.setenv(threads.VARIABLE, "4")
    monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", 1000)
    with pytest.raises(ca.InputError, match=r"row 3901 \(line 3902\): 'first'"):
        ca.release(tmp_path / "table.csv", release.schema)


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(copies, "CHUNK_ROWS", (400, 400))


@pytest.mark.parametrize(
    ("form", "read"),
    [
        ("csv", lambda path: pd.read_csv(path, dtype=str)),
        ("parquet", pd.read_parquet),
        ("stata", pd.read_stata),
        ("stata", lambda path: pyreadstat.read_dta(path, apply_value_formats=True)[0]),
    ],
)
def test_a_file_of_chunks_holds_the_librarys_copy(run, release, small_chunks, monkeypatch, form, read):
    release.save("study")
    monkeypatch.setenv(threads.VARIABLE, "1")
    (expected,) = release.sample(1, rows=1001, seed=0)
    monkeypatch.setenv(threads.VARIABLE, "3")
    monkeypatch.setattr(limits, "HELD_CELLS", 100)
    run(f"sample study -o out --copies 1 --rows 1001 --seed 0 --format {form}")
    written = read(next(Path("out").glob("copy_*")))
    assert written["label"].astype(object).fillna("").tolist() == expected["label"].fillna("").tolist()
    numbers = ["x", "whole", "t", "y"]
    np.testing.assert_array_equal(written[numbers].astype(float), expected[numbers].astype(float))


def test_a_copys_chunks_share_its_draw_of_what_is_unknown(monkeypatch):
    """Were it drawn again for each chunk, the copies would agree, and pooling would miss the privacy noise."""
    release = ca.release(table(6000), ca.Schema.from_dict(SPEC), epsilon=0.5, seed=0)
    monkeypatch.setattr(copies, "CHUNK_ROWS", (3000, 3000))
    shares = [
        copy["label"].eq("a").to_numpy(bool).reshape(3, -1).mean(axis=1)
        for copy in release.sample(5, 9000, 0)
    ]
    assert np.std(np.mean(shares, axis=1)) > 5 * np.std(shares, axis=1).mean()


def test_copies_that_would_fill_the_disk_are_refused_and_the_old_ones_stay(
    run, release, small_chunks, monkeypatch
):
    release.save("study")
    run("sample study -o out --copies 1 --rows 400")
    size = Path("out/copy_01.csv").stat().st_size
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10 * size))
    assert "fewer rows" in run("sample study -o out --copies 3 --rows 2000 --force", code=2).err
    assert Path("out/copy_01.csv").stat().st_size == size
    run("sample study -o out --copies 2 --rows 2000 --force")


def test_people_are_numbered_through_all_the_chunks(run, small_chunks):
    schema = ca.Schema.from_dict(SPEC | {"person": {"column": "id", "max_rows": 2}})
    ca.release(table(3000).assign(id=np.arange(3000) // 2), schema, epsilon=3, seed=0).save("study")
    run("sample study -o out --copies 1 --rows 1001 --seed 0")
    ids = pd.read_csv("out/copy_01.csv")["id"]
    assert ids.is_monotonic_increasing and ids.value_counts().max() == 2 and ids.nunique() < 600
