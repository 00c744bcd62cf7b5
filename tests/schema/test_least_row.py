import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import causal_aim as ca
from causal_aim.schema.columns import Categorical, Numeric
from causal_aim.schema.least_row import least_row
from causal_aim.schema.rules import breaks
from causal_aim.schema.where import Where

COVARIATES = (
    Numeric(name="a", bounds=(0, 2), integer=True),
    Numeric(name="b", bounds=(0.5, 2)),
    Numeric(name="c", bounds=(0, 1), integer=True, complete=True),
    Categorical(name="g", categories=("u", "v", "w")),
)
PAIRS = [f"{p} {sign} {q}" for p, q in itertools.permutations("abc", 2) for sign in ("<", "<=", "==", "!=")]
OTHERS = ["a != 0", "a > 2", "b < 1", "b == 1.5", "b > 1.5", "g == v", "g != u", "g != v", "a is missing"]
TESTS = st.sampled_from([*PAIRS, *OTHERS, "a is not missing", "c is missing"])
BOTH = st.lists(TESTS, min_size=1, max_size=2).map(" and ".join)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.lists(BOTH, min_size=1, max_size=2).map(" or ".join), min_size=1, max_size=5))
def test_a_row_is_found_exactly_when_a_search_of_all_rows_finds_one(texts):
    rules = [Where.parse(text, COVARIATES) for text in texts]
    blank = [np.nan] * any("a is" in text for text in texts)
    grid = np.reshape(np.meshgrid([0, 1, 2, *blank], np.arange(2, 9) / 4, [0, 1], [0, 1, 2]), (4, -1))
    row = least_row([rule.condition for rule in rules], COVARIATES)
    assert (row is None) == np.all(sum(breaks(rule, grid) for rule in rules))
    if row is not None:
        assert not any(breaks(rule, row[:, None]).any() for rule in rules)
        assert (np.isnan(row[0]) or row[0] in (0, 1, 2)) and 0.5 <= row[1] <= 2 and row[2] in (0, 1)


def schema(rules, **covariates):
    study = {"treatment": {"column": "t"}, "outcome": {"column": "y", "bounds": [0, 1]}}
    return ca.Schema.from_dict(study | {"covariates": covariates, "rules": rules})


def test_a_long_chain_of_whole_numbers_needs_one_value_for_each():
    names = [f"v{k}" for k in np.random.default_rng(0).permutation(40)]
    rules = [f"v{k} < v{k + 1}" for k in range(39)]
    schema(rules, **{name: {"bounds": [1, 40], "integer": True} for name in names})
    with pytest.raises(ca.InputError, match="no row can meet"):
        schema(rules, **{name: {"bounds": [1, 39.9], "integer": True} for name in names})


@pytest.mark.parametrize("rules", [["a < b <= c", "c <= a"], ["far <= a"], ["a == b", "b < 5", "a > 5"]])
def test_a_contradiction_is_refused_as_the_schema_is_read(rules):
    with pytest.raises(ca.InputError, match="no row can meet"):
        schema(rules, **{name: {"bounds": [0, 1e12]} for name in "abc"}, far={"bounds": [2e12, 3e12]})


def test_a_search_that_would_take_long_is_given_up():
    names = [f"v{k}" for k in range(12)]
    rules = [f"{p} != {q}" for p, q in itertools.combinations(names, 2)]
    with pytest.raises(ca.InputError, match="simpler rules"):
        schema(rules, **{name: {"bounds": [1, 11], "integer": True} for name in names})
