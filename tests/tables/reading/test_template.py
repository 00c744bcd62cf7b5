import pandas as pd
import pytest
import yaml

from causal_aim import InputError, Schema
from causal_aim.cli import main
from causal_aim.tables.reading.source import ReadOptions
from causal_aim.tables.reading.template import template
from tests.tables.reading.writers import LABELLED, WRITERS


def written(tmp_path, frame, encoding="utf-8", **options):
    frame.to_csv(tmp_path / "table.csv", sep=";", decimal=",", encoding=encoding)
    return template(tmp_path / "table.csv", "TREAT", ["pay"], ReadOptions(**options))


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
    assert "âge:" in template(tmp_path / "table.csv", "treat", ["pay"], ReadOptions(encoding="cp1252"))


def of_file(path, write, frame, **settings):
    write(frame, path, **settings)
    return template(path, "treat", ["pay"], ReadOptions())


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("age", [37.5, -1e9, None])
def test_no_template_shows_a_fraction_an_extreme_or_a_blank(tmp_path, plain, kind, age):
    other = plain.assign(age=plain.age.astype(float).where(plain.index > 0, age))
    assert of_file(tmp_path / "a", WRITERS[kind], plain) == of_file(tmp_path / "b", WRITERS[kind], other)


def test_a_template_does_not_depend_on_the_order_of_the_rows(tmp_path, plain):
    many = pd.concat([plain.assign(age="none")] * 400 + [plain] * 600)
    texts = {of_file(tmp_path / "table", WRITERS["csv"], rows) for rows in (many, many[::-1], plain)}
    assert len(texts) == 1


@pytest.mark.parametrize("write", LABELLED.values(), ids=LABELLED)
def test_value_labels_are_offered_in_comments_and_never_load(tmp_path, plain, read, spec, clean, write):
    labels = {
        "grade": {1: "low", 2: "mid: 2", 3: "élevé", 4: "held by\nnobody", 9: "Refused"},
        "treat": {0: "Placebo", 1: "Drug"},
        "age": {99: "Not asked"},
    }
    text = of_file(tmp_path / "table", write, plain, labels=labels, missing={"grade": [9]})
    found = yaml.safe_load(text)
    assert found["treatment"] == {"column": "treat", "treated": None, "control": None}
    assert found["covariates"]["grade"] == {"categories": []}
    assert found["covariates"]["age"] == {"bounds": [None, None]}
    marked = {line.split(":")[0].strip(): line for line in text.splitlines() if "confirm" in line}
    assert list(marked) == ["treatment", "age", "grade"]
    spec["covariates"]["grade"] = {"categories": yaml.safe_load(marked["grade"].split("labels: ")[1])}
    assert spec["covariates"]["grade"]["categories"] == ["low", "mid: 2", "élevé", "held by\nnobody"]
    assert read(tmp_path / "table") == clean


def test_one_error_lists_every_line_that_is_left_to_fill_in(tmp_path, plain):
    wide = plain.assign(**{f"x{j}": 0 for j in range(30)})
    text = of_file(tmp_path / "table", LABELLED["sav"], wide, labels={"treat": {0: "Placebo", 1: "Drug"}})
    assert "x29: {bounds: [null, null]}  # or categories: [0, 1]" in text
    with pytest.raises(InputError) as refusal:
        Schema.from_dict(yaml.safe_load(text))
    *lines, how = str(refusal.value).splitlines()
    assert len(lines) == wide.shape[1] and all(line.endswith("not filled in") for line in lines)
    assert "'x29'" in lines[-1] and "categories: [0, 1]" in how


def test_the_command_takes_several_outcomes_and_one_treatment(tmp_path, plain, capsys):
    plain.to_csv(tmp_path / "table.csv", index=False)
    command = ["schema", str(tmp_path / "table.csv"), "--treatment", "treat", "--outcome", "pay"]
    with pytest.raises(SystemExit, match="0"):
        main([*command, "--outcome", "city"])
    filled = capsys.readouterr().out.replace("null, null", "0, 9").replace("[]", "[a, b]")
    assert Schema.from_dict(yaml.safe_load(filled)).names == ("id", "age", "grade", "treat", "pay", "city")
    for more, words in [
        (["--treatment", "grade"], "--treatment once"),
        (["--outcome", "pay"], "named twice"),
    ]:
        with pytest.raises(SystemExit, match="2"):
            main([*command, *more])
        assert words in capsys.readouterr().err


def test_a_template_does_not_guess_which_of_the_codes_1_and_2_is_treated(tmp_path, plain):
    labels = {"treat": {1: "Usual care", 2: "Coaching"}}
    text = of_file(tmp_path / "table", LABELLED["sav"], plain.assign(treat=plain.treat + 1), labels=labels)
    (tmp_path / "schema.yaml").write_text(text.replace("null, null", "0, 9").replace("[]", "[a]"), "utf-8")
    assert '1 = "Usual care", 2 = Coaching' in text
    with pytest.raises(InputError, match="treat"):
        Schema.load(tmp_path / "schema.yaml")


def test_a_repeated_name_that_nothing_uses_is_left_out_and_named(tmp_path, frame):
    text = written(tmp_path, pd.concat([frame, frame.id], axis=1))
    assert list(yaml.safe_load(text)["covariates"]) == ["âge", "city", "grade"]
    assert "two columns have the name: id" in text


def test_a_template_asks_whether_each_person_has_one_row_whatever_the_rows(tmp_path, frame):
    text = written(tmp_path, frame.assign(id="a"))
    assert "Is each person on one row only?" in text
    assert text == written(tmp_path, frame)


def test_the_optional_keys_that_a_template_offers_load(tmp_path, frame):
    lines = [
        line[2:]
        for line in written(tmp_path, frame).splitlines()
        if line.startswith(("# person: {", "# weights:", "# strata:"))
    ]
    spec = {
        "treatment": {"column": "t"},
        "outcome": {"column": "y", "bounds": [0, 1]},
        "covariates": {"x": {"bounds": [0, 1]}},
    }
    schema = Schema.from_dict(spec | yaml.safe_load("\n".join(lines)))
    assert schema.names == ("x", "t", "y", "weight", "id", "site")


def test_the_strata_are_named_in_a_template_and_are_no_covariate(tmp_path, frame, capsys):
    frame.to_csv(path := tmp_path / "table.csv", index=False)
    with pytest.raises(SystemExit, match="0"):
        main(["schema", str(path), "--treatment", "treat", "--outcome", "pay", "--strata", "City"])
    spec = yaml.safe_load(text := capsys.readouterr().out)
    assert spec["strata"] == {"column": "city"} and list(spec["covariates"]) == ["id", "âge", "grade"]
    assert "Zürich" not in text
    with pytest.raises(InputError, match="'pay' is named twice"):
        template(path, "treat", ["pay"], ReadOptions(), "pay")
