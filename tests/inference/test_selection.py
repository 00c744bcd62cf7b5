from functools import cache

import numpy as np
import pandas as pd
import pytest

import causal_aim as ca
from causal_aim.api import METHODS
from causal_aim.data.rows import Rows
from causal_aim.inference.selection import Selection

N = 6000
AGE = {"bounds": [18, 79], "integer": True, "complete": True}
SCHEMA = ca.Schema.from_dict(
    {
        "treatment": {"column": "t"},
        "outcome": {"column": "y", "bounds": [-10, 10]},
        "covariates": {"age": AGE | {"edges": [35, 50, 65]}, "onset": {"bounds": [0, 79]}},
        "subgroups": {"old": "age >= 65", "recent": "onset > 30 and onset < age"},
        "rules": ["onset <= age"],
    }
)
OLD = SCHEMA.subgroups["old"]


@cache
def released(method="targeted"):
    rng = np.random.default_rng(0)
    age, t = rng.integers(18, 80, N), rng.integers(0, 2, N)
    y = t * (1 + 2 * (age >= 65)) + rng.standard_normal(N)
    table = pd.DataFrame({"age": age, "onset": age * rng.uniform(0.3, 1, N), "t": t, "y": y})
    return ca.release(table, SCHEMA, 3, method=method, seed=0)


@pytest.mark.parametrize("method", METHODS)
def test_copies_are_of_the_subgroup_alone_and_about_its_size(method):
    release = released(method)
    copies = release.sample(2, seed=0, where="old")
    for copy in copies:
        assert copy.age.min() >= 65 and not (copy.onset > copy.age).any()
        assert len(copy) == pytest.approx(N * 15 / 62, rel=0.15)
    assert copies[1].equals(release.sample(2, seed=0, where="64 < age")[1])
    (other,) = release.sample(1, seed=1, where="old")
    assert len(other) == len(copies[0]) and not other.equals(copies[0])


@pytest.mark.parametrize("rows", [None, N])
def test_a_pooled_effect_agrees_with_the_named_subgroups_estimate(rows):
    arms = [copy.groupby("t").y for copy in released().sample(20, rows, seed=0, where="old")]
    pooled = ca.pool([y.mean().diff()[1] for y in arms], [(y.sem() ** 2).sum() for y in arms])
    own = released().estimate(where="old")
    assert own.value - released().estimate().value > 5 * own.std_error
    assert pooled.value == pytest.approx(own.value, abs=0.7 * own.std_error)
    assert 0.85 < pooled.std_error / own.std_error < 1.6


@pytest.mark.parametrize(
    ("where", "rows", "message"),
    [
        ("age > 90", None, "almost none, where age > 90"),
        ("onset > age", 5, "almost none"),
        ("age == 70 and 40 < onset < 40.1", None, "almost none"),
        ("young", None, "named subgroups are: old, recent"),
        ("", None, "expected a covariate"),
        (65, None, "must be a text"),
        ("old", 2**30, "so small a subgroup"),
    ],
)
def test_a_bad_request_is_refused(where, rows, message):
    with pytest.raises(ca.InputError, match=message):
        released().sample(rows=rows, where=where)


def law(share, sizes):
    def copy(count, rng):
        sizes.append(count)
        age = np.where(rng.random(count) < share, 64.7, 30)  # which a table shows as 65
        return Rows(np.array([age, age / 2]), np.zeros(count), np.zeros(count))

    return copy


def test_a_rare_subgroup_is_drawn_in_bounded_batches_and_an_empty_copy_is_replaced():
    rng, sizes, asked = np.random.default_rng(0), [], []

    def whole(count, rows, rng):
        asked.append(rows)
        return (law(0.002 * (k % 3 > 0), sizes) for k in range(count))

    selection = Selection.of(OLD, SCHEMA, 10**6, whole, batch=20_000)
    assert selection.share == pytest.approx(0.002 * 2 / 3, rel=0.1)
    drawn = [copy(500, rng) for copy in selection.copies(whole, 4, 500, rng)]
    assert [rows.x[0].tolist() for rows in drawn] == [[65] * 500] * 4
    assert max(sizes) == 20_000 and asked[-1] == round(500 / selection.share)


def test_copies_that_are_all_empty_end_in_an_error():
    selection, rng = Selection(OLD, SCHEMA, 0.1, 20_000), np.random.default_rng(0)
    with pytest.raises(ca.InputError, match="almost none"):
        next(selection.copies(lambda count, rows, rng: iter([law(0, [])] * count), 2, 10, rng))
