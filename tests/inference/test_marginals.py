import math
from dataclasses import replace

import numpy as np
import pytest

import causal_aim as ca
from tests.theory.clinic import SCHEMA, clinic, release

both = pytest.mark.parametrize("method", ["mst", "aim"])


@pytest.fixture(scope="module")
def published():
    return release("mst", epsilon=2)


@both
def test_copies_keep_the_strong_two_way_marginals_and_have_no_blanks(method):
    real, (copy,) = clinic(5000), release(method, epsilon=5).sample(1, 20_000, seed=0)
    assert not copy.isna().any(axis=None)
    shares = [
        table.assign(age=(table.age - 20) // 15).value_counts(["age", "region"], normalize=True)
        for table in (real, copy)
    ]
    assert shares[0].sub(shares[1], fill_value=0).abs().sum() / 2 < 0.03


@both
def test_blanks_that_show_are_kept_and_rows_without_an_outcome_do_not_distort_the_rest(method):
    table = clinic(6000)
    table.loc[::5, "region"], table.loc[3000:, "y"] = None, np.nan
    (copy,) = ca.release(table, SCHEMA, 10.0, method=method, seed=0).sample(1, 20_000, seed=0)
    assert copy.region.isna().mean() == pytest.approx(0.2, abs=0.02)
    assert not copy.age.isna().any()


@pytest.mark.slow
def test_copies_differ_by_about_as_much_as_the_noise_moves_a_release():
    table = clinic(1000)
    releases = (ca.release(table, SCHEMA, 1.0, method="mst", seed=seed) for seed in range(30))
    shares = np.array([[c.t.mean() for c in r.sample(5, 10_000, seed=i)] for i, r in enumerate(releases)])
    between = shares.var(axis=1, ddof=1).mean()
    error = np.mean((shares.mean(axis=1) - table.t.mean()) ** 2)
    assert math.sqrt(error / ((1 + 1 / 5) * between)) == pytest.approx(1, abs=0.35)


def test_every_estimate_warns_of_confounding(published):
    effect = published.estimate("att", where="age >= 50", seed=0)
    assert -8 < effect.ci[0] < effect.value < effect.ci[1] < 8
    assert "may not preserve confounding" in effect.notes[-1]


def test_a_release_that_never_links_treatment_and_outcome_gives_the_whole_range():
    effect = release("mst", max_cells=1).estimate(seed=0)
    assert effect.ci == (-8, 8)
    assert "both the treatment and the outcome" in effect.notes[1]


@both
@pytest.mark.parametrize(
    ("table", "epsilon"),
    [
        (clinic(500), 0.01),
        (clinic(2), 1e-5),
        (clinic(500).assign(t=0), 1e4),
        (clinic(500).assign(y=[0] + [np.nan] * 499), 1.0),
    ],
)
def test_a_hopeless_table_gives_a_wide_interval(method, table, epsilon):
    effect = ca.release(table, SCHEMA, epsilon, method=method, seed=0).estimate(seed=0)
    assert math.isfinite(effect.value)
    assert effect.ci[1] - effect.ci[0] > 3


def test_an_empty_subgroup_is_refused(published):
    with pytest.raises(ca.InputError, match="no rows where"):
        published.estimate(where="age > 60 and age < 40")


@pytest.mark.parametrize("nonsense", [None, "x", -1, [], [[99]], [[0, 0]], [1e300], [[0, 1]] * 4])
def test_a_damaged_design_is_refused(published, nonsense):
    for key in published.design:
        with pytest.raises(ca.InputError):
            replace(published, design={**published.design, key: nonsense}).estimate()


def test_a_design_whose_model_would_exhaust_memory_is_refused():
    names = [f"c{j}" for j in range(40)]
    columns = {name: {"categories": [0, 1], "complete": True} for name in names}
    schema = ca.Schema.from_dict({**SCHEMA.to_dict(), "covariates": columns})
    table = clinic(200).assign(**{name: np.arange(200) % 2 for name in names})
    star = ca.release(table, schema, 1e3, method="mst", seed=0)
    pair = replace(star.measurements[1], name="pair", values=np.full(4, 0.25))
    design = {"cliques": [[0, j] for j in range(1, 40)], "order": list(range(42))}
    with pytest.raises(ca.InputError, match="larger than"):
        replace(
            star, design={**star.design, **design}, measurements=(star.measurements[0], *[pair] * 39)
        ).estimate()
