import struct

import pandas as pd
import pyreadstat
import pytest

from tests.tables.reading.writers import LABELLED, WRITERS

FORMATS = {
    **{kind: WRITERS[kind] for kind in ("csv", "sav", "sas7bdat", "xpt")},
    **{f"dta {v}": lambda f, path, v=v: f.to_stata(path, version=v) for v in (114, 117, 118)},
    "dta, long texts": lambda f, path: f.to_stata(path, version=118, convert_strl=["city", "id"]),
    "feather": lambda f, path: f.to_feather(path, compression="uncompressed"),
    "feather, categories": lambda f, path: f.astype("category").to_feather(path, compression="uncompressed"),
    "parquet": lambda f, path: f.to_parquet(path, compression=None),
}


def saved(write, frame, path, **settings):
    write(frame, path, **settings)
    return path.read_bytes()


@pytest.mark.parametrize("kind", [kind for kind in FORMATS if not kind.startswith(("feather", "parquet"))])
@pytest.mark.parametrize(
    ("label", "encoding"),
    [
        ("서울시", "euc-kr"),
        ("東京都", "eucjp"),
        ("東京都", "sjis"),
        ("Genève", "mac_roman"),
        ("Москва", "KOI8_R"),
    ],
)
def test_pythons_name_for_an_encoding_works_in_every_format(
    read, plain, spec, clean, tmp_path, kind, label, encoding
):
    spec["covariates"]["city"]["categories"][0] = label
    content = saved(FORMATS[kind], plain, tmp_path / "table").replace(b"Zurich", label.encode(encoding))
    assert read(content, encoding=encoding) == clean


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("encoding", [None, "utf8", "cp1252"])
def test_a_stray_byte_in_an_unused_column_is_ignored(read, plain, clean, tmp_path, kind, encoding):
    content = saved(FORMATS[kind], plain.assign(id="RemarQue"), tmp_path / "table")
    assert b"RemarQue" in content
    assert read(content.replace(b"RemarQue", b"Remar\x81ue"), encoding=encoding) == clean


@pytest.mark.parametrize(
    "write", [LABELLED["sav"], LABELLED["dta"], pyreadstat.write_sas7bdat, pyreadstat.write_xport]
)
def test_a_stray_byte_in_a_description_leaves_the_other_texts_as_they_are(
    read, plain, spec, clean, tmp_path, write
):
    spec["covariates"]["city"]["categories"][0] = "Zürich"
    frame = plain.replace("Zurich", "Zürich")
    content = saved(write, frame, tmp_path / "table", column_labels={"id": "RemarQue"})
    assert read(content.replace(b"RemarQue", b"Remar\xe9ue")) == clean


@pytest.mark.parametrize("label", [b"RemarQue", b"Remar\xffue"])
def test_the_encoding_that_spss_declares_holds_whatever_the_labels(read, plain, spec, clean, tmp_path, label):
    spec["covariates"]["city"]["categories"][0] = "東京都"
    content = saved(LABELLED["sav"], plain, tmp_path / "table", labels={"grade": {7: "RemarQue"}})
    content = content.replace(struct.pack("<i", 65001), struct.pack("<i", 51932)).replace(b"RemarQue", label)
    assert read(content.replace(b"Zurich", "東京都".encode("euc-jp"))) == clean


def test_the_encoding_that_sas_declares_holds(read, plain, spec, clean, tmp_path):
    spec["covariates"]["city"]["categories"][0] = "東京都"
    content = bytearray(saved(WRITERS["sas7bdat"], plain, tmp_path / "table"))
    content[70] = 134
    assert read(bytes(content).replace(b"Zurich", "東京都".encode("euc-jp"))) == clean


def test_half_an_emoji_in_a_frame_is_one_more_unlisted_text(read, plain, spec):
    spec["covariates"]["city"]["other"], spec["person"] = True, None
    cut = pd.Series([f"{letter}\ud83d" for letter in "abcde"], dtype=object)
    assert read(plain.assign(city=cut, id=cut))[1][1] == [3] * 5
