from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from causal_aim import InputError

WRITERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, engine="openpyxl"),
    "parquet": lambda frame, path: frame.to_parquet(path, row_group_size=2),
    "dta": lambda frame, path: frame.fillna({"city": ""}).to_stata(path, version=118),
}
TYPED = {
    "as built": lambda f: f,
    "objects": lambda f: f.astype(object),
    "nullable": lambda f: f.convert_dtypes(),
    "arrow": lambda f: f.convert_dtypes(dtype_backend="pyarrow"),
    "categories": lambda f: f.astype("category"),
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
def test_a_file_is_known_by_its_content_and_refused_if_cut_short(read, frame, clean, tmp_path, kind):
    WRITERS[kind](frame, tmp_path / f"table.{kind}")
    whole = (tmp_path / f"table.{kind}").read_bytes()
    assert read(whole) == clean
    for size in (20, len(whole) // 2):
        with pytest.raises(InputError, match=r"cut short|not a workbook"):
            read(whole[:size])


def test_single_precision_codes_match_their_labels(read, frame, spec):
    spec["covariates"]["grade"]["categories"] = [0.1, 0.2, 0.3]
    assert read(frame.assign(grade=np.float32(frame.grade / 10)))[1][2] == [0, 2, 1, 1, 0]


@pytest.mark.parametrize("version", [114, 118])
@pytest.mark.parametrize("listed", [[1, 2, 3], ["low", "mid", "high"]])
def test_a_schema_may_list_statas_numbers_or_their_labels(
    read, frame, clean, spec, tmp_path, listed, version
):
    spec["covariates"] = {"age": spec["covariates"]["âge"], "grade": {"categories": listed}}
    labels = {"grade": {1: "low", 2: "mid", 3: "high"}, "age": {60: "60 or more"}, "treat": {1: "trained"}}
    frame = frame.rename(columns={"âge": "age"}).drop(columns="city")
    frame.to_stata(tmp_path / "table.dta", value_labels=labels, version=version)
    assert read(tmp_path / "table.dta")[1] == clean[1][:1] + clean[1][2:]


def test_a_table_is_found_on_any_sheet_and_below_a_title(read, frame, clean, tmp_path):
    spaced = frame.reindex([0, 1, "blank", 2, 3, 4]).astype(object)
    spaced.loc[0, "pay"] = " 9,930.5"
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"pay": ["in francs"]}).to_excel(book, sheet_name="Notes")
        pd.DataFrame().to_excel(book, sheet_name="Blank")
        pd.DataFrame({"Title": []}).to_excel(book, sheet_name="Data", startrow=1, startcol=2, index=False)
        spaced.to_excel(book, sheet_name="Data", startrow=3, startcol=2, index=False)
    assert read(tmp_path / "book.xlsx") == (6, clean[1])
    assert "1 blank in every column, and counted in n" in str(read.tally)


def test_two_sheets_with_the_columns_ask_which_is_meant(read, frame, clean, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        frame.assign(treat=[0, 1, 2, 0, 0]).to_excel(book, sheet_name="Old", startrow=2)
        frame.to_excel(book, sheet_name="New")
    with pytest.raises(InputError, match=r"'Old' and 'New'.*--sheet"):
        read(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match=r"row 3 \(sheet row 6\)"):
        read(tmp_path / "book.xlsx", sheet="Old")
    assert read(tmp_path / "book.xlsx", sheet="New") == clean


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
