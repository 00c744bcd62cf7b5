import dask.dataframe as dd
import pandas as pd
import pytest

from causal_aim import InputError, Schema
from causal_aim.tables.reading.formats import pandas_frame
from causal_aim.tables.reading.identifiers import named_like_a_person
from tests.tables.reading.writers import WRITERS

REFUSAL = r"column 'id' is named like a person's ID.*person: \{column: id, max_rows.*person: row"


@pytest.fixture
def spec(spec):
    return {key: entry for key, entry in spec.items() if key != "person"}


def test_a_persons_id_is_known_by_its_name():
    names = (
        "id,ID, Id,patient_id,PatientID,Patient No.,subject,USUBJID,pid,id_patient,respondent.id,user-id,MRN"
    )
    names += ",record_id,idcode,student_number,id_x,id.1"
    assert [name for name in names.split(",") if not named_like_a_person(name)] == []


def test_other_names_are_not_a_persons():
    names = "site_id,school,household_id,visit_id,doctor_id,STUDYID,paid,covid,medicaid,student,patient_age,persons"
    names += ",kid,number,kids,idle,caseid,ind_code,childNum,partyid,"
    assert [name for name in names.split(",") if named_like_a_person(name)] == []


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("ids", [["a", "b", "c", "d", "B"], [1, 2, 3, 4, 2]], ids=["texts", "numbers"])
def test_an_unlisted_id_that_repeats_is_refused_until_the_schema_says_what_a_person_is(
    read, plain, spec, clean, tmp_path, kind, ids
):
    WRITERS[kind](plain.assign(id=ids), tmp_path / "table")
    with pytest.raises(InputError, match=f"(?i){REFUSAL}"):
        read(tmp_path / "table")
    spec["person"] = "row"
    assert read(tmp_path / "table") == clean
    spec["person"] = {"column": "id", "max_rows": 2}
    assert read(tmp_path / "table")[0] == 4


@pytest.mark.parametrize("key", ["cluster", "strata"])
def test_an_id_that_is_only_the_cluster_or_the_stratum_is_refused_likewise(read, plain, spec, key):
    frame = plain.assign(id=[1, 2, 3, 4, 2])
    spec[key] = {"column": "id"}
    with pytest.raises(InputError, match=REFUSAL):
        read(frame)
    spec["person"] = "row"
    assert read(frame)[0] == 5


@pytest.mark.parametrize(
    "ids", [["a", "", " ", "NA", "NA"], [1, None, None, -9, -9], [2**60 + k for k in range(5)]]
)
def test_blanks_and_close_numbers_are_no_repeats(read, frame, spec, clean, ids):
    spec["missing"] = [-9]
    assert read(frame.assign(id=ids)) == read(frame.assign(id=ids).to_csv().replace(".0,", ",")) == clean


@pytest.mark.parametrize(
    "form",
    [
        lambda f: f,
        lambda f: f.set_index("id"),
        lambda f: f.set_index(["id", f.index]),
        lambda f: dd.from_pandas(f, npartitions=3),
        lambda f: dd.from_pandas(f.set_index("id"), npartitions=3, sort=False),
    ],
)
def test_a_repeat_is_found_across_blocks_and_in_an_index(read, frame, monkeypatch, form):
    monkeypatch.setattr(pandas_frame, "block_rows", lambda columns: 2)
    assert read(form(frame))[0] == 5
    with pytest.raises(InputError, match=REFUSAL):
        read(form(frame.assign(id=list("abcda"))))


def test_a_listed_id_may_repeat(read, frame, spec):
    spec["covariates"]["id"] = {"categories": ["a"]}
    assert read(pd.concat([frame, frame]).assign(id="a"))[0] == 10


def test_the_statement_that_rows_are_people_is_published_and_makes_no_joint_study(spec):
    schema = Schema.from_dict(spec | {"person": "Row"})
    assert schema.to_dict()["person"] == "row" and Schema.from_dict(schema.to_dict()) == schema
    assert schema.simple
    with pytest.raises(InputError, match="or the word row"):
        Schema.from_dict(spec | {"person": "id"})
