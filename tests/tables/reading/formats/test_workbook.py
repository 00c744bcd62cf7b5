import zipfile

import pandas as pd
import pytest

from causal_aim import InputError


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


def test_the_questions_below_a_qualtrics_header_are_not_a_person(read, frame, clean, tmp_path):
    frame = frame.rename(columns={"id": "ResponseId"})
    questions = pd.DataFrame(
        [["Response ID", "Age?", "City?", "Grade?", "Arm", "Pay?"]], columns=frame.columns
    )
    pd.concat([questions, frame]).to_excel(tmp_path / "book.xlsx", index=False)
    assert read(tmp_path / "book.xlsx") == clean


@pytest.mark.parametrize("field", [4, 10, 12], ids=["version", "time", "date"])
def test_a_zip_whose_two_records_of_a_member_differ_is_read(read, frame, clean, tmp_path, field):
    frame.to_excel(tmp_path / "book.xlsx", index=False)
    content = bytearray((tmp_path / "book.xlsx").read_bytes())
    with zipfile.ZipFile(tmp_path / "book.xlsx") as archive:
        for member in archive.infolist():
            content[member.header_offset + field] ^= 1
    assert read(bytes(content)) == clean
