import gzip
import io
import zipfile
from decimal import Decimal

import pandas as pd
import pytest

from causal_aim import InputError
from tests.tables.reading.writers import WRITERS

TYPED = {
    "as built": lambda f: f,
    "objects": lambda f: f.astype(object),
    "nullable": lambda f: f.convert_dtypes(),
    "arrow": lambda f: f.convert_dtypes(dtype_backend="pyarrow"),
    "categories": lambda f: f.astype("category"),
    "arrow categories": lambda f: f.convert_dtypes(dtype_backend="pyarrow").astype("category"),
    "narrow": lambda f: f.astype({"pay": "float32", "grade": "float16", "treat": bool, "âge": "uint8"}),
    "decimals": lambda f: f.assign(pay=f.pay.map(lambda pay: Decimal(str(pay)))),
    "texts": lambda f: f.astype("string"),
}


@pytest.mark.parametrize("form", TYPED)
def test_a_frame_or_parquet_file_reads_the_same_whatever_its_types(read, frame, clean, tmp_path, form):
    typed = TYPED[form](frame).set_axis([7, 7, 3, 2, 1])
    before = typed.copy()
    typed.to_parquet(tmp_path / "table")
    assert read(typed) == read(tmp_path / "table") == clean
    pd.testing.assert_frame_equal(typed, before)


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_reads_alike_whatever_its_name_ends_in(read, plain, clean, tmp_path, kind):
    WRITERS[kind](plain, tmp_path / "table.txt")
    assert read(tmp_path / "table.txt") == clean


@pytest.mark.parametrize("kind", sorted(set(WRITERS) - {"csv", "folder"}))
def test_a_file_that_is_cut_short_is_refused_wherever_it_ends(read, plain, tmp_path, kind):
    WRITERS[kind](pd.concat([plain] * 60, ignore_index=True), tmp_path / "whole")
    whole = (tmp_path / "whole").read_bytes()
    for size in range(61, len(whole) - 100, len(whole) // 23):
        with pytest.raises(InputError, match=r"cut short|not a workbook"):
            read(whole[:size])


def archive(members):
    with zipfile.ZipFile(raw := io.BytesIO(), "w") as file:
        for name, content in members.items():
            file.writestr(name, content)
    return raw.getvalue()


def test_a_zip_gives_the_table_that_has_the_columns_or_asks_which(read, frame, clean):
    members = {
        "codebook.csv": "name,meaning\npay,francs",
        "wave 1.csv": frame.to_csv(sep=";").encode("cp1252"),
    }
    assert read(archive(members)) == clean
    members["wave 2.csv"] = frame[:3].to_csv()
    with pytest.raises(InputError, match=r"'wave 1.csv' and 'wave 2.csv'.*--sheet"):
        read(archive(members))
    assert read(archive(members), sheet="wave 2.csv")[0] == 3


def test_a_packed_file_that_cannot_be_streamed_is_named(read, frame):
    for packed, words in [
        (archive({"a.parquet": frame.to_parquet()}), "Parquet format; unpack it first"),
        (gzip.compress(frame.to_parquet()), "Parquet format; unpack it first"),
        (archive({}), "no file in it"),
    ]:
        with pytest.raises(InputError, match=words):
            read(packed)


@pytest.mark.parametrize("start", ["PAR1", "BZh9", "FEA1", "PK", "X", "A", "RDX3_"])
def test_a_first_column_named_like_a_signature_is_still_text(read, frame, clean, start):
    assert read(frame.rename(columns={"id": start}).to_csv(index=False)) == clean


def test_what_is_not_a_table_is_refused(read, frame, tmp_path):
    for data, words in [
        (tmp_path / "absent.csv", "No such file"),
        (tmp_path, "folder with no Parquet file"),
        (frame.to_dict(), "not a dict"),
        (frame.iloc[:0], "table is empty"),
        (pd.concat([frame, frame.pay], axis=1), "'pay' is a duplicate"),
    ]:
        with pytest.raises(InputError, match=words):
            read(data)


@pytest.mark.parametrize(
    "option", [{"encoding": "utf-9"}, {"encoding": "hex"}, {"decimal": ";"}, {"delimiter": '"'}]
)
def test_an_impossible_option_is_refused(read, frame, option):
    with pytest.raises(InputError, match=next(iter(option))):
        read(frame, **option)
