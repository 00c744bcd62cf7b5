import pytest

import causal_aim as ca
from tests.surveys import SPEC, schema

Y = {"column": "y", "bounds": [0, 1]}


def test_a_schema_with_arms_outcomes_weights_and_people_survives_its_plain_form():
    assert ca.Schema.from_dict(schema().to_dict()) == schema() and not schema().simple


def test_lists_of_one_are_a_simple_study():
    listed = schema(
        "weights", "person", treatment={"column": "t", "control": 0, "treated": [1]}, outcomes=[Y]
    )
    assert listed.simple
    assert listed == schema("weights", "person", "outcomes", treatment={"column": "t"}, outcome=Y)


def test_a_refusal_names_only_what_cannot_be_taken():
    study = schema("outcomes", "person", outcome=Y, strata={"column": "site"})
    with pytest.raises(
        ca.InputError, match="it cannot take a schema with more than two arms and weights; use"
    ):
        study.require_simple("it", but=["strata"])
    study.require_simple("it", but=["strata", "weights", "more than two arms"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"outcome": Y}, "both outcome and outcomes"),
        ({"outcomes": Y}, "must be a list of 1 to 10"),
        ({"outcomes": [Y | {"column": f"y{k}"} for k in range(11)]}, "must be a list of 1 to 10"),
        ({"outcomes": [Y, Y]}, "'y' appears twice"),
        ({"treatment": SPEC["treatment"] | {"treated": list(range(10))}}, "has 11 arms"),
        ({"treatment": SPEC["treatment"] | {"treated": []}}, "has 1 arms"),
        ({"treatment": SPEC["treatment"] | {"treated": [1, "1.0"]}}, "must differ"),
        ({"treatment": {"column": "t", "treated": [1, 2]}}, "state both"),
        ({"weights": {"column": "w"}}, "has no 'bounds'"),
        ({"weights": {"column": "w", "bounds": [-1, 5]}}, "must not be negative"),
        ({"weights": {"column": "x", "bounds": [1, 5]}}, "'x' appears twice"),
        ({"person": "id"}, "must be a mapping"),
        ({"person": {"column": "id", "max_rows": 0}}, "from 1 to 1,000"),
    ],
)
def test_a_bad_entry_is_refused(change, message):
    with pytest.raises(ca.InputError, match=message):
        schema(**change)
