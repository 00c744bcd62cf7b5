import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from causal_aim import InputError
from causal_aim.schema.columns import Categorical, Numeric
from causal_aim.schema.where import Where

COVARIATES = (
    Numeric(name="age", bounds=(0, 99), integer=True),
    Categorical(name="race", categories=("black", "white", "it's <mixed>")),
    Numeric(name="body mass", bounds=(10, 60)),
    Categorical(name="grade", categories=(1, 2, 10)),
)
X = np.array([[20, 30, 40, np.nan], [0, 1, 2, np.nan], [18.5, 25, 30, 22], [0, 1, 2, 2]])


def parse(text):
    return Where.parse(text, COVARIATES)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("age >= 30", [1, 2]),
        ("AGE>=30 & race=='White'", [1]),
        ("age != 30", [0, 2]),
        ("not age < 30", [1, 2]),
        ("20 < age <= 40", [1, 2]),
        ("age in (20, 40)", [0, 2]),
        ("race not in [black]", [1, 2]),
        ('race = "it\'s <mixed>"', [2]),
        ("race == 'it''s <mixed>'", [2]),
        ("`body mass` > 1.85e1", [1, 2, 3]),
        ("grade >= 3", [2, 3]),
        ("grade == 2.0", [1]),
        ("age is missing or age < 25", [0, 3]),
        ("race is not missing", [0, 1, 2]),
        ("race == black or race == white and age > 99", [0]),
        ("(race == black or race == white) and age > 20", [1]),
        ("not (age > 20 and race == white)", [0, 2]),
        ("age > `body mass`", [0, 1, 2]),
        ("'Body Mass' != AGE", [0, 1, 2]),
        ("not age > `body mass`", []),
        ("20 < `body mass` <= age < 40", [1]),
    ],
)
def test_a_condition_picks_its_rows_and_a_missing_value_meets_no_comparison(text, rows):
    assert np.flatnonzero(parse(text).mask(X)).tolist() == rows


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("age >= 30", " 29<AGE "),
        ("age >= 30 and race == black", "(race='Black') && not age < 30"),
        ("race in [black, white]", "race != 'it''s <mixed>'"),
        ("age > 'body mass'", "not age <= 'body mass'"),
        ("age > 'body mass'", "'body mass' < age"),
        ("age == 'body mass'", "'body mass' = age"),
        ("grade > 1", "grade == 10 or grade == 2"),
    ],
)
def test_conditions_that_parse_alike_are_equal(one, other):
    assert {parse(one)} == {parse(other)}


def test_conditions_that_can_differ_are_not_equal():
    assert parse("`body mass` > 29") != parse("`body mass` >= 30")
    assert parse("age > 1 and grade == 1") != parse("age > 1 or grade == 1")


def test_a_label_or_a_number_that_is_also_a_columns_name_is_not_read_as_the_column():
    numbers = [Numeric(name=name, bounds=(0, 9)) for name in ("age", "5")]
    covariates = [Categorical(name="cause", categories=("injury", "age")), *numbers]
    x = np.array([[1, 0, 1], [0, 0, 6], [0, 0, 9.0]])
    assert Where.parse("cause == age", covariates).mask(x).tolist() == [True, False, True]
    assert Where.parse("age < `5`", covariates).mask(x).tolist() == [True, True, False]


def test_a_condition_knows_its_columns():
    assert parse("age > 3 or not (grade == 1 and age < 9)").columns == {0, 3}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "expected a covariate"),
        ("agee > 3", "did you mean 'age'"),
        ("age > old", "finite number"),
        ("age > 1e999", "finite number"),
        ("age > 'body mas'", "did you mean 'body mass'"),
        ("age > grade", "'grade' has categories"),
        ("race == age", "'race' has categories"),
        ("age <= age", "compared with itself"),
        ("age < 30 < 'body mass'", "expected 'and'"),
        ("age >", "expected a value"),
        ("race == blak", "did you mean 'black'"),
        ("race > black", "no order"),
        ("race == 'black", "never closed"),
        ("(age > 3", r"expected '\)'"),
        ("age > 3 race == black", "expected 'and'"),
        ("len('a') == 1", "unknown covariate 'len'"),
        ("(" * 500 + "age > 3" + ")" * 500, "nested"),
        (30, "must be a text"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_condition_is_refused_with_its_cause(text, words):
    with pytest.raises(InputError, match=words):
        parse(text)


WORDS = [
    "age",
    "race",
    "grade",
    "black",
    "1",
    "(",
    ")",
    "[",
    "]",
    ",",
    "not",
    "and",
    "or",
    "in",
    "is",
    "<",
    "=",
    "'",
]


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from(WORDS), max_size=8).map(" ".join))
def test_any_words_after_a_name_give_a_refusal_or_a_condition_with_a_disjoint_opposite(text):
    try:
        where = parse(f"age < 35 or age {text}")
    except InputError:
        return
    assert not (where.mask(X) & parse(f"not ({where.text})").mask(X)).any()
