import shutil
from pathlib import Path

import pyreadstat
import pytest

from causal_aim import InputError
from causal_aim.tables.reading.formats import readstat
from tests.tables.reading.writers import WRITERS, sav

CATALOGUE = Path(__file__).with_name("stored") / "formats.sas7bcat"


@pytest.mark.parametrize("kind", ["sav", "zsav", "por", "sas7bdat", "xpt"])
@pytest.mark.parametrize("rows", [1, 2, 5, 7])
def test_chunking_changes_nothing(read, plain, clean, tmp_path, monkeypatch, kind, rows):
    monkeypatch.setattr(readstat, "CHUNK_CELLS", 5 * rows)
    WRITERS[kind](plain.reindex([0, 1, "blank", "too", 2, 3, 4]), tmp_path / "table")
    assert read(tmp_path / "table") == (7, clean[1])


def test_a_range_or_a_text_that_spss_declares_missing_is_missing(column):
    ranged = {"x": [{"lo": 97, "hi": 99}, -5]}
    assert column([96, 97, 98.5, -5], {"bounds": [-9, 100]}, sav, missing=ranged) == [96, -1, -1, -1]
    texts = {"labels": {"x": {"n": "North", "s": "South", "?": "Unknown"}}, "missing": {"x": ["?"]}}
    assert column(["s", "?", "n", ""], {"categories": ["North", "South"]}, sav, **texts) == [1, -1, 0, -1]


def test_the_lettered_missing_values_of_sas_are_missing(column):
    letters = {"missing_user_values": {"x": ["A", "Z"]}}
    assert column([1, "A", "Z"], {"bounds": [0, 9]}, pyreadstat.write_sas7bdat, **letters) == [1, -1, -1]


@pytest.mark.parametrize("kind", ["sas7bdat", "xpt"])
@pytest.mark.parametrize("name", ["formats.sas7bcat", "table.sas7bcat"])
def test_sas_takes_its_value_labels_from_the_catalogue_beside_it(column, read, tmp_path, kind, name):
    write = pyreadstat.write_xport if kind == "xpt" else pyreadstat.write_sas7bdat
    shutil.copy(CATALOGUE, tmp_path / name)
    declaration = {"categories": ["no", "yes"], "missing": ["Refused"]}
    assert column([1, 2, 8], declaration, write, variable_format={"x": "ANSWER."}) == [1, 0, -1]
    assert f"value labels come from {name}" in str(read.tally)


def test_a_catalogue_in_place_of_its_table_is_named(read):
    with pytest.raises(InputError, match=r"only value labels.*\.sas7bdat"):
        read(CATALOGUE)


def test_a_transport_file_of_two_data_sets_is_refused(read, plain, tmp_path):
    WRITERS["xpt"](plain, tmp_path / "one")
    one = (tmp_path / "one").read_bytes()
    with pytest.raises(InputError, match="2 data sets"):
        read(one + one[240:])


def test_a_transport_file_of_texts_is_refused_if_its_padding_could_be_a_person(read, plain, clean, tmp_path):
    texts = plain.astype("str").where(plain.notna()).assign(id="x" * 80)
    WRITERS["xpt"](texts, tmp_path / "table")
    assert read(tmp_path / "table") == clean
    WRITERS["xpt"](texts.reindex(range(6)), tmp_path / "table")
    with pytest.raises(InputError, match="blank rows at its end cannot be counted"):
        read(tmp_path / "table")


def test_a_transport_file_in_a_code_page_is_read(read, plain, spec, clean, tmp_path):
    spec["covariates"]["city"]["categories"][0] = "Zürich"
    WRITERS["xpt"](plain, tmp_path / "table")
    latin = (tmp_path / "table").read_bytes().replace(b"Zurich", "Zürich".encode("cp1252"))
    assert read(latin) == read(latin, encoding="cp1252") == clean
