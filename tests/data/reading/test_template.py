import pytest
import yaml

from causal_aim import InputError, Schema
from causal_aim.data.reading.source import ReadOptions
from causal_aim.data.reading.template import template


def written(tmp_path, frame, encoding="utf-8", **options):
    frame.to_csv(tmp_path / "table.csv", sep=";", decimal=",", encoding=encoding)
    return template(tmp_path / "table.csv", "TREAT", "pay", ReadOptions(**options))


def test_a_template_has_names_and_kinds_and_does_not_depend_on_values(tmp_path, frame):
    text = written(tmp_path, frame)
    assert yaml.safe_load(text) == {
        "treatment": {"column": "treat", "treated": 1, "control": 0},
        "outcome": {"column": "pay", "bounds": [None, None]},
        "covariates": {
            "id": {"categories": []},
            "âge": {"bounds": [None, None]},
            "city": {"categories": []},
            "grade": {"bounds": [None, None]},
        },
    }
    assert text == written(tmp_path, frame.assign(city="Basel", pay=0.5, âge=[1, 2, 3, 4, "n/k"]))


def test_a_template_is_refused_until_filled_in_and_keeps_any_name(tmp_path, frame):
    names = {"id": 'a: "b" #{c}', "city": "no", "grade": "010"}
    text = written(tmp_path, frame.rename(columns=names))
    (tmp_path / "schema.yaml").write_text(text, "utf-8")
    with pytest.raises(InputError, match="'âge' are not filled in"):
        Schema.load(tmp_path / "schema.yaml")
    (tmp_path / "schema.yaml").write_text(text.replace("null, null", "0, 9").replace("[]", "[a]"), "utf-8")
    assert Schema.load(tmp_path / "schema.yaml").names == (names["id"], "âge", "no", "010", "treat", "pay")


def test_a_header_in_a_code_page_asks_for_the_encoding(tmp_path, frame):
    with pytest.raises(InputError, match=r"could be called 'âge' or .*--encoding"):
        written(tmp_path, frame, "cp1252")
    (tmp_path / "table.csv").write_bytes(frame.to_csv().encode("cp1252"))
    assert "âge:" in template(tmp_path / "table.csv", "treat", "pay", ReadOptions(encoding="cp1252"))
