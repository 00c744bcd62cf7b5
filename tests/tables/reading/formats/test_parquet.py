import polars as pl
import pytest

from causal_aim import InputError
from tests.tables.reading.writers import folder


def people(n, columns):
    return n, sorted(zip(*columns, strict=True))


def test_the_keys_in_a_folders_names_are_columns(read, frame, clean, tmp_path):
    frame.to_parquet(tmp_path / "arrow", partition_cols=["city", "treat"])
    pl.from_pandas(frame).write_parquet(tmp_path / "polars", partition_by=["grade", "city"])
    assert people(*read(tmp_path / "arrow")) == people(*read(tmp_path / "polars")) == people(*clean)


def test_each_file_of_a_folder_keeps_its_own_types_and_order_of_columns(read, frame, clean, tmp_path):
    frame[:2].astype("string").iloc[:, ::-1].to_parquet(tmp_path / "a.parquet")
    frame[2:3].assign(city=None).to_parquet(tmp_path / "b.parquet")
    frame[:0][["id"]].to_parquet(tmp_path / "c.parquet")
    frame[3:].astype({"pay": "float32"}).to_parquet(tmp_path / "d")
    (tmp_path / "notes.txt").write_text("Collected in spring.")
    assert read(tmp_path) == clean


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda f, path: f.assign(treat=2).to_parquet(path), r"row 1 of part-1.parquet: '2' is neither"),
        (lambda f, path: f.drop(columns="pay").to_parquet(path), "'pay' is missing from part-1.parquet"),
        (lambda f, path: path.write_bytes(path.read_bytes()[:99]), "part-1.parquet is damaged"),
        (lambda f, path: path.with_name("_delta_log").mkdir(), "Delta.*changed or deleted"),
    ],
)
def test_a_fault_in_a_folder_names_its_file(read, frame, tmp_path, damage, words):
    folder(frame, tmp_path / "table")
    damage(frame, tmp_path / "table" / "part-1.parquet")
    with pytest.raises(InputError, match=words):
        read(tmp_path / "table")
