import re

import pytest
import yaml

import causal_aim as ca
from tests.small_designs import DESIGNS, schema, spec

TIME = spec("survival")["outcome"]


def timed(event):
    return {"outcome": TIME | {"event": event}}


@pytest.mark.parametrize(
    "keys",
    [
        *map(spec, DESIGNS),
        spec("instrument", "survival", "cluster"),
        spec(**timed({"column": "status", "categories": [1, 2], "missing": [9]})),
        spec(treatment={"column": "t", "received": {"column": "hours", "bounds": [0, 9], "integer": True}}),
        spec(
            treatment={"column": "d", "bounds": [0, 9], "integer": True, "randomised": True, "missing": [99]}
        ),
        spec(period={"column": "wave", "before": "pre", "after": "post", "missing": ["pilot"]}),
    ],
)
def test_a_schema_comes_back_from_its_plain_form(keys):
    declared = ca.Schema.from_dict(keys)
    assert ca.Schema.from_dict(yaml.safe_load(yaml.safe_dump(declared.to_dict()))) == declared
    assert not declared.simple


def test_a_column_may_be_named_with_or_without_a_mapping():
    assert schema(**timed("died")) == schema("survival")
    assert schema(outcome=spec()["outcome"] | {"before": {"column": "y0"}}) == schema("before")
    assert schema(treatment={"column": "t", "received": "took"}) == schema("instrument")


def test_a_doses_edges_name_its_bands():
    assert schema("bands").treatment.arms == ("under 8", "8 to under 12", "12 or more")


@pytest.mark.parametrize(
    "pair",
    [
        *(("dose", other) for other in ("period", "before", "survival", "ordered")),
        *(("period", other) for other in ("before", "instrument", "survival", "ordered")),
        ("before", "instrument"),
    ],
)
def test_keys_that_cannot_combine_are_refused_with_a_remedy(pair):
    with pytest.raises(ca.InputError, match=r"cannot combine .+ with .+; \w"):
        schema(*pair)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (timed({"column": "died", "categories": [0, 1, 2]}), "must be yes/no"),
        (timed({"column": "cnsr", "categories": [1, 0]}), "if the column marks censoring"),
        (timed({"column": "died", "categories": []}), "categories of event 'died' are not filled in"),
        (timed("days"), "'days' appears twice"),
        ({"outcome": TIME | {"bounds": [-1, 4]}}, "cannot be negative"),
        ({"outcome": {"column": "y", "categories": [0, 1], "event": "died"}}, "give it bounds"),
        ({"outcome": {"column": "y", "categories": list(range(25))}}, "up to 24"),
        ({"event": "died"}, "event: {column: died}}"),
        ({"instrument": "offer"}, "received: {column: took}"),
        ({"treatment": {"column": "d", "edges": [1]}}, "a dose needs both"),
        ({"treatment": {"column": "d", "bounds": [0, 9], "received": "took"}}, "keep one of the two"),
        ({"treatment": {"column": "d", "bounds": [0, 9], "edges": [0, 1]}}, "above its lower bound"),
        (spec("dose", estimands=["att"]), "delete estimands"),
        (spec("period", estimands=["ate"]), "delete estimands"),
        ({"period": {"column": "year", "before": 1, "after": 1.0}}, "they must differ"),
        ({"period": {"column": "year", "before": [1, 2], "after": 3}}, "one value each"),
        (
            {"outcome": None, "outcomes": [spec("before")["outcome"], {"column": "z", "bounds": [0, 1]}]},
            "'z' has no",
        ),
        ({"cluster": {"column": "village", "categories": [1]}}, "delete the list"),
        (spec("cluster", person={"column": "village", "max_rows": 2}), "delete cluster:"),
    ],
)
def test_a_faulty_key_is_refused_in_its_own_words(keys, message):
    with pytest.raises(ca.InputError, match=re.escape(message)):
        schema(**keys)
