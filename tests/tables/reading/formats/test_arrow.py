import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pytest

from causal_aim import InputError
from tests.tables.reading.writers import WRITERS

FRAMES = {
    "table": pa.Table.from_pandas,
    "stream": lambda f: pa.Table.from_pandas(f).to_reader(max_chunksize=2),
    "polars": pl.from_pandas,
    "polars categories": lambda f: pl.from_pandas(f).cast({"city": pl.Categorical, "pay": pl.Float32}),
    "polars enum": lambda f: pl.from_pandas(f).cast({"city": pl.Enum(sorted(f.city.dropna().unique()))}),
    "polars texts": lambda f: pl.from_pandas(f).cast(pl.String),
    "unused lists": lambda f: pl.from_pandas(f).with_columns(id=pl.concat_list("grade", "treat")),
}


@pytest.mark.parametrize("form", FRAMES)
@pytest.mark.parametrize("copies", [1, 40])
def test_any_frame_that_speaks_arrow_is_read(read, frame, clean, form, copies):
    many = FRAMES[form](pd.concat([frame] * copies, ignore_index=True))
    assert read(many) == (5 * copies, [values * copies for values in clean[1]])


def test_a_stream_is_taken_once_even_if_its_decimal_mark_needs_a_second_pass(read, frame, clean):
    commas = frame.assign(pay=frame.pay.map("{:.4f}".format).str.replace(".", ","))
    assert read(FRAMES["stream"](commas)) == clean


def test_a_lazy_frame_or_a_single_column_is_refused_with_the_remedy(read, frame):
    with pytest.raises(InputError, match=r"collect\(\)"):
        read(pl.from_pandas(frame).lazy())
    with pytest.raises(InputError, match="does not give a table"):
        read(pl.from_pandas(frame)["pay"])


@pytest.mark.filterwarnings("ignore:.*[Ff]eather")
def test_each_kind_of_arrow_file_is_read(read, frame, clean, tmp_path):
    pyarrow.feather.write_feather(frame.astype({"id": object, "city": object}), tmp_path / "old", version=1)
    pl.from_pandas(frame).write_ipc(tmp_path / "file", compression="zstd")
    pl.from_pandas(frame).write_ipc_stream(tmp_path / "stream")
    assert [read(tmp_path / name) for name in ("old", "file", "stream")] == [clean] * 3


@pytest.mark.parametrize("write", [None, WRITERS["csv"], WRITERS["feather"]], ids=["frame", "csv", "feather"])
@pytest.mark.parametrize("copies", [1, 40])
def test_the_bins_of_pd_cut_are_read_as_they_print(column, write, copies):
    if write is WRITERS["feather"] and int(pd.__version__.split(".")[0]) < 3:
        pytest.skip("pandas 2 writes a file that it cannot read itself")
    bins = pd.cut([50, float("nan"), 20] * copies, [0, 35, 60])
    listed = list(map(str, bins.categories))
    assert listed == ["(0, 35]", "(35, 60]"]
    if write is WRITERS["csv"]:  # pandas writes (0.0, 35.0] once there is a blank
        bins = bins.rename_categories(listed)
    assert column(bins, {"categories": listed}, write) == [1, -1, 0] * copies


@pytest.mark.parametrize(
    "write", [None, WRITERS["parquet"], WRITERS["feather"]], ids=["frame", "parquet", "feather"]
)
def test_intervals_and_periods_are_read_as_they_print(column, write):
    intervals = pd.arrays.IntervalArray.from_breaks([0, 2.5, 5], closed="left")
    assert column(intervals, {"categories": ["[2.5, 5.0)", "[0.0, 2.5)"]}, write) == [1, 0]
    quarters = pd.PeriodIndex(["2020Q2", None, "2020Q1"], freq="Q")
    assert column(quarters, {"categories": ["2020Q1", "2020Q2"]}, write) == [1, -1, 0]


def test_a_feather_file_may_have_unused_columns_of_any_type(read, frame, clean, tmp_path):
    intervals = pa.array(pd.arrays.IntervalArray.from_breaks(range(6)))
    odd = {
        "span": intervals,
        "list": pa.array([["a"]] * 5),
        "none": pa.nulls(5),
        "pair": pa.array([{"a": "b"}] * 5),
    }
    table = pa.Table.from_pandas(frame)
    pyarrow.feather.write_feather(
        pa.table(dict(zip(table.column_names, table.columns, strict=True)) | odd), tmp_path / "table"
    )
    assert read(tmp_path / "table") == clean
