from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import causal_aim as ca
from causal_aim.api import DEFAULT_METHOD
from causal_aim.privacy.ledger import NOT_PRIVATE
from causal_aim.tables.reading.formats import pandas_frame
from causal_aim.tables.reading.tally import WARNING

EXAMPLE = Path(__file__).parents[1] / "docs" / "example"
SCHEMA = ca.Schema.load(EXAMPLE / "schema.yaml")
FRAME = pd.read_csv(EXAMPLE / "lalonde.csv")
METHODS = sorted({DEFAULT_METHOD, "causal"})


def test_the_example_is_the_published_experiment():
    means = FRAME.groupby("treat").re78.mean()
    assert (len(FRAME), FRAME.treat.sum(), round(means[1] - means[0], 2)) == (445, 185, 1794.34)


@pytest.mark.parametrize("method", METHODS)
def test_a_seeded_release_is_the_same_from_a_file_a_frame_small_chunks_and_dask(
    method, monkeypatch, tmp_path
):
    import dask.dataframe as dd

    release = ca.release(EXAMPLE / "lalonde.csv", SCHEMA, method=method, seed=0)
    assert ca.release(FRAME.iloc[::-1], SCHEMA, method=method, seed=0) == release
    assert ca.release(dd.from_pandas(FRAME, npartitions=3), SCHEMA, method=method, seed=0) == release
    monkeypatch.setattr(pandas_frame, "block_rows", lambda columns: 100)
    assert ca.release(FRAME, SCHEMA, method=method, seed=0) == release
    assert ca.release(FRAME, SCHEMA, method=method, seed=1) != release
    release.save(tmp_path / "study")
    assert ca.load(tmp_path / "study") == release


def test_without_a_seed_a_release_is_private_and_never_repeats(capsys):
    one, other = ca.release(FRAME, SCHEMA), ca.release(FRAME, SCHEMA)
    assert one.measurements != other.measurements
    assert (one.privacy.private, one.privacy.epsilon, one.privacy.delta) == (True, 1, 1 / 445**2)
    assert NOT_PRIVATE not in f"{one}{one.estimate()}{capsys.readouterr()}"


def test_all_that_reads_a_seeded_release_says_that_it_is_not_private(capsys, tmp_path):
    release = ca.release(FRAME, SCHEMA, seed=0)
    assert NOT_PRIVATE in capsys.readouterr().err
    assert NOT_PRIVATE in str(release)
    assert NOT_PRIVATE in str(release.estimate())
    release.save(tmp_path / "study")
    for reading in (lambda: ca.load(tmp_path / "study"), lambda: release.sample(copies=1)):
        reading()
        assert NOT_PRIVATE in capsys.readouterr().err


def test_check_gives_the_counts_in_silence_and_they_leave_no_trace_in_the_release(capsys):
    beyond, within = (FRAME.assign(age=np.where(FRAME.index < 37, age, FRAME.age)) for age in (99, 60))
    tally = ca.check(beyond, SCHEMA)
    assert (tally.rows, tally.treated, tally.controls, list(tally.events.values())) == (445, 185, 260, [37])
    assert "column 'age': 37 above 60, clipped" in repr(tally)
    assert capsys.readouterr() == ("", "")
    assert ca.release(beyond, SCHEMA, seed=0) == ca.release(within, SCHEMA, seed=0)


def test_check_takes_the_reading_options_of_release_and_refuses_what_it_does(tmp_path):
    FRAME.to_csv(path := tmp_path / "table.csv", sep="~", decimal=",", encoding="cp1252", index=False)
    assert ca.check(path, SCHEMA, delimiter="~", decimal=",", encoding="cp1252") == ca.check(FRAME, SCHEMA)
    with pytest.raises(ca.InputError, match="'treat'"):
        ca.check(FRAME.assign(treat=7), SCHEMA)


def changed(rows, **values):
    return FRAME.assign(
        **{name: FRAME[name].mask(FRAME.index < rows, value) for name, value in values.items()}
    )


@pytest.mark.parametrize(
    ("frame", "warns"),
    [
        (FRAME, False),
        (changed(22, age=99, re78=1e300), False),
        (changed(23, age=99), True),
        (changed(23, re78=np.nan), True),
        (changed(24, age=np.where(FRAME.index % 2, 99, 1)), True),
        (changed(23, **dict.fromkeys(FRAME)), True),
        (FRAME.assign(treat=1), True),
    ],
)
def test_all_that_a_release_says_of_the_rows_is_one_fixed_warning(frame, warns, capfd, recwarn, caplog):
    ca.release(frame, SCHEMA, seed=0)
    out, err = capfd.readouterr()
    said = [line for line in err.splitlines() if not line.startswith("Measuring")]
    assert (out, said) == ("", [WARNING] * warns + [NOT_PRIVATE])
    assert not ([w for w in recwarn if w.category is not DeprecationWarning] or caplog.records)


