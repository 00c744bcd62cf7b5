import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import causal_aim as ca
from causal_aim.api import METHODS
from causal_aim.schema.rules import breaks
from causal_aim.synthesis.repair import keep_rules, like_rows

SPEC = {
    "treatment": {"column": "t"},
    "outcome": {"column": "y", "bounds": [-5, 5]},
    "covariates": {
        "married": {"categories": [0, 1], "complete": True},
        "earners": {"bounds": [0, 2], "integer": True},
        "age": {"bounds": [10, 70]},
    },
}
RULES = ["earners < 2 or married == 1", "age >= 18 or married == 0"]


def schema(*rules):
    return ca.Schema.from_dict(SPEC | {"rules": list(rules)})


def independent(n, rng):
    return np.array([rng.random(n) < 0.6, rng.integers(0, 3, n), rng.uniform(10, 70, n)], dtype=float)


def repaired(x, rules, strata=None):
    x = x.copy()
    strata = np.zeros(x.shape[1], dtype=int) if strata is None else strata
    keep_rules(x, schema(*rules), strata, np.random.default_rng(0))
    return x


def test_swaps_keep_every_marginal_and_touch_few_rows():
    before = independent(5000, np.random.default_rng(0))
    faulty = ((before[1] == 2) & (before[0] == 0)) | ((before[2] < 18) & (before[0] == 1))
    after = repaired(before, RULES)
    assert not ((after[1] == 2) & (after[0] == 0)).any() and not ((after[2] < 18) & (after[0] == 1)).any()
    assert np.array_equal(np.sort(before), np.sort(after))
    assert 0.15 < faulty.mean() < (before != after).any(axis=0).mean() <= 2 * faulty.mean()


def test_swaps_keep_each_covariates_link_to_arm_and_outcome():
    rng = np.random.default_rng(0)
    before = independent(5000, rng)
    t, y = rng.random(5000) < 0.3 + 0.2 * before[0], 1.0 * (rng.random(5000) < 0.02 + 0.05 * before[1])
    after = repaired(before, RULES[:1], like_rows(t, y))
    assert (before != after).any()
    assert after[0] @ t == pytest.approx(before[0] @ t, rel=0.01)
    assert after[1] @ y == pytest.approx(before[1] @ y, rel=0.03)


def test_a_rule_that_no_swap_can_keep_changes_only_the_faulty_values():
    before = independent(2000, np.random.default_rng(0))
    after = repaired(before, ["age >= 40"])
    assert np.array_equal(before != after, [[False] * 2000] * 2 + [before[2] < 40])
    assert after[2].min() >= 40 and after[2].mean() == pytest.approx(55, abs=1)


def test_a_blank_breaks_no_comparison_unless_the_rule_says_so():
    before = np.array([[0, 0.0], [np.nan, 1], [30, 30]])
    assert np.array_equal(repaired(before, RULES), before, equal_nan=True)
    assert not np.isnan(repaired(before, ["earners is not missing"])).any()


TESTS = st.sampled_from(
    [
        *("married == 1", "married == 0", "earners == 1", "earners != 1", "earners > 1.5", "earners == 0.5"),
        *(
            "age == 33.25",
            "age < 10.01",
            "age > 70",
            "20 < age < 20.5",
            "age is missing",
            "age is not missing",
        ),
    ]
)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.lists(TESTS, min_size=1, max_size=3).map(" or ".join), max_size=4), st.integers(1, 30))
def test_rules_are_refused_only_if_no_row_can_meet_them_and_are_otherwise_kept(texts, rows):
    ages = [10, 15, 20.2, 33.25, 70, *[np.nan] * any("missing" in text for text in texts)]
    grid = np.reshape(np.meshgrid([0, 1], [0, 1, 2], ages), (3, -1))
    rules = [ca.Schema.from_dict(SPEC | {"subgroups": {"g": text}}).subgroups["g"] for text in texts]
    if np.all(sum(breaks(rule, grid) for rule in rules)):
        with pytest.raises(ca.InputError, match="no row can meet"):
            schema(*texts)
    else:
        after = repaired(independent(rows, np.random.default_rng(0)), texts)
        assert not any(breaks(rule, after).any() for rule in rules)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (["age > 30", "age < 20"], "no row can meet the rules 'age > 30' and 'age < 20'"),
        (["age >= 18", "wed == 1"], "rule 2: .* unknown covariate 'wed'"),
        (["t == 1 or age < 60"], "would change the copies' effects"),
        ({"adult": "age >= 18"}, "must be a list"),
        ([1], "rule 1: a condition must be a text"),
        (["age > 11"] * 101, "at most 100"),
    ],
)
def test_bad_rules_are_named(rules, message):
    with pytest.raises(ca.InputError, match=message):
        ca.Schema.from_dict(SPEC | {"rules": rules})


@pytest.mark.parametrize(("method", "n"), [*((method, 3000) for method in METHODS), ("targeted", 200)])
def test_no_copy_of_a_stored_release_breaks_a_rule(method, n, tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(repaired(independent(n, rng), RULES).T, columns=list(SPEC["covariates"]))
    frame = frame.assign(t=rng.integers(0, 2, n), y=rng.standard_normal(n))
    frame.loc[0, ["married", "earners"]] = 0, 2
    epsilon = 3000 / n  # so that the shares are known as well in the small table
    ca.release(frame, schema(*RULES), epsilon, method=method, seed=0).save(tmp_path / "study")
    assert "1 against the rule 'earners < 2 or married == 1'" in str(ca.check(frame, schema(*RULES)))
    for copy in ca.load(tmp_path / "study").sample(2, seed=0):
        assert copy.query("(earners == 2 and married == 0) or (age < 18 and married == 1)").empty
        assert len(copy) == n and copy["married"].mean() == pytest.approx(0.55, abs=0.15)
