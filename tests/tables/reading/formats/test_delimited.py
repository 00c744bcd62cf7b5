import bz2
import csv
import gzip
import json
import lzma
import unicodedata

import pandas as pd
import pytest

from causal_aim import InputError
from causal_aim.tables.reading.formats import delimited


def text(frame, **style):
    return frame.to_csv(index=False, lineterminator=style.pop("lineterminator", "\n"), **style)


def grouped(frame, thousands, decimal):
    return frame.assign(pay=[f"{pay:,}".translate({44: thousands, 46: decimal}) for pay in frame.pay])


def row_names(frame, delimiter):
    return frame.to_csv(sep=delimiter, index_label=False, quoting=csv.QUOTE_NONNUMERIC, na_rep="NA")


def qualtrics(frame, questions):
    asked = [f"What is your {name},\nplease?" for name in frame]
    ids = [json.dumps({"ImportId": f"QID{j}"}) for j in range(frame.shape[1])]
    return text(pd.concat([pd.DataFrame([asked] * questions + [ids], columns=frame.columns), frame]))


SAVED = {
    "plain": text,
    "tabs": lambda f: text(f, sep="\t"),
    "bars": lambda f: text(f, sep="|"),
    "gzip": lambda f: gzip.compress(text(f, sep="\t").encode()),
    **{f"bzip2 -{k}": lambda f, k=k: bz2.compress(text(f).encode(), k) for k in (1, 6, 9)},
    "xz": lambda f: lzma.compress(text(f).encode()),
    "R's write.table": lambda f: row_names(f, " "),
    "R's write.table with tabs": lambda f: row_names(f, "\t"),
    "Qualtrics": lambda f: qualtrics(f, questions=True),
    "Qualtrics, questions deleted": lambda f: qualtrics(f, questions=False),
    "a long cell": lambda f: text(f.assign(id=["a", "x" * 140_000, "c", "d", "e"])),
    "a long cell of many lines": lambda f: text(f.assign(id=["a", "x, y\n" * 30_000, "c", "d", "e"])),
    "a repeated name that nothing uses": lambda f: text(pd.concat([f, f.id], axis=1)),
    "byte-order mark": lambda f: text(f.iloc[:, 1:]).encode("utf-8-sig"),
    "utf-16": lambda f: text(f, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda f: text(f).encode("utf-16-le"),
    "cp1252": lambda f: text(f).encode("cp1252"),
    "one stray byte": lambda f: text(f).encode().replace("ü".encode(), b"\xfc", 1),
    "separate accents": lambda f: unicodedata.normalize("NFD", text(f)),
    "old line ends": lambda f: text(f, lineterminator="\r"),
    "no last line end": lambda f: text(f).rstrip(),
    "all quoted": lambda f: text(f, quoting=csv.QUOTE_ALL),
    "semicolons": lambda f: text(f, sep=";"),
    "decimal commas": lambda f: text(f, sep=";", decimal=","),
    "quoted decimal commas": lambda f: text(f, decimal=",").replace("1,125", "1,1250"),
    "row names, and a blank last column": lambda f: f.assign(note="").to_csv(sep="\t", index_label=False),
    "row names, and a blank in the last column": lambda f: f.iloc[:, [0, 1, 3, 4, 5, 2]].to_csv(
        index_label=False
    ),
    "a title with every name": lambda f: "pay by treat âge city and grade\n\n" + text(f),
    "utf-32": lambda f: text(f).encode("utf-32"),
    "thousands commas": lambda f: text(grouped(f, ",", ".")),
    "thousands points": lambda f: text(grouped(f, ".", ","), sep=";"),
    "thousands spaces": lambda f: text(grouped(f, "\xa0", ","), sep=";").encode("cp1252"),
    "thousands apostrophes": lambda f: text(grouped(f, "’", ".")),
    "title": lambda f: 'sep=,\n"Pay; by city\ntreat,exported today\n\n' + text(f),
    "blank rows": lambda f: text(f).replace("\nc", "\n\n  \nc") + "\n\n",
    "stray spaces": lambda f: text(f, sep=";", quoting=csv.QUOTE_ALL).replace(";", " ; "),
    "trailing delimiters": lambda f: text(f).replace("\n", ",\n").replace(",\n", "\n", 1),
    "capitals": lambda f: text(f).upper(),
    "whole numbers with a point": lambda f: text(f.astype({"treat": float, "grade": float, "âge": float})),
    "1,0 for 1": lambda f: text(f.astype({"treat": float, "grade": float}), sep=";", decimal=","),
    "yes and no": lambda f: text(f.assign(treat=f.treat.map({1: "Yes", 0: "no"}))),
    "TRUE and FALSE": lambda f: text(f.assign(treat=f.treat.map({1: "TRUE", 0: "FALSE"}))),
    "NA": lambda f: text(f, na_rep="NA"),
    "minus sign": lambda f: text(f).replace("-", "−"),
    "line breaks in a cell": lambda f: text(f.assign(id='a "b"\n\nc')),
    "an inch mark": lambda f: text(f).replace("\na,", '\n5",'),
    "other column order": lambda f: text(f.iloc[:, ::-1]),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_reads_like_the_clean_one(read, frame, clean, form):
    assert read(SAVED[form](frame)) == clean


@pytest.mark.parametrize(
    "form", ["plain", "blank rows", "line breaks in a cell", "thousands points", "utf-16"]
)
@pytest.mark.parametrize("size", [1, 30])
def test_chunking_changes_nothing(read, frame, clean, monkeypatch, form, size):
    monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", size)
    assert read(SAVED[form](frame)) == clean


@pytest.mark.parametrize(("label", "page"), [("Москва", "cp1251"), ("表示", "cp932"), ("Łódź", "cp1250")])
def test_the_schema_settles_the_code_page(read, frame, clean, spec, label, page):
    spec["covariates"]["city"]["categories"][0] = label
    spec["covariates"] = dict(zip(["age", "city", "grade"], spec["covariates"].values(), strict=True))
    assert read(text(frame).replace("Zürich", label).replace("âge", "age").encode(page)) == clean


def test_bytes_that_could_be_two_labels_ask_for_the_encoding(read, frame, spec):
    spec["covariates"]["city"]["categories"] += ["é", "й"]
    saved = text(frame.assign(city="é")).encode("cp1252")
    with pytest.raises(InputError, match=r"could be 'é' or 'й'.*--encoding"):
        read(saved)
    assert read(saved, encoding="cp1252")[1][1] == [3] * 5


@pytest.mark.parametrize("size", [1, 10**6])
@pytest.mark.parametrize("blank", [",,,,,", '"","","","","",""', " , ,,,,NA"])
def test_a_person_whose_cells_are_all_blank_counts_in_n(read, frame, clean, monkeypatch, size, blank):
    monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", size)
    header, *lines = text(frame).splitlines()
    for place in (0, 2, 5):
        assert read("\n".join([header, *lines[:place], blank, *lines[place:]])) == (6, clean[1])


@pytest.mark.parametrize("size", [1, 10**6])
@pytest.mark.parametrize("last", [False, True])
@pytest.mark.parametrize("closing", ['5 ft 3"', '"tall', 'a "b" c'])
def test_stray_quotes_never_join_people(read, frame, monkeypatch, size, last, closing):
    monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", size)
    frame = frame.assign(id=["a", "OPENS", "c", "CLOSES", "e"], city="Zürich")
    saved = text(frame.iloc[:, ::-1] if last else frame).replace("OPENS", '"odd').replace("CLOSES", closing)
    with pytest.raises(InputError, match=r"row 2 \(line 3\) opens a quote"):
        read(saved)


@pytest.mark.parametrize("size", [1, 10**6])
def test_a_fault_is_placed_by_row_and_by_line(read, frame, monkeypatch, size):
    monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", size)
    saved = "Title\n" + text(frame).replace("\nb,", '\n\n"b\nb",').replace("d,27", "d,n/k")
    with pytest.raises(InputError, match=r"column 'âge', row 4 \(line 8\): 'n/k' is not a number.*missing:"):
        read(saved)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda s: "", "table is empty"),
        (lambda s: s.splitlines()[0], "table is empty"),
        (lambda s: s + "Total,5\n", r"row 6 \(line 7\) has 2 cells"),
        (lambda s: s.replace("9930.5", "9,930.5"), r"row 1 \(line 2\) has 7 cells"),
        (lambda s: s.replace("24909", '"24909'), r"row 3 \(line 4\) opens a quote"),
        (lambda s: s.replace("grade", "grades"), "'grade' is missing.*is it 'grades'"),
        (lambda s: s.replace("id", "PAY"), "'pay' is a duplicate.*columns 1 and 6"),
        (lambda s: s.replace(",", ":"), "--delimiter"),
        (lambda s: gzip.compress(s.encode())[:-20], "cut short"),
        (lambda s: s.encode("utf-16")[:-1], "--encoding"),
        (lambda s: b"\0\1\0\0Standard Jet DB\0", "not a CSV"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(read, frame, damage, words):
    with pytest.raises(InputError, match=words):
        read(damage(text(frame)))


def test_a_row_that_fits_with_and_without_a_name_is_refused_among_named_rows(read, spec):
    spec["covariates"] = {"x": {"bounds": [0, 9]}}
    named = "treat,pay,x\n7,1,5,2\n8,0,6,3\n"
    assert read(named + "9,1,4,\n") == (3, [[2, 3, -1], [1, 0, 1], [5, 6, 4]])
    with pytest.raises(InputError, match=r"header is one cell short, and row 3 .* spare delimiter"):
        read(named + "0,1,4,\n")
    with pytest.raises(InputError, match="header is one cell short"):
        read("treat,pay,x\n0,1,4,\n1,0,5,\n")


def test_one_persons_quotes_never_swallow_another_person(read, spec):
    spec["covariates"] = {"x": {"bounds": [0, 9]}}
    with pytest.raises(InputError, match=r"row 2 \(line 3\) opens a quote"):
        read('treat,note,pay,x\n0,a,1,1\n1,"b,?,?\n0,c,2,2\n?,d",3,3\n')


def test_a_header_within_the_last_persons_cell_is_not_the_header(read, spec):
    spec["covariates"] = {"x": {"bounds": [0, 9]}}
    saved = 'treat pay x note\n0 1 2 a\n1 3 4 "b\ntreat,pay,x,note\n0,7,7,\n1,8,8,"\n'
    assert read(saved) == (2, [[2, 4], [0, 1], [1, 3]])
