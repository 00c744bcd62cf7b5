from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression, Ridge

from causal_aim import InputError, Schema
from causal_aim.api import checked_table
from causal_aim.data.rows import Rows
from causal_aim.harness.methods.rivals.difference import WindowedDifference
from causal_aim.harness.methods.rivals.folds import Folds
from causal_aim.harness.methods.rivals.guha_reiter import GuhaReiter
from causal_aim.harness.methods.rivals.lebeda import Lebeda
from causal_aim.harness.replay import Tape
from causal_aim.privacy.budget import Budget
from causal_aim.privacy.noise import SeededNoise
from causal_aim.schema.columns import Outcome
from causal_aim.tables.table import MemoryTable, rows_of
from tests.privacy.test_methods import composed_epsilon

SCHEMA = Schema.from_dict(
    {
        "treatment": {"column": "t"},
        "outcome": {"column": "y", "bounds": [-500, 500]},
        "covariates": {"age": {"bounds": [0, 100]}, "site": {"categories": list("abc")}},
    }
)
RIVALS = {
    "difference": WindowedDifference(),
    "guha_reiter": GuhaReiter(),
    **{estimator: Lebeda(estimator=estimator) for estimator in ("g_formula", "ipw", "aipw")},
}


def study(n, seed=0, confounding=1.0):
    """The effect is 1."""
    rng = np.random.default_rng(seed)
    age, site = rng.uniform(20, 80, n), rng.choice(list("abc"), n)
    t = rng.random(n) < expit(confounding * (age - 50) / 20)
    y = t + (age - 50) / 15 + (site == "b") + rng.normal(size=n)
    frame = pd.DataFrame({"age": age, "site": site, "t": 1 * t, "y": y})
    return MemoryTable(SCHEMA, n, rows_of(checked_table(frame, SCHEMA)))


def run(rival, table, epsilon, noise, seed=0):
    budget = Budget(epsilon, table.n**-2.0, noise=noise)
    more = () if isinstance(rival, WindowedDifference) else (np.random.default_rng(seed),)
    return rival.estimate(table, budget, *more), budget.ledger()


def seeded(seed=0):
    return SeededNoise(np.random.default_rng(seed))


def with_row(table, index, row):
    x, t, y = table.rows.x.copy(), table.rows.t.copy(), table.rows.y.copy()
    *x[:, index], t[index], y[index] = row
    return replace(table, rows=Rows(x, t, y))


def test_each_folds_models_are_scikit_learns_on_its_own_standardised_rows():
    table = study(400)
    folds = Folds.deal(table, (-6, 6), 4, np.random.default_rng(0))
    (outcomes, effects), treatments = folds.outcome_models(3.0), folds.treatment_models(3.0)
    for fold in range(4):
        own = folds.of_row == fold
        x = folds.design[:, 1:]
        x = (x - x[own].mean(axis=0)) / x[own].std(axis=0)
        logistic = LogisticRegression(C=1 / 3, tol=1e-8).fit(x[own], folds.t[own])
        assert folds.design @ treatments[fold] == pytest.approx(logistic.decision_function(x), abs=0.002)
        # A treatment on a large scale is all but unpenalised.
        ridge = Ridge(3).fit(np.column_stack([x, 1000.0 * folds.t])[own], folds.y[own])
        assert effects[fold] == pytest.approx(1000 * ridge.coef_[-1], abs=0.001)
        assert folds.design @ outcomes[fold] == pytest.approx(
            x @ ridge.coef_[:-1] + ridge.intercept_, abs=0.001
        )


def test_a_fold_with_fewer_rows_than_columns_gets_the_same_models():
    folds = Folds.deal(study(40), (-6, 6), 4, np.random.default_rng(0))
    wide = replace(folds, design=np.pad(folds.design, ((0, 0), (0, 30))))
    assert wide.treatment_models(1.0)[:, :-30] == pytest.approx(folds.treatment_models(1.0), abs=1e-4)
    assert wide.outcome_models(1.0)[1] == pytest.approx(folds.outcome_models(1.0)[1], abs=1e-6)


def test_a_row_is_scored_by_the_other_folds_models_with_a_harmonic_mean_of_propensities():
    folds = Folds.deal(study(120), (-4, 4), 5, np.random.default_rng(0))
    (outcomes, effects), treatments = folds.outcome_models(1.0), folds.treatment_models(1.0)
    expected = []
    for x, t, y, own in zip(folds.design, folds.t, folds.y, folds.of_row, strict=True):
        others = np.arange(5) != own
        chances = expit(treatments[others] @ x).clip(0.1, 0.9)
        control, treated = (
            (outcomes[others] @ x + arm * effects[others]).clip(-1, 1).mean() for arm in (0, 1)
        )
        residual = (y - treated) * np.mean(1 / chances) if t else (control - y) * np.mean(1 / (1 - chances))
        expected.append(treated - control + residual)
    assert Lebeda(estimator="aipw").scores(folds) == pytest.approx(expected)