def test_a_release_does_not_repeat_what_the_reader_notes_of_a_files_labels(tmp_path, capsys):
    labels = {"age": {25: "a rare illness"}}
    FRAME.to_stata(path := tmp_path / "table.dta", write_index=False, value_labels=labels)
    ca.release(path, SCHEMA, seed=0)
    assert "illness" not in "".join(capsys.readouterr())


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        *(({"epsilon": value}, "epsilon") for value in (0, -1, np.inf, np.nan, "1", None)),
        *(({"delta": value}, "delta") for value in (0, 1, -1e-9, np.nan)),
        ({"method": "casual"}, "did you mean 'causal'"),
        ({"seed": -1}, "seed"),
        ({"method": "causal", "binz": 3}, "did you mean 'bins'"),
        ({"schema": SCHEMA.to_dict()}, "Schema.from_dict"),
    ],
)
def test_a_bad_request_is_refused_before_the_table_is_opened(request_, words):
    with pytest.raises(ca.InputError, match=words):
        ca.release("absent.csv", **{"schema": SCHEMA} | request_)


def test_a_weak_promise_draws_a_caution(capsys):
    ca.release(FRAME, SCHEMA, epsilon=50, seed=0)
    assert "Caution: epsilon = 50" in capsys.readouterr().err


def test_a_delta_of_one_in_n_is_refused_where_n_counts_people_if_the_schema_names_them():
    with pytest.raises(ca.InputError, match=r"not below 1/n for 445 rows.*published outright"):
        ca.release(FRAME, SCHEMA, delta=1 / 445)
    assert ca.release(FRAME, SCHEMA, delta=1 / 446, seed=0).privacy.delta == 1 / 446
    frame = FRAME.assign(id=FRAME.index // 5)
    people = ca.Schema.from_dict(SCHEMA.to_dict() | {"person": {"column": "id", "max_rows": 5}})
    with pytest.raises(ca.InputError, match="not below 1/n for 89 people"):
        ca.release(frame, people, delta=1 / 89)
    assert ca.release(frame, people, delta=1 / 90, seed=0).n == 89


HARD = {
    "no controls": (FRAME.assign(treat=1), 1, None),
    "one outcome": (FRAME.assign(re78=FRAME.re78.where(FRAME.index == 0)), 1, None),
    "a category without controls": (FRAME[(FRAME.race != "other") | (FRAME.treat == 1)], 1, "race == other"),
    "an empty subgroup": (FRAME, 1, "age >= 58"),
    "an impossible subgroup": (FRAME, 1, "age > 30 and age < 20"),
    "a tiny budget": (FRAME, 0.01, None),
    "two rows": (FRAME.iloc[[0, -1]], 1, None),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", HARD)
def test_a_hard_case_gives_a_wide_interval_or_a_clear_message(case, method):
    frame, epsilon, where = HARD[case]
    release = ca.release(frame, SCHEMA, epsilon, method=method, seed=0)
    try:
        effect = release.estimate(where=where, seed=0)
    except ca.InputError as error:
        assert len(str(error).split()) > 5
    else:
        assert effect.ci[0] < effect.value < effect.ci[1]
        assert effect.ci[0] < 1794 < effect.ci[1]
        assert effect.ci[1] - effect.ci[0] > 5_000  # without privacy, the whole table's is 2,600 wide


@pytest.mark.parametrize("method", METHODS)
def test_copies_keep_to_the_schema(method):
    for copy in ca.release(FRAME, SCHEMA, method=method, seed=0).sample(copies=2, rows=500, seed=0):
        assert (list(copy), len(copy), copy.isna().any(axis=None)) == (list(FRAME), 500, False)
        assert (copy.dtypes == FRAME.dtypes).all()
        assert copy.age.between(16, 60).all() and copy.re78.between(0, 65000).all()
        assert set(copy.race) <= {"black", "hispanic", "other"} and set(copy.treat) == {0, 1}


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda release: release.estimate("atee"), "did you mean 'ate'"),
        (lambda release: release.estimate(level=95), "level"),
        (lambda release: release.estimate(where="re78 > 0"), "unknown covariate 're78'"),
        (lambda release: release.sample(copies=0), "copies"),
        (lambda release: release.sample(copies=10**6), "copies"),
        (lambda release: release.sample(rows=10**12), "past the limit"),
        (lambda release: release.sample(rows=10**7), "a part of a copy at a time"),
    ],
)
def test_a_bad_question_is_refused_before_any_work(ask, words):
    release = ca.load(Path(__file__).parent / "releases" / "version1" / "causal.release")
    with pytest.raises(ca.InputError, match=words):
        ask(release)
