import pandas as pd
import pytest

from causal_aim import InputError
from tests.tables.reading.writers import LABELLED, WRITERS

every_format = pytest.mark.parametrize("write", LABELLED.values(), ids=LABELLED)
GRADES = {"x": {1: "low", 2: "mid", 3: "high"}}


@every_format
@pytest.mark.parametrize("listed", [[1, 2, 3], ["low", "mid", "high"], ["LOW", "mid", 3]])
def test_a_schema_may_list_the_codes_or_their_labels(column, write, listed):
    assert column([3, 1, None, 2], {"categories": listed}, write, labels=GRADES) == [2, 0, -1, 1]


@every_format
@pytest.mark.parametrize("listed", [["No", "Yes"], [0, 1], [False, True]])
@pytest.mark.parametrize("codes", [(2, 3, 1), (2, 1, 0), (1, 2, 8), (0, 1, 9), (1, 0, 9)])
def test_a_labelled_answer_is_read_as_it_is_shown_whatever_its_code(column, write, listed, codes):
    labels = {"x": dict(zip(codes, ["No", "Yes", "Don't know"], strict=True))}
    declaration = {"categories": listed, "missing": ["Don't know"]}
    as_text = column(list(labels["x"].values()), declaration, WRITERS["csv"])
    assert column(codes, declaration, write, labels=labels) == as_text == [0, 1, -1]


@every_format
def test_a_code_labelled_as_missing_is_never_a_treatment_or_an_outcome(read, spec, tmp_path, write):
    spec |= {"covariates": {"x": {"bounds": [0, 9]}}, "missing": ["Don't know"]}
    spec["outcome"] = {"column": "pay", "categories": ["no", "yes"]}
    answers = {1: "Don't know", 2: "No", 3: "Yes"}
    frame = pd.DataFrame({"x": [0, 1, 2, 3], "treat": [3, 1, 2, 2], "pay": [2, 3, 1, 3]})
    write(frame, tmp_path / "table", {"treat": answers, "pay": answers})
    assert read(tmp_path / "table") == (4, [[0, 3], [1, 0], [0, 1]])


@every_format
def test_a_label_that_the_schema_lacks_is_refused_and_not_read_by_its_code(column, write):
    labels = {"x": {1: "Don't know", 2: "No", 3: "Yes"}}
    with pytest.raises(InputError, match=r"row 2: \"Don't know\" \(code 1\) is an unknown category"):
        column([2, 1], {"categories": ["no", "yes"]}, write, labels=labels)


@every_format
def test_labels_that_are_numbers_beat_codes_and_the_holder_is_told(column, read, write):
    labels = {"x": {1: "0", 2: "1", 3: "2"}}
    assert column([1, 2, 3], {"categories": [0, 1, 2]}, write, labels=labels) == [0, 1, 2]
    assert "matched by its value labels: code 1, labelled '0', is read as '0'" in str(read.tally)


@every_format
def test_the_holder_is_told_when_codes_stand_for_yes_and_no_under_other_labels(column, read, write):
    assert column([0, 1], {"categories": ["no", "yes"]}, write, labels={"x": {0: "Oui", 1: "Non"}}) == [0, 1]
    assert "matched by its codes: code 1, labelled 'Non', is read as 'yes'" in str(read.tally)


@every_format
@pytest.mark.parametrize(
    "declaration", [{"categories": ["low", "mid"]}, {"categories": [1, 2], "other": True}]
)
def test_a_code_that_the_file_declares_missing_is_missing(column, write, declaration):
    labels = {"x": {1: "low", 2: "mid", 8: "Refused"}}
    found = column([2, 8, 9, 1] * 2, declaration, write, labels=labels, missing={"x": [8, 9]})
    assert found == [1, -1, -1, 0] * 2


@every_format
def test_a_label_that_is_a_number_is_never_read_as_its_code(column, write):
    labels = {"x": {0: "1", 1: "2", 2: "7", 9: "refused"}}
    assert column([0, 1, 2, 9], {"categories": [0, 1, 2], "other": True}, write, labels=labels) == [
        1,
        2,
        3,
        3,
    ]


@every_format
def test_a_codebook_with_a_number_among_its_labels_is_read_by_its_codes(column, write):
    labels = {"x": {1: "0", 2: "one or two", 3: "more"}}
    assert column([1, 2, 3], {"categories": [1, 2, 3]}, write, labels=labels) == [0, 1, 2]


@every_format
@pytest.mark.parametrize(
    "labels",
    [{0: "1", 1: "2", 2: "3", 3: "refused"}, {1: "0", 2: "1", 3: "2 or more"}, {2: "2001", 3: "2002"}],
)
def test_an_entry_whose_code_the_other_labels_contradict_is_refused(column, write, labels):
    with pytest.raises(InputError, match=r"\(code 3\) is an unknown category by its label.*list every label"):
        column([3, 3, 2, 2], {"categories": [0, 1, 2, 3], "other": True}, write, labels={"x": labels})


@every_format
@pytest.mark.parametrize("declaration", [{"categories": [1, 2, 3]}, {"bounds": [1, 3]}])
@pytest.mark.parametrize("names", [["Bern", "Zug", "aarau"], ["aarau", "Écublens", "Zug"]])
def test_codes_that_count_sorted_labels_are_refused_if_one_person_could_have_moved_them(
    column, write, declaration, names
):
    labels = {"x": dict(enumerate(names, 1))}
    assert len(set(column([1, 2, 3] * 2, declaration, write, labels=labels))) == 3
    with pytest.raises(InputError, match=rf"one person alone has '{names[0]}'.*List the labels"):
        column([1, 2, 3, 2, 3], declaration, write, labels=labels)
    assert column([1, 2, 3, 2, 3], {"categories": names}, write, labels=labels) == [0, 1, 2, 1, 2]


@pytest.mark.parametrize("kind", sorted(WRITERS))
def test_text_codes_stay_as_written(column, kind):
    declaration = {"categories": ["414", "042", "250.1"], "other": True}
    codes = ["414", "0414", "414.0", "042", "42", "250.10", "250.1", "4.14e2"]
    assert column(codes, declaration, WRITERS[kind]) == [0, 3, 3, 1, 3, 3, 2, 3]


def test_a_whole_code_that_was_saved_as_a_float_is_still_found(column):
    declaration = {"categories": ["414", "V10"], "other": True}
    assert column(["414.0", "0414"], declaration, WRITERS["csv"]) == [0, 2]


def test_a_text_code_that_only_resembles_a_listed_one_is_refused(column):
    with pytest.raises(InputError, match="'0414' is an unknown category"):
        column(["414", "0414"], {"categories": ["414", "V10"]}, WRITERS["csv"])