@pytest.mark.parametrize("name", [name for name in RIVALS if name != "difference"])
def test_with_little_noise_an_adjusting_rival_finds_the_effect_that_the_difference_misses(name):
    table = study(20_000)
    assert run(RIVALS["difference"], table, 1e6, seeded())[0].value > 1.7
    assert run(RIVALS[name], table, 1e6, seeded())[0].value == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("name", ["difference", "guha_reiter", "g_formula", "aipw"])
def test_intervals_cover_in_an_experiment_and_are_no_wider_than_the_errors_warrant(name):
    base = study(120_000, confounding=0).rows
    tables = [MemoryTable(SCHEMA, 2000, base[start : start + 2000]) for start in range(0, 120_000, 2000)]
    effects = [run(RIVALS[name], table, 4, seeded(seed), seed)[0] for seed, table in enumerate(tables)]
    assert np.mean([effect.ci[0] < 1 < effect.ci[1] for effect in effects]) >= 0.88
    errors = np.array([(effect.value - 1) / effect.std_error for effect in effects])
    assert np.sqrt(np.mean(errors**2)) > 0.5


def test_loose_bounds_do_not_widen_the_windowed_difference():
    effect, _ = run(RIVALS["difference"], study(5000, confounding=0), 1, seeded())
    assert effect.std_error < 1.5 * 2 * np.sqrt((1 + 4 / 3 + 2 / 9) / 5000)


def movement(rival, first, second, seed=0):
    """The most that any sum moved between two tables, as a part of its sensitivity."""
    one = Tape(seeded(seed))
    (effect, ledger), other = run(rival, first, 300, one, seed), Tape(one.calls)
    assert run(rival, second, 300, other, seed)[0] == effect
    return max(
        np.abs(call.exact - again.exact).sum() * charge.scale / call.scale / charge.sensitivity
        for charge, call, again in zip(ledger.charges, one.calls, other.calls, strict=True)
        if charge.mechanism != "exponential"
    )


@pytest.mark.parametrize("name", RIVALS)
def test_a_replaced_row_moves_no_sum_past_its_sensitivity_and_changes_nothing_else(name):
    rng, base = np.random.default_rng(0), study(60)
    corners = list(product((0, 100, np.nan), (0, 2), (0, 1), (-500, 500)))
    for seed in range(60):
        first, second = (with_row(base, seed, corners[k]) for k in rng.choice(len(corners), 2))
        assert movement(RIVALS[name], first, second, seed) <= 1 + 1e-6


def yes_no(t, y, age):
    schema = replace(SCHEMA, outcome=Outcome(column="y", categories=(0, 1)))
    return MemoryTable(schema, len(t), Rows(np.array([age, np.zeros(len(t))]), np.array(t), np.array(y)))


@pytest.mark.parametrize("estimator", ["g_formula", "ipw", "aipw"])
def test_models_that_one_row_turns_round_reach_the_sensitivity_of_the_mean_score(monkeypatch, estimator):
    def turned(folds):
        return np.isin(np.arange(len(folds.members)), folds.of_row[folds.design[:, 1] > 0.9])

    def constant(folds, values):
        return np.outer(values, np.arange(folds.design.shape[1]) == 0)

    # Every row is treated and says yes. A model goes from predicting that, to the opposite at the largest weight.
    def outcome_models(folds, _):
        if estimator == "g_formula":
            return None, np.where(turned(folds), 2, -2)
        return constant(folds, np.where(turned(folds), -1, 1)), np.zeros(len(folds.members))

    monkeypatch.setattr(Folds, "outcome_models", outcome_models)
    weights = {"aipw": lambda folds: np.full(len(folds.members), -9)}.get(
        estimator, lambda f: 9 - 18 * turned(f)
    )
    monkeypatch.setattr(Folds, "treatment_models", lambda folds, _: constant(folds, weights(folds)))
    first, second = (yes_no([True] * 2000, [1.0] * 2000, [age] + [50] * 1999) for age in (50, 100))
    least = 0.4 if estimator == "aipw" else 0.85
    assert least < movement(Lebeda(estimator=estimator), first, second) <= 1


def test_a_group_whose_answer_one_row_decides_reaches_half_the_sensitivity_of_the_mean_effect():
    first, second = (yes_no([True] + [False] * 59, [y] + [0.0] * 59, [50] * 60) for y in (0.0, 1.0))
    assert movement(GuhaReiter(), first, second) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("name", RIVALS)
def test_the_whole_budget_is_spent_and_no_more(name):
    assert 0.97 <= composed_epsilon(run(RIVALS[name], study(600), 1, seeded())[1]) <= 1.003


@pytest.mark.parametrize("name", RIVALS)
def test_a_tiny_table_with_one_arm_still_gets_an_interval(name):
    table = study(12)
    table = replace(table, rows=Rows(table.rows.x, np.zeros(12, dtype=bool), table.rows.y))
    effect, _ = run(RIVALS[name], table, 0.1, seeded())
    assert effect.ci[0] < 0 < effect.ci[1]


@pytest.mark.parametrize(
    ("rival", "setting"),
    [(Lebeda, {"estimator": "tmle"}), (Lebeda, {"clip": 0.5}), (GuhaReiter, {"for_variance": 1})],
)
def test_an_impossible_setting_is_named(rival, setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        rival(**setting)
