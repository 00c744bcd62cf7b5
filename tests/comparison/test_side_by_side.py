import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import causal_aim as ca
from causal_aim.comparison.marginals import cells_of
from causal_aim.comparison.side_by_side import compare
from causal_aim.data.rows import Rows
from causal_aim.inference.effect import Question

N = 6000


def schema(binary=False, oldest=6):
    outcome = {"categories": [0, 1]} if binary else {"bounds": [-50, 50]}
    covariates = {"age": {"bounds": [-6, oldest]}, "site": {"categories": ["a", "b", "c", "rare"]}}
    return ca.Schema.from_dict(
        {"treatment": {"column": "t"}, "outcome": {"column": "y", **outcome}, "covariates": covariates}
    )


def rows(seed, slope=1.0, binary=False, blanks=0.0):
    rng = np.random.default_rng(seed)
    age, site = rng.standard_normal(N), rng.choice(3, N, p=[0.3, 0.5, 0.2])
    site[:3] = 3
    t = rng.random(N) < expit(np.abs(age) - 1 + (site == 2))
    index = slope * age + np.abs(age) + 0.5 * t
    y = 1.0 * (rng.random(N) < expit(index - 1)) if binary else index + rng.standard_normal(N)
    return Rows(np.array([np.where(rng.random(N) < blanks, np.nan, age), site]), t, y)


def compared(real, copies, binary=False):
    return compare(real, iter(copies), schema(binary), [Question(), Question(estimand="att")], 0.95)


def test_the_real_figures_are_those_of_a_plain_analysis():
    real = rows(0, binary=True, blanks=0.1)
    found = compared(real, [real, real], binary=True)
    age, site = real.x
    columns = np.array([np.where(np.isnan(age), np.nanmean(age), age), np.isnan(age), site == 0, site == 2])
    columns /= np.array([np.nanstd(age), *columns[1:].std(axis=1)])[:, None]
    assert [pair.name for pair in found.differences] == ["age", "age is missing", "site = a", "site = c"]
    differences = columns[:, real.t].mean(axis=1) - columns[:, ~real.t].mean(axis=1)
    assert [pair.real.value for pair in found.differences] == pytest.approx(differences)

    design = np.column_stack([real.t, *columns, np.ones(N)])
    solve = np.linalg.pinv(design)
    errors = np.sqrt(solve**2 @ (real.y - design @ solve @ real.y) ** 2)
    assert [pair.real.value for pair in found.least_squares] == pytest.approx(
        (solve @ real.y)[:-1] / real.y.std()
    )
    assert [pair.real.std_error for pair in found.least_squares] == pytest.approx(errors[:-1] / real.y.std())
    logistic = LogisticRegression(C=1e9, tol=1e-8).fit(design[:, :-1], real.y).coef_[0]
    assert [pair.real.value for pair in found.logistic] == pytest.approx(logistic, abs=1e-3)
    assert all(marginal.distance == 0 for marginal in found.marginals)


def test_the_effects_allow_for_a_confounder_that_bends():
    for pair in compared(rows(0), [rows(1), rows(2)]).effects:  # a line in age would give over 0.8
        assert pair.real.value == pytest.approx(0.5, abs=0.08)


def test_a_coefficient_that_the_copies_get_wrong_is_not_held():
    real = rows(0)
    held = {
        slope: compared(real, [rows(seed, slope) for seed in range(1, 6)]).least_squares[1].held
        for slope in (1, 0.8)
    }
    assert held == {1: True, 0.8: False}


def test_a_marginals_distance_is_the_share_of_rows_to_move():
    real = rows(0)
    moved = Rows(np.array([real.x[0], np.where(real.x[1] == 2, np.nan, real.x[1])]), real.t, real.y)
    site = compared(real, [moved, real]).marginals[1]
    assert site.distance == pytest.approx(np.mean(real.x[1] == 2) / 2)
    assert dict(zip(site.titles, site.synthetic, strict=True))["missing"] == pytest.approx(site.distance)


def test_what_a_copy_cannot_estimate_is_not_held():
    real = rows(0)
    found = compared(real, [real, real[~real.t], real[real.x[1] != 2]])
    assert [pair.synthetic is None for pair in found.least_squares] == [True, False, False, True]
    assert not any(pair.held for pair in [*found.differences, *found.effects, found.least_squares[0]])


@pytest.mark.parametrize(("first", "title"), [(1984, "under 1985"), (21_984, "under 21,985")])
def test_a_year_has_no_comma_in_a_cells_title(first, title):
    real = rows(0)
    real.x[0] = first + np.arange(N) % 5
    assert cells_of(real, schema(oldest=30_000))[0].titles[0] == title
