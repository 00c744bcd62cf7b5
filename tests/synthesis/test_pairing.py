import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.stats import ks_2samp

import causal_aim as ca
from causal_aim.api import METHODS
from causal_aim.schema.rules import breaks
from causal_aim.synthesis.pairing import under_ceilings
from causal_aim.synthesis.repair import keep_rules

NUMBER = {"bounds": [0, 100]}
WHOLE = NUMBER | {"integer": True}


def schema(rules, covariates=None, **keys):
    study = {"treatment": {"column": "t"}, "outcome": {"column": "y", "bounds": [-10, 10]}}
    covariates = covariates or dict.fromkeys("abc", NUMBER)
    return ca.Schema.from_dict(study | {"covariates": covariates, "rules": rules} | keys)


def repaired(x, made, strata=None):
    x = np.array(x, dtype=float)
    keep_rules(x, made, np.zeros(x.shape[1], int) if strata is None else strata, np.random.default_rng(0))
    assert not any(breaks(rule, x).any() for rule in made.rules)
    return x


def close_chain(rng, n=2000):
    """Columns that could be in order, but only just, and are shuffled."""
    steps = [rng.uniform(10, 70, n), rng.exponential(1, n), rng.exponential(1, n)]
    return rng.permuted(np.cumsum(steps, axis=0), axis=1)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 12)), min_size=1, max_size=12))
def test_dealing_serves_every_row_if_any_order_does_and_spoils_none(rows):
    values, ceilings = np.array(rows, dtype=float).T
    dealt = under_ceilings(values, ceilings, np.random.default_rng(0))
    assert (dealt <= ceilings)[values <= ceilings].all()
    if (np.sort(values) <= np.sort(ceilings)).all():
        assert (dealt <= ceilings).all() and sorted(dealt) == sorted(values)


@pytest.mark.parametrize("rules", [["a < b < c"], ["c >= b", "a <= b"]])
@pytest.mark.parametrize("whole", [False, True])
def test_a_close_chain_keeps_every_marginal_exactly(rules, whole):
    before = close_chain(np.random.default_rng(0))
    before = before.round() + np.arange(3)[:, None] if whole else before
    after = repaired(before, schema(rules, dict.fromkeys("abc", WHOLE if whole else NUMBER)))
    assert np.array_equal(np.sort(before), np.sort(after))


def test_values_stay_in_their_strata():
    rng = np.random.default_rng(0)
    before = np.hstack([close_chain(rng, 500), close_chain(rng, 500)])
    after = repaired(before, schema(["a <= b"]), np.repeat([0, 1], 500))
    assert np.array_equal(np.sort(before[:, :500]), np.sort(after[:, :500]))


def test_an_order_that_depends_on_a_label_keeps_the_marginals():
    rng = np.random.default_rng(0)
    a, b, _ = close_chain(rng)
    before = np.array([np.r_[a, b], np.r_[b, a], np.repeat([0, 1], len(a))])
    made = schema(
        ["g == 1 or a <= b", "g == 0 or b <= a"], {"a": NUMBER, "b": NUMBER, "g": {"categories": [0, 1]}}
    )
    after = repaired(before, made)
    assert max(ks_2samp(*pair).statistic for pair in zip(before, after, strict=True)) < 0.02


@pytest.mark.parametrize(("rule", "shift"), [("a == b == c", 0), ("a < b", 0), ("a < b", 50)])
def test_where_the_marginals_must_change_no_value_piles_up(rule, shift):
    before = np.random.default_rng(0).uniform(0, 50, (3, 2000)) + np.array([[shift], [0], [0]])
    after = repaired(before, schema([rule]))
    assert max(np.unique(column, return_counts=True)[1].max() for column in after) < 10
    assert shift or max(ks_2samp(*pair).statistic for pair in zip(before, after, strict=True)) < 0.05


def test_a_blank_on_either_side_breaks_nothing():
    before = np.array([[np.nan, 9, np.nan], [1, np.nan, np.nan], [0, 0, 0]])
    assert np.array_equal(repaired(before, schema(["a <= b", "a != b"])), before, equal_nan=True)


TESTS = ["a < b", "b <= c", "c < a", "a == c", "b != c", "b == a", "a > 5", "c < 4", "b is not missing"]


@settings(max_examples=80, derandomize=True, deadline=None)
@given(
    st.lists(st.lists(st.sampled_from(TESTS), min_size=1, max_size=2).map(" or ".join), max_size=4),
    st.integers(1, 30),
)
def test_any_rules_are_kept_within_the_bounds_and_whole_numbers_stay_whole(texts, rows):
    covariates = {
        "a": {"bounds": [0, 9.5], "integer": True},
        "b": {"bounds": [2.5, 7]},
        "c": {"bounds": [3, 20]},
    }
    try:
        made = schema(texts, covariates)
    except ca.InputError:
        assume(False)
    rng = np.random.default_rng(rows)
    b = np.where(rng.random(rows) < 0.2, np.nan, rng.uniform(2.5, 7, rows))
    a, b, c = repaired([rng.integers(0, 10, rows), b, rng.uniform(3, 20, rows)], made)
    assert set(a) <= set(range(10)) and not ((b < 2.5) | (b > 7)).any() and ((c >= 3) & (c <= 20)).all()


@pytest.mark.parametrize("method", METHODS)
def test_every_methods_stored_release_keeps_a_rule_between_columns(method, tmp_path):
    rng = np.random.default_rng(0)
    age, t = rng.integers(18, 80, 3000), rng.integers(0, 2, 3000)
    onset = np.r_[99, np.nan, age[2:] * rng.uniform(0.3, 1, 2998)]
    table = pd.DataFrame({"age": age, "onset": onset, "t": t, "y": t + rng.standard_normal(3000)})
    made = schema(["onset <= age"], {"age": WHOLE, "onset": NUMBER})
    (tmp_path / "schema.yaml").write_text(yaml.safe_dump(made.to_dict(), sort_keys=False))
    assert ca.Schema.load(tmp_path / "schema.yaml") == made
    assert "1 against the rule 'onset <= age', kept as it is" in str(ca.check(table, made))
    ca.release(table, made, 1, method=method, seed=0).save(tmp_path / "study")
    for copy in ca.load(tmp_path / "study").sample(2, seed=0):
        assert not (copy.onset > copy.age).any() and (copy.onset == copy.age).mean() < 0.01
